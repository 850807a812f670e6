"""Solving a problem with a narrow graph by ever wider dynamic programmes."""

import math

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.settings import SETTINGS
from qkpbound.certify import round_down
from qkpbound.certify.moves import planned
from qkpbound.certify.programme import Tabulated, programme
from qkpbound.certify.sums import with_sums
from qkpbound.model.ordering import narrow_ordering
from qkpbound.model.problem import Problem
from qkpbound.relaxations.pricing import capacity_price
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats

# The table entries that any item may need, and the ratio of one run's width to the last one's.
_ENTRIES_PER_ITEM, _WIDENING = 32, 8


def tabulated(
    problem: Problem,
    incumbent: Incumbent,
    known: float,
    effort: float,
    stop: Stop,
    prices: Floats | None = None,
) -> Tabulated | None:
    """Offer the best selection, and bound them all. None means that the graph is too wide.

    The work ends once the `known` bound is met. `prices` are for the further rows.
    """
    if problem.capacity < 0:
        return Tabulated(-math.inf, problem)
    entries = min(SETTINGS.programme_entries * effort, SETTINGS.programme_most_entries)
    penalty = 4 * max(known - incumbent.threshold, 0.0) + problem.scale
    penalty = penalty if penalty < math.inf else problem.size
    relaxed, sums = with_sums(problem, prices, penalty)
    entries += _ENTRIES_PER_ITEM * problem.n
    if (order := narrow_ordering(relaxed, entries, stop, sums.items)) is None:
        return None
    price = capacity_price(relaxed, order, stop)
    plan = planned(relaxed, order, price, sums)
    counts = np.zeros(len(plan.moves.codes), dtype=np.int64)
    width, most = SETTINGS.programme_first_width, SETTINGS.programme_most_width
    upper, enough = math.inf, round_down(problem, known)
    while width <= most and min(upper, known) >= incumbent.threshold and not stop:
        threshold = incumbent.threshold
        answer = programme(plan, threshold, problem.granularity, enough, width, stop, counts)
        if answer.chosen is not None:
            incumbent.offer(problem, answer.chosen)
        upper, spare = (
            min(upper, answer.upper),
            SETTINGS.programme_states * effort / max(answer.work, 1),
        )
        if not answer.crowded or spare < 1:
            break
        # With no better selection in sight, a width is skipped if its run would be followed anyway.
        skips = incumbent.threshold == threshold and min(spare, most / width) > _WIDENING
        width *= _WIDENING ** (1 + skips)
    return Tabulated(upper, problem, penalty, sums, order, price, plan, counts)
