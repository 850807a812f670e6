"""What the kinds of node have achieved, and so which of them a part should get."""

import math

from qkpbound.relaxations.factored import Visit

# A kind may spend this share of the other's work on trials: more if its last one came close.
_TRIAL_SHARE, _CLOSE_TRIAL_SHARE, _CLOSE = 0.03, 0.25, 30.0
# A branching takes at least this much off a semidefinite bound, in the solver's unit.
_LEAST_DROP = 0.25
# A semidefinite node's work for each entry of its matrix, until one has been seen.
_FIRST_NODE_WORK, _FIXED_ITEMS = 2000.0, 30
_FOLLOW = 0.1
# Where both kinds promise this much work, the semidefinite one at least lowers the bound.
_BEYOND_ANY_RUN = 1e18
# Convex searches that fail get this share of the time, and one the time of so many nodes at most.
_CONVEX_SHARE, _CONVEX_NODES = 0.1, 4.0


class Ledger:
    """Work is counted as on a board. Threads may race here, for it only steers."""

    def __init__(self) -> None:
        self.dive_credit = self.semidefinite_credit = self._convex_credit = 0.0
        self._node_work, self._drop, self._share = _FIRST_NODE_WORK, math.inf, _TRIAL_SHARE

    def semidefinite_work(self, n: int, gap: float) -> float:
        """A guess at a whole tree of semidefinite nodes."""
        depth = min(max(gap, 0.0) / self._drop if math.isfinite(gap) else n, n, 200)
        return self._node_work * (n + _FIXED_ITEMS) ** 2 * (2 ** (depth + 1) - 1)

    def note_visit(self, n: int, visit: Visit, before: float, trial: bool) -> None:
        """Count a semidefinite node, whose parent's estimate was `before`."""
        if self._drop == math.inf:
            self._drop = visit.unit
        if not visit.cold:
            self._node_work += _FOLLOW * (visit.work / (n + _FIXED_ITEMS) ** 2 - self._node_work)
        if math.isfinite(before - visit.estimate):
            drop = min(max(before - visit.estimate, _LEAST_DROP * visit.unit), 3 * visit.unit)
            self._drop += _FOLLOW * (drop - self._drop)
        self._convex_credit += _CONVEX_SHARE * visit.work
        if trial:
            self.semidefinite_credit -= visit.work
        else:
            self.dive_credit += self._share * visit.work

    def note_dive(self, work: float, saved: float, trial: bool) -> None:
        """Count a dive, and the semidefinite work that it made needless."""
        if trial:
            self.dive_credit += min(saved, 4 * work) - work
        else:
            self.semidefinite_credit += self._share * work

    def convex_allowance(self, n: int, gap: float) -> float:
        """The work that a convex search of a part may take, if it is its turn."""
        one_node = self.semidefinite_work(n, 0.0)
        return min(self.semidefinite_work(n, gap), _CONVEX_NODES * one_node) * (
            self._convex_credit > 0
        )

    def note_convex(self, work: float, saved: float) -> None:
        """Count a convex search, and the semidefinite work that it made needless."""
        self._convex_credit += (
            min(saved, _CONVEX_NODES * self.semidefinite_work(50, 0.0) + work) - work
        )

    def prefers_semidefinite(self, by_rows: float, n: int, gap: float) -> bool:
        """Compare the two guesses for a part."""
        ours = self.semidefinite_work(n, gap)
        self._share = (
            _CLOSE_TRIAL_SHARE if ours / _CLOSE < by_rows < ours * _CLOSE else _TRIAL_SHARE
        )
        return min(ours, _BEYOND_ANY_RUN) < by_rows
