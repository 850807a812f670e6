"""The steps that move through the tree: "Nodes" in the specification."""

import math

from .algebra import plus
from .arguments import require_indices
from .errors import TooLarge, require
from .rows import excludes, is_true, obeys, opposite, propagated

MOST_RESIDUES = 2_000_000


def fix_by_limits(known, literals):
    """`F`: leave out the opposites of the literals."""
    state = known.state_with(literals)
    for literal in literals:
        known.raise_closed_to(known.limit(opposite(literal)))
    known.state = state


def fix_by_rows(known, literals):
    """`I`: fix literals that the rows force."""
    state = known.state_with(literals)
    forced = propagated(known.state, known.rows)
    if forced is None:
        known.lower_bound_to(-math.inf)
    else:
        require(all(is_true(literal, forced) for literal in literals), "a literal is not forced")
    known.state = state


def divide_on_literal(known, literal, name):
    """`D`: go on with the literal, and keep its opposite."""
    divide_on_groups(known, name, [literal], [opposite(literal)])


def divide_on_groups(known, name, own, others):
    """`d`: go on with one group of literals, and keep the other."""
    own_state, other_state = known.state_with(own), known.state_with(others)
    opposites = [opposite(literal) for literal in others]
    for literal in own:
        require(
            excludes(opposite(literal), opposites, known.state, known.rows),
            "a selection may be in neither half",
        )
    known.keep(name, other_state, min([known.bound, *map(known.limit, others)]))
    known.state, known.bound = own_state, min([known.bound, *map(known.limit, own)])


def keep_node(known, name):
    """`K`: put the node aside."""
    known.keep(name, known.state, known.bound)
    known.lower_bound_to(-math.inf)


def open_node(known, name):
    """`O`: close the node, and take up a kept one."""
    require(name in known.kept, "no node is kept under that name")
    known.raise_closed_to(known.bound)
    known.take_up(*known.kept.pop(name))


def offer_selection(known, items):
    """`X`: value a selection."""
    problem = known.problem
    require_indices(items, known.n, "item")
    selection = set(items)
    state = {item: int(item in selection) for item in range(known.n)}
    require(problem.fixed.items() <= state.items(), "the selection breaks a fixing")
    require(obeys(selection, problem.given_rows), "the selection breaks a given row")
    best_before = known.best_value
    known.value(selection)
    known.last_x_raised_best = known.best_value > best_before
    if state == known.state:
        known.lower_bound_to(-math.inf)
    else:
        require(problem.value(selection) <= known.best_value, "the selection breaks a stated row")


def empty_by_residues(known, first_row, second_row, modulus):
    """`M`: no slack that the first row can have lets both rows hold."""
    first, second = known.slacks([first_row, second_row], known.places())
    width, *others = plus(first, second)
    require(not any(others), "the two slacks must add up to a constant")
    require(modulus > 0, "the modulus must be positive")
    residues = {first[0] % modulus}
    for coefficient in first[1:]:
        residues |= {(residue + coefficient) % modulus for residue in residues}
        if len(residues) > MOST_RESIDUES:
            raise TooLarge(f"a slack has more than {MOST_RESIDUES} residues")
    require(min(residues) > width, "the slack takes a residue at which both rows may hold")
    known.lower_bound_to(-math.inf)
