"""The table of steps, and the loop that runs them."""

from collections import namedtuple

from . import bounds, new_rows, nodes, programme, tangent_trees, terms
from .claim import check_claim
from .errors import Invalid, TooLarge, require
from .knowledge import Knowledge
from .problem import Problem
from .proof_file import ProofFile

Step = namedtuple("Step", "run singles arrays")
Verdict = namedtuple("Verdict", "status lower upper items steps")

TERMS = {
    "U": Step(terms.undo_products, 0, 0),
    "Y": Step(terms.add_priced_slacks, 1, 2),
    "N": Step(terms.add_priced_count, 3, 0),
    "P": Step(terms.add_slack_products, 1, 2),
    "S": Step(terms.add_consecutive_products, 1, 3),
    "L": Step(terms.add_squares, 1, 1),
    "C": Step(terms.add_cut, 2, 4),
    "Z": Step(terms.add_odd_cycles, 1, 4),
}
STEPS = TERMS | {
    "F": Step(nodes.fix_by_limits, 0, 1),
    "I": Step(nodes.fix_by_rows, 0, 1),
    "D": Step(nodes.divide_on_literal, 2, 0),
    "d": Step(nodes.divide_on_groups, 1, 2),
    "K": Step(nodes.keep_node, 1, 0),
    "O": Step(nodes.open_node, 1, 0),
    "X": Step(nodes.offer_selection, 0, 1),
    "M": Step(nodes.empty_by_residues, 3, 0),
    "r": Step(new_rows.add_rounded_row, 2, 4),
    "R": Step(new_rows.add_summed_row, 1, 3),
    "Q": Step(new_rows.add_clique, 0, 1),
    "G": Step(new_rows.add_tightened_row, 2, 2),
    "W": Step(new_rows.add_products, 0, 3),
    "A": Step(new_rows.assume_rows, 0, 5),
    "B": Step(bounds.bound_by_line, 1, 1),
    "T": Step(bounds.tighten_by_tangents, 0, 2),
    "n": Step(bounds.tighten_by_count, 3, 1),
    "J": Step(bounds.tighten_by_chains, 1, 3),
    "t": Step(tangent_trees.bound_by_tree, 2, 4),
    "V": Step(programme.bound_by_maximum, 3, 8),
}
NOT_IN_VERSION_1 = set("GMArUZJntVd")


def check(instance, path, fixed=None):
    """The verdict of the proof in a file: (status, lower, upper, items, steps).

    `fixed` is {item: 0 or 1}. Raises `Invalid` or `TooLarge`, which name the step: `H` is step 1,
    and step 0 is the file as a whole.
    """
    problem = Problem(instance, fixed)
    number = 0
    try:
        file = ProofFile(path)
        number = 1
        require(file.letter() == "H", "the first step must be H")
        known = Knowledge(problem, *file.arguments(4, 1))
        number = 2
        while (letter := file.letter()) != "E":
            run_step(known, file, letter)
            number += 1
        claim = file.arguments(3, 0)
        file.require_end()
        return Verdict(*check_claim(known, file.version, *claim), number)
    except (Invalid, TooLarge) as error:
        raise type(error)(f"step {number}: {error}") from error


def run_step(known, file, letter):
    """Read the arguments of a step between `H` and `E`, and apply it."""
    require(letter in STEPS, f"{letter!r} is not a step that may stand here")
    require(file.version > 1 or letter not in NOT_IN_VERSION_1, f"version 1 has no step {letter}")
    if file.version == 1 and letter == "B":
        known.forget_limits()
    step = STEPS[letter]
    step.run(known, *file.arguments(step.singles, step.arrays))
    if letter not in TERMS:
        known.form = None
