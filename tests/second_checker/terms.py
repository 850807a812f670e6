"""The form, and the steps that add to it: "Terms" in the specification."""

from collections import Counter, namedtuple
from itertools import accumulate, combinations

from .algebra import Quadratic, combination, dot, round_up, rounded_up
from .arguments import (
    matrix,
    pieces,
    require_exponent,
    require_indices,
    require_not_negative,
    require_same_length,
)
from .errors import require
from .maximising import maximum_under_rows

# The arguments of an `L`, with one line of its matrix for each place.
Factor = namedtuple("Factor", "e lines")


class Form:
    """An objective on the node's places, plus terms. Its pairs are the keys of `function.pairs`."""

    def __init__(self, objective, places):
        self.places = places
        self.order = places.order
        self.function = objective.on(places)
        self.dense = False
        self.factor = None

    def make_dense(self):
        if not self.dense:
            self.dense = True
            for pair in combinations(range(1, self.order), 2):
                self.function.pairs.setdefault(pair, 0)

    def add_matrix(self, e, lines):
        """Add y'My, where M is this matrix times 2^e with each entry rounded up."""
        self.make_dense()
        for a, line in enumerate(lines):
            for b, entry in enumerate(line):
                if entry:
                    self.function.add(a, b, round_up(entry, e))


def current_form(known):
    """The form, which is begun if there is none."""
    if known.form is None:
        known.form = Form(known.objective, known.places())
    return known.form


def undo_products(known):
    """`U`: begin the form from the objective as it was before the last `W`."""
    known.form = Form(known.objective_before_products, known.places())


def add_priced_slacks(known, e, rows, prices):
    """`Y`: slacks times prices."""
    form = current_form(known)
    require_exponent(e)
    require_same_length(rows, prices)
    require_not_negative(prices, "prices")
    total = combination(prices, known.slacks(rows, form.places), form.order)
    form.function.add_line(rounded_up(total, e))


def add_priced_count(known, e, row, price):
    """`N`: a price on the number of items that a row has room for."""
    form = current_form(known)
    require_exponent(e)
    require_not_negative([price], "the price")
    room, *negated = form.places.slack(known.row(row))
    least_sums = accumulate(sorted(-coefficient for coefficient in negated))
    most = max((k for k, total in enumerate(least_sums, start=1) if total <= room), default=0)
    form.function.add_line(rounded_up([price * most] + [-price] * len(negated), e))


def sum_of_literals(g):
    """The coefficients of a sum of literals."""
    require(g[0] >= 0, "a sum of literals must not have a negative constant")
    return [g[0] - sum(entry for entry in g if entry < 0), *g[1:]]


def add_slack_products(known, e, rows, entries):
    """`P`: slacks times sums of literals."""
    form = current_form(known)
    require_exponent(e)
    require(rows, "there must be a row")
    sums = [sum_of_literals(g) for g in matrix(entries, len(rows), form.order)]
    slacks = known.slacks(rows, form.places)
    columns = zip(*sums, strict=True)
    form.add_matrix(e, [combination(column, slacks, form.order) for column in columns])


def add_consecutive_products(known, e, places, values, multipliers):
    """`S`: multiples of t(t - 1), for whole linear functions t."""
    form = current_form(known)
    require_exponent(e)
    require(multipliers, "there must be a multiplier")
    require_not_negative(multipliers, "multipliers")
    require_indices(places, form.order, "place")
    count = len(multipliers)
    size = len(places) // count
    require(1 <= size <= 16, "each multiplier must have from 1 to 16 places")
    total = [[0] * form.order for _ in range(form.order)]
    for multiplier, own_places, own_values in zip(
        multipliers, matrix(places, count, size), matrix(values, count, size), strict=True
    ):
        entries = list(zip(own_places, own_values, strict=True))
        for b, right in entries:
            total[0][b] -= multiplier * right
            for a, left in entries:
                total[a][b] += multiplier * left * right
    form.add_matrix(e, total)


def add_squares(known, e, entries):
    """`L`: a sum of squares."""
    form = current_form(known)
    require_exponent(e)
    columns = len(entries) // form.order
    require(1 <= columns <= form.order, "L must have from 1 column to as many as it has rows")
    lines = matrix(entries, form.order, columns)
    form.add_matrix(e, [[dot(left, right) for right in lines] for left in lines])
    form.factor = Factor(e, lines)


def add_cut(known, e, row, firsts, seconds, coefficients, g):
    """`C`: a cut that holds under one row, times a sum of literals."""
    form = current_form(known)
    require_exponent(e)
    require_same_length(firsts, seconds, coefficients)
    require(len(coefficients) <= 2 * form.order, "the cut has too many terms")
    require_indices(firsts + seconds, form.order, "place")
    require(len(g) == form.order, "g must have an entry for each place")
    multipliers = sum_of_literals(g)
    terms = list(zip(firsts, seconds, coefficients, strict=True))
    paired = [place for pair in sorted({(a, b) for a, b, _ in terms if a}) for place in pair]
    require(not (paired and any(g[1:])), "a quadratic cut may only be multiplied by a constant")
    require(0 not in paired and len(set(paired)) == len(paired), "the pairs must be disjoint")

    negated_cut = Quadratic([0] * form.order)
    for a, b, coefficient in terms:
        negated_cut.add(a, b, -coefficient)
    slacks = [*slacks_for_sole_literal(g), form.places.slack(known.row(row))]
    sequence = paired + [place for place in range(1, form.order) if place not in paired]
    require(maximum_under_rows(negated_cut, slacks, sequence, 0) == 0, "the cut can be negative")

    if any(g):
        form.make_dense()
    for place, multiplier in enumerate(multipliers):
        if multiplier:
            for a, b, coefficient in terms:
                # At least one of `place` and `a` is 0, so the product has only two factors.
                form.function.add(place or a, b, round_up(coefficient * multiplier, e))


def slacks_for_sole_literal(g):
    """If g is a multiple of one literal, a slack that is negative just where that is false."""
    used = [place for place, entry in enumerate(g) if entry]
    if len(used) != 1 or used == [0]:
        return []
    constant, *others = sum_of_literals(g)
    return [[constant - 1, *others]]


def add_odd_cycles(known, e, lengths, ends, marks, multipliers):
    """`Z`: multiples of the slacks of odd-cycle inequalities."""
    form = current_form(known)
    require_exponent(e)
    require_same_length(lengths, multipliers)
    require_not_negative(multipliers, "multipliers")
    require_indices(ends, form.order, "place")
    require_indices(marks, 2, "mark")
    edges = matrix(ends, len(marks), 2)
    for multiplier, own_edges, own_marks in zip(
        multipliers, pieces(edges, lengths), pieces(marks, lengths), strict=True
    ):
        add_odd_cycle(form, round_up(multiplier, e), own_edges, own_marks)


def add_odd_cycle(form, multiple, edges, marks):
    degrees = Counter(place for edge in edges for place in edge)
    require(all(degree % 2 == 0 for degree in degrees.values()), "the edges are not a cycle")
    require(sum(marks) % 2 == 1, "an odd number of a cycle's edges must be marked")
    form.function.add(0, 0, multiple * (sum(marks) - 1))
    for (a, b), mark in zip(edges, marks, strict=True):
        require(
            form.dense or (min(a, b), max(a, b)) in form.function.pairs,
            "an edge is not one of the form's pairs",
        )
        signed = -multiple if mark else multiple
        form.function.add(0, a, signed)
        form.function.add(0, b, signed)
        form.function.add(a, b, -2 * signed)
