"""Solving a problem with a narrow graph by ever wider dynamic programmes."""

import math

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.certify import round_down
from qkpbound.certify.moves import planned
from qkpbound.certify.programme import programme
from qkpbound.model.ordering import narrow_ordering
from qkpbound.model.problem import Problem
from qkpbound.relaxations.pricing import capacity_price
from qkpbound.support.stop import Stop

# Table entries for each unit of effort, at most, and beyond those for each item.
_ENTRIES, _MOST_ENTRIES, _ENTRIES_PER_ITEM = 1 << 19, 1 << 22, 32
# A narrow run finds the selection that lets the next one prune. The widest takes about 100 MB.
_FIRST_WIDTH, _WIDENING, _MOST_WIDTH = 128, 8, 1 << 19
# For each unit of effort, a run of more states than this in all is not followed by a wider one.
_WORK = 8e6


def tabulated(
    problem: Problem, incumbent: Incumbent, known: float, effort: float, stop: Stop
) -> float | None:
    """Offer the best selection, and bound them all. None means that the graph is too wide.

    The work ends once the `known` bound is met.
    """
    if problem.capacity < 0:
        return -math.inf
    entries = min(_ENTRIES * effort, _MOST_ENTRIES) + _ENTRIES_PER_ITEM * problem.n
    if (order := narrow_ordering(problem, entries, stop)) is None:
        return None
    plan = planned(problem, order, capacity_price(problem, order, stop))
    upper, width, enough = math.inf, _FIRST_WIDTH, round_down(problem, known)
    while width <= _MOST_WIDTH and min(upper, known) >= incumbent.threshold and not stop:
        threshold = incumbent.threshold
        answer = programme(plan, threshold, problem.grain, enough, width, stop)
        if answer.chosen is not None:
            incumbent.offer(problem, answer.chosen)
        upper, spare = min(upper, answer.upper), _WORK * effort / max(answer.work, 1)
        if not answer.crowded or spare < 1:
            break
        # With no better selection in sight, a width is skipped if its run would be followed anyway.
        skips = incumbent.threshold == threshold and min(spare, _MOST_WIDTH / width) > _WIDENING
        width *= _WIDENING ** (1 + skips)
    return upper
