"""The step `E`, and the verdict: "The claim" in the specification."""

import math
from fractions import Fraction

from .arguments import require_exponent
from .errors import require

INFINITIES = (-math.inf, math.inf)


def check_claim(known, version, infinite, m, e):
    """`E`: the status, the two bounds and the best selection's items."""
    if infinite:
        claim = math.inf if infinite > 0 else -math.inf
    else:
        require_exponent(e)
        claim = m * Fraction(2) ** e
    best, upper = known.best_value, proved_bound(known, claim)
    require(upper <= claim, "the bound that is proved is above the claim")
    if version > 1 or known.last_x_raised_best:
        require(best <= claim, "the best selection is worth more than the claim")
    upper = max(best, upper)
    if upper == -math.inf:
        status = "infeasible"
    elif best == upper:
        status = "optimal"
    else:
        status = "bounded"
    bounds = sorted(in_users_terms(known.problem, value) for value in (best, upper))
    items = None if known.best_selection is None else sorted(known.best_selection)
    return status, *bounds, items


def proved_bound(known, claim):
    """The specification's U, after its three ways of being lowered."""
    profits, granularity = known.problem.profits.values(), known.granularity
    upper = max(known.closed, known.bound, *(node.bound for node in known.kept.values()))
    if upper not in INFINITIES:
        upper *= known.unit
    if upper > claim:
        upper = min(upper, trivial_bound(known.problem))
    if granularity and upper not in INFINITIES:
        noise = sum(min(profit % granularity, -profit % granularity) for profit in profits)
        upper = min(upper, (upper + noise) // granularity * granularity + noise)
    skipped = not granularity and known.best_selection is not None
    if not skipped and upper < sum(profit for profit in profits if profit < 0):
        return -math.inf
    return upper


def trivial_bound(problem):
    """The positive profits that the user's fixings allow, plus the negative ones they force."""
    total = 0
    for pair, profit in problem.profits.items():
        values = [problem.fixed.get(item) for item in pair]
        if (profit > 0 and 0 not in values) or values == [1, 1]:
            total += profit
    return total


def in_users_terms(problem, value):
    value *= problem.sign
    return value if value in INFINITIES else value + problem.constant
