"""The share of a run that a persistent heuristic gets, which follows its success.

Each earns credit as a share of the other techniques' work. With F its work since it last improved
the selection, and S its work before that plus its patience, the share is

    (full share * S / (S + F) + eager share * E / (E + F)) * weight * confirmation^c.

The full share grows with the forecast of the tree. The weight is 1 for the heuristic that last
succeeded. c rises with each fresh start that ends at that selection's value, and falls
with each that ends below it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Phase
from qkpbound.bounding.run import Run
from qkpbound.bounding.settings import SETTINGS

WORK_PER_SECOND = 2e9


class Ledger:
    """A search's work.

    It is counted, so that a run repeats. Under a time limit, which ends that anyway, it is timed.
    """

    def __init__(self, run: Run) -> None:
        self._run, self.timed = run, run.stop.remaining() < math.inf
        self.counted = self.heuristics = 0.0
        self.has_thread, self.leader = False, ""  # the heuristic that last succeeded

    def others(self) -> float:
        """Of all but the persistent heuristics."""
        if self.timed:
            return self._run.elapsed() * WORK_PER_SECOND - self.heuristics
        return self.counted

    @contextmanager
    def helped(self) -> Iterator[None]:
        """While the heuristics have a thread of their own."""
        self.has_thread = True
        try:
            yield
        finally:
            self.has_thread = False


class Account:
    """One heuristic's work and successes."""

    def __init__(self, patience: float) -> None:
        self._patience, self._confirmations = patience, 0
        self.spent = self._spent_well = self._used = self._debt = 0.0
        self._confirmed = math.nan

    def succeed(self) -> None:
        """It has improved the selection."""
        self._spent_well = self.spent

    def compare(self, best: float, reached: bool) -> None:
        """A search that did not start from the best selection has ended at its value, or below."""
        count = self._confirmations * (self._confirmed == best)
        self._confirmations, self._confirmed = max(count + (1 if reached else -1), 0), best

    def share(self, full: float, weight: float, best: float) -> float:
        """By the module's formula."""
        in_vain = self.spent - self._spent_well
        share = full / (1 + in_vain / (self._spent_well + self._patience))
        share += SETTINGS.eager_share / (1 + in_vain / SETTINGS.eager_work)
        share *= weight * SETTINGS.confirmation ** (self._confirmations * (self._confirmed == best))
        return max(share, SETTINGS.least_share)

    def credit(self, share: float, others: float) -> float:
        """The share of the others' work that it has not used yet, less its debt."""
        return share * max(others - self._used, 0.0) - self._debt

    def pay(self, work: float, share: float, others: float) -> None:
        """Use up the others' work at the present share. What that does not cover is a debt."""
        paid = min(self._debt + work, share * max(others - self._used, 0.0))
        self._debt, self._used = self._debt + work - paid, self._used + paid / share


def work_left(at: Context) -> float:
    """What the time limit allows."""
    return min(at.run.stop.remaining() * WORK_PER_SECOND, SETTINGS.endless_work) + 1.0


def full_share(at: Context) -> float:
    """In a search it grows as the square root of the tree's forecast over the work left."""
    if at.run.incumbent.x is None and not at.inherited:
        return SETTINGS.open_share
    if not at.scheduler.searching:
        return SETTINGS.bounding_share
    if at.phase is Phase.LIGHT or (at.phase is Phase.FIRST and not at.lead.name):  # no forecast yet
        return SETTINGS.bounding_share if at.size > SETTINGS.small_items else SETTINGS.closing_share
    ratio = at.lead.forecast * max(at.run.open_parts, 1) / work_left(at) / SETTINGS.open_ratio
    return min(SETTINGS.closing_share * math.sqrt(max(ratio, 1.0)), SETTINGS.open_share)
