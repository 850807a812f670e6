"""The step `V`: "The dynamic programme" in the specification."""

import math

from .algebra import Places, Quadratic, combination, round_up
from .arguments import require_exponent, require_not_negative, require_same_length
from .errors import require
from .maximising import maximum_under_rows
from .new_rows import objective_with_products
from .rows import opposite


def bound_by_maximum(known, bits, level, loose, *arrays):
    """`V`: bound the node by an exact maximum, with some rows priced and the others obeyed."""
    literals, firsts, seconds, multiples, order, rows, prices, shifts = arrays
    require_exponent(bits)
    require_not_negative([bits], "the bits")
    require_same_length(rows, prices)
    require_not_negative(prices, "prices")
    require(0 <= loose < len(rows), "loose must be from 0 to one less than the number of rows")
    places = Places(known.n, known.state_with(literals))
    free = len(places.items)
    require(sorted(order) == list(range(free)), "the order must be a permutation")
    require(len(shifts) == 2 * free, "there must be two shifts for each free item")
    require_not_negative([shift + prices[-1] for shift in shifts], "a shifted price")

    objective = objective_with_products(known, places.state, firsts, seconds, multiples).on(places)
    slacks = [with_rounded_constant(slack) for slack in known.slacks(rows, places)]
    # Everything is taken times 2^bits, so that it stays whole.
    function = Quadratic(
        combination([1 << bits, *prices[:loose]], [objective.line, *slacks[:loose]], places.order),
        {pair: profit << bits for pair, profit in objective.pairs.items()},
    )
    sequence = [index + 1 for index in order]
    top = round_up(maximum_under_rows(function, slacks[loose:], sequence, level << bits), -bits)
    known.lower_bound_to(max([top, *(known.limit(opposite(literal)) for literal in literals)]))


def with_rounded_constant(slack):
    constant, *others = slack
    divisor = math.gcd(*others) or 1
    return [constant - constant % divisor, *others]
