"""The steps of "New rows and objectives" in the specification."""

import math
from fractions import Fraction
from itertools import pairwise

from .algebra import Places, combination, maximum
from .arguments import pieces, require_indices, require_not_negative, require_same_length
from .errors import require
from .rows import Row, excludes, item_and_value


def new_row(known, items, coefficients, b):
    require_same_length(items, coefficients)
    require_indices(items, known.n, "item")
    require(all(i < j for i, j in pairwise(items)), "a row's items must rise strictly")
    return Row(dict(zip(items, coefficients, strict=True)), b)


def add_rounded_row(known, b, divisor, items, coefficients, rows, multiples):
    """`r`: a Chvátal-Gomory cut."""
    row = new_row(known, items, coefficients, b)
    require(divisor > 0, "the divisor must be positive")
    require_same_length(rows, multiples)
    require_not_negative(multiples, "multiples")
    require(len(rows) <= len(known.rows), "more rows are listed than there are")
    places = Places(known.n, known.base())
    minus_left_side = places.slack(Row(row.a, 0))
    line = combination(
        [-divisor, *multiples], [minus_left_side, *known.slacks(rows, places)], places.order
    )
    require(maximum(line) // divisor <= b, "the row does not follow from those listed")
    known.rows.append(row)


def add_summed_row(known, b, items, coefficients, rows):
    """`R`: a row that follows from the plain sum of others."""
    add_rounded_row(known, b, 1, items, coefficients, rows, [1] * len(rows))


def add_clique(known, items):
    """`Q`: at most one of these items."""
    row = new_row(known, items, [1] * len(items), 1)
    taken = [2 * item + 1 for item in items]
    for index, literal in enumerate(taken):
        require(
            excludes(literal, taken[index + 1 :], known.base(), known.rows),
            "two items of the clique do not exclude each other",
        )
    known.rows.append(row)


def add_tightened_row(known, b, number, items, coefficients):
    """`G`: a row that follows from a stated row."""
    row = new_row(known, items, coefficients, b)
    require(number in known.problem.stated_rows, "there is no such stated row")
    stated = known.problem.stated_rows[number]
    require(
        all(a * stated.a.get(item, 0) > 0 for item, a in row.a.items()),
        "each coefficient must have the sign of the stated row's",
    )
    room = complemented_limit(stated)
    if room >= 0:
        sizes = {item: abs(a) for item, a in stated.a.items() if abs(a) <= room}
        gains = {item: abs(row.a.get(item, 0)) for item in sizes}
        require(
            math.floor(most_gain(gains, sizes, room)) <= complemented_limit(row),
            "the row does not follow from the stated row",
        )
    known.rows.append(row)


def complemented_limit(row):
    """The right side, once each item with a negative coefficient is complemented."""
    return row.b - sum(a for a in row.a.values() if a < 0)


def most_gain(gains, sizes, room):
    """The specification's bound on gains'z where sizes'z <= room."""
    everything = sum(gains.values())
    excess = sum(sizes.values()) - room
    if excess <= 0:
        return everything
    cut = {item: min(size, excess) for item, size in sizes.items()}
    best_ratio = max(Fraction(gains[item]) / cut[item] for item in cut)
    return min(everything, best_ratio * (sum(cut.values()) - excess))


def add_products(known, firsts, seconds, multiples):
    """`W`: add products of two literals to the objective."""
    known.objective_before_products = known.objective
    known.objective = objective_with_products(known, known.base(), firsts, seconds, multiples)


def objective_with_products(known, base, firsts, seconds, multiples):
    """A copy of the objective, changed as in `W`."""
    require_same_length(firsts, seconds, multiples)
    require_indices(firsts + seconds, 2 * known.n, "literal")
    objective = known.objective.copy()
    for first, second, multiple in zip(firsts, seconds, multiples, strict=True):
        require(
            multiple >= 0 or excludes(first, [second], base, known.rows),
            "a product with a negative multiple need not be 0",
        )
        objective.add_product(multiple, as_function(first), as_function(second))
    return objective


def as_function(literal):
    """x or 1 - x, as {place in the objective: coefficient}."""
    item, value = item_and_value(literal)
    return {item + 1: 1} if value else {0: 1, item + 1: -1}


def assume_rows(known, multiples, lengths, items, coefficients, limits):
    """`A`: add rows that need not follow, and close the selections that break them."""
    require(multiples, "there must be a row")
    require_same_length(multiples, lengths, limits)
    require_not_negative(multiples, "multiples")
    objective = known.objective.copy()
    for multiple, own_items, own_coefficients, b in zip(
        multiples, pieces(items, lengths), pieces(coefficients, lengths), limits, strict=True
    ):
        row = new_row(known, own_items, own_coefficients, b)
        slack = {0: b} | {item + 1: -a for item, a in row.a.items()}
        objective.add_product(multiple, slack, slack | {0: b - 1})
        known.rows.append(row)
    known.objective = objective
    most = maximum(objective.line) + sum(p for p in objective.pairs.values() if p > 0)
    known.raise_closed_to(most - 2 * min(multiples))
