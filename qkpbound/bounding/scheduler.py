"""The main loop, and the one rule by which techniques get their turns.

At a root, every technique of a phase runs if it applies. In the tree, so does every technique
without a `share`. Of the others, the one that led the parent runs, and the rest run on trial when
they have credit. They earn it as a share of the work at the nodes where they apply, pay for their
own work with it, and get a refund for closing a node. The least forecast leads the children.
The persistent heuristics apply when they have credit by `bounding.shares`, at a root too.
"""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from qkpbound.bounding import table
from qkpbound.bounding.context import Context
from qkpbound.bounding.persistent import Persistent
from qkpbound.bounding.protocol import Feature, Phase, Technique, Turn
from qkpbound.bounding.run import Run
from qkpbound.bounding.settings import SETTINGS
from qkpbound.bounding.shares import Ledger
from qkpbound.relaxations.cutting import Cutting

_log = logging.getLogger("qkpbound")


class Scheduler:
    """The techniques of one search, and their credit. Threads may race here, as it only steers."""

    def __init__(
        self, run: Run, cutting: Cutting, features: frozenset[Feature], *, searching: bool
    ) -> None:
        self.run, self.cutting, self.features, self.searching = run, cutting, features, searching
        self.entries = table.entries(run.without)
        self.persistent = [each for each in self.entries.values() if isinstance(each, Persistent)]
        self.ledger = Ledger(run)
        self._credit, self._boost = defaultdict[str, float](float), dict[str, float]()
        self._ruled_out: set[str] = set()

    def process(self, at: Context, phase: Phase, order: Sequence[Technique] = ()) -> None:
        """Pass over the table, fixing after each turn, and start again whenever much is fixed."""
        at.phase, order = phase, order or table.order(self.entries, phase)
        waiting, size = iter(() if at.done() else order), 0
        while technique := next((each for each in waiting if self.has_turn(each, at)), None):
            if at.closed():  # by propagation, when its core was built
                break
            before = at.built_size
            self.give_turn(technique, at)
            if at.shrinking and not at.done():
                at.shrink()
            self.note_progress(technique.name, at, before)
            if at.done():
                break
            size = size or before
            if size and at.size <= (1 - SETTINGS.worth_shrinking) * size:
                waiting, size = iter(order), 0
        self._share_out(at)

    def interleave(self, at: Context, work: float) -> None:
        """Give the persistent heuristics their turns, while a technique has done so much of its."""
        self.ledger.counted += work
        for heuristic in self.persistent:
            if self.has_turn(heuristic, at) and not at.done():
                self.give_turn(heuristic, at)
        self.ledger.counted -= work

    def has_turn(self, technique: Technique | None, at: Context) -> bool:
        """The rule."""
        if technique is None or not self._may_run(technique, at):
            return False
        if technique.share is None or at.phase is not Phase.TREE or self.leader(at) is technique:
            return True
        return self.has_credit(technique.name, at)

    def has_credit(self, name: str, at: Context) -> bool:
        """Whether a technique can pay for a trial. Asking makes it earn at this node."""
        if name not in self.entries:
            return False
        at.on_trial.add(name)
        return self._credit[name] > self.entries[name].price

    def leader(self, at: Context) -> Technique | None:
        """The technique that led the parent, or else the first with a share that can run."""
        if at.led[0] is not at.node.problem:
            names = (name for name in (at.parent.name, *table.RIVALS) if name in table.RIVALS)
            able = (self.entries[name] for name in names if self.allows(name, at))
            at.led = at.node.problem, next((each for each in able if each.applies(at)), None)
        return at.led[1]

    def allows(self, name: str, at: Context) -> bool:
        """Whether a technique has not been left out, and supports what this node has."""
        return name in self.entries and not self._obstacles(self.entries[name], at)

    def give_turn(self, technique: Technique, at: Context, *arguments: Any) -> None:
        """Run a technique, and count its work."""
        name, saved = technique.name, at.lead.forecast
        with self.run.statistics.timing(name):
            turn = at.turns[name] = technique.run(at, *arguments) or Turn()
        if turn.final or (turn.split and not turn.split.children):
            at.final = turn
        self.ledger.counted += turn.work
        if name in at.on_trial:
            refund = min(saved, SETTINGS.refund_ratio * turn.work + SETTINGS.least_refund)
            self._credit[name] += refund * at.closed() - turn.work
        else:
            at.work += turn.work
        self.note_progress(name, at)

    def note_progress(self, name: str, at: Context, size: int = 0) -> None:
        """Count the closing of the node, or else the items fixed since it had this size."""
        if at.closed_by is None and at.closed():
            at.closed_by = name
            self.run.statistics.add(name, "nodes_closed")
        elif size and at.size < size:
            self.run.statistics.add(name, "items_fixed", size - at.size)

    def _may_run(self, technique: Technique, at: Context) -> bool:
        if not (obstacles := self._obstacles(technique, at)):
            return technique.applies(at)
        if not at.inherited and technique.name not in self._ruled_out and technique.applies(at):
            self._ruled_out.add(technique.name)
            self.run.statistics.add(technique.name, "ruled_out")
            reasons = " or ".join(sorted(obstacles))
            _log.info("%s would apply, but does not work with %s", technique.name, reasons)
        return False

    def _obstacles(self, technique: Technique, at: Context) -> frozenset[Feature]:
        unfit = Feature.ROWS not in technique.supports  # or else the core need not be built
        rows = unfit and at.root.rows.size and at.node.problem.rows.size
        return (self.features | {Feature.ROWS} if rows else self.features) - technique.supports

    def _share_out(self, at: Context) -> None:
        forecasts = {name: turn.lead.forecast for name, turn in at.turns.items() if turn.lead}
        if len(forecasts) > 1:
            close = max(forecasts.values()) < SETTINGS.close_ratio * min(forecasts.values())
            self._boost |= dict.fromkeys(forecasts, SETTINGS.close_boost if close else 1.0)
        for name in at.on_trial:
            share = self.entries[name].share or 0.0
            self._credit[name] += share * self._boost.get(name, 1.0) * at.work
