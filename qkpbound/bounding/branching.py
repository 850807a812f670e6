"""What branching has achieved so far, and how a group is split."""

import math

import numpy as np

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Lead, Turn
from qkpbound.bounding.settings import SETTINGS
from qkpbound.bounding.shares import work_left
from qkpbound.model.problem import Problem
from qkpbound.support.types import Floats, Ints


class PseudoCosts:
    """For each item and value, the mean fall of one technique's bound for a unit of change in x
    (Benichou et al., 1971). Threads may race here, as it only steers.
    """

    def __init__(self, name: str) -> None:
        self._name, self._totals = name, np.zeros((2, 2, 0))  # the falls, and their number
        self._fall = self._work = math.nan  # running means, for a branching and for a node

    @np.errstate(all="ignore")
    def claim(self, at: Context, upper: float, work: float, guesses: Floats) -> Turn:
        """Learn from the technique's bound on a node, give the node its scores, and claim the lead.

        The `guesses` at the items' falls count as one trial each. The forecast is that of a full
        tree, of the depth that closes the gap.
        """
        parent, x, threshold = at.parent, at.node.x, at.run.incumbent.threshold
        if math.isnan(self._fall):
            self._totals, self._work = np.zeros((2, 2, at.run.incumbent.n)), work
            self._fall = float(guesses @ (x * (1 - x))) / (float(x @ (1 - x)) + 1e-9) / 2
        fall, weight = max(parent.estimate - max(upper, threshold), 0.0), SETTINGS.learning_weight
        if parent.name == self._name and parent.item >= 0 and math.isfinite(fall):
            self._totals[:, int(parent.change > 0), parent.item] += fall / abs(parent.change), 1
            self._fall += weight / 4 * (fall - self._fall)
            self._work += weight * (work - self._work)
        depth = max(upper - threshold, 0.0) / max(self._fall, 1e-300)
        depth = min(depth, at.size) if math.isfinite(depth) else at.size
        forecast = min(
            (self._work + SETTINGS.node_work) * 2 ** min(depth + 1, 99), SETTINGS.beyond_any_run
        )
        if forecast <= at.lead.forecast or at.lead is parent or at.lead.name == self._name:
            falls, counts = self._totals[:, :, at.node.problem.items]
            scale = falls.sum() / max(float((counts * guesses).sum()), 1e-300) or 1.0
            down, up = (falls + scale * guesses) / (counts + 1)
            at.node.scores = np.sqrt(down * x) * np.sqrt(up * (1 - x))
        return Turn(work, Lead(self._name, forecast, upper, suffices=forecast < work_left(at)))


def group_halves(problem: Problem, x: Floats, place: int) -> tuple[Ints, Ints] | None:
    """Two runs of a group that has an item, with about half of x in each. The item's is first.

    A group is a row that takes exactly one of its items. Of several, it is the least decided.
    """
    rows = problem.rows
    groups = (rows.low == 1) & (rows.high == 1) & (rows.totals(rows.values == 1) == rows.lengths)
    owners = np.searchsorted(rows.starts, np.flatnonzero(rows.items == place), side="right") - 1
    members = [rows.row(r)[0] for r in owners[groups[owners] & (rows.lengths[owners] > 3)]]
    if not members:
        return None
    items = min(members, key=lambda each: float(x[each] @ x[each]))
    cut = 1 + int(np.argmin(abs(np.cumsum(x[items])[:-1] - x[items].sum() / 2)))
    return (items[:cut], items[cut:]) if place in items[:cut] else (items[cut:], items[:cut])
