"""The methods as stages that work on a node until they stall."""

import math
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qkpbound.cwics import loop
from qkpbound.problem import FREE
from qkpbound.relaxations import steps
from qkpbound.relaxations.base import Relaxed
from qkpbound.search import lower
from qkpbound.search.cutting import Cutting
from qkpbound.search.node import Node
from qkpbound.search.probing import probed
from qkpbound.search.run import Run
from qkpbound.stop import Stop


class Stall(NamedTuple):
    """A stage has stalled when its last `steps` closed less than a `share` of its own gap."""

    steps: int
    share: float


_STALLS = {
    "linearisation": Stall(1, 0.1),
    "rows": Stall(2, 0.06),
    "lowrank": Stall(1, 0.15),
    "sdp": Stall(6, 0.05),
    "cwics": Stall(3, 0.05),
}
# A stage hands over once this share of the items can be fixed.
WORTH_SHRINKING = 0.25
# Rounds of tabu search without success, for each item and unit of effort, and in all.
_TABU_ROUNDS_PER_ITEM, _MOST_TABU_ROUNDS = 0.1, 150
_SEPARATION_MOST_ITEMS = 400
# Beyond this size, the gap must have fallen to this share before single items are tried again.
_ALWAYS_SHARPEN_ITEMS, _SHARPEN_AT = 300, 0.7
# A semidefinite bound can fix items even with so many times the gap of the best bound.
_SHARPEN_WITHIN = 6


@dataclass
class Stages:
    """Runs stages on a node.

    `effort` multiplies every patience. If `shrinking`, a stage ends as soon as fixing pays. Only a
    node that is the whole search space may be `reporting`.
    """

    node: Node
    run: Run
    stop: Stop
    cutting: Cutting = field(default_factory=Cutting)
    effort: float = 1.0
    shrinking: bool = True
    reporting: bool = True
    inherited: bool = False  # whether a warm start has set the bar
    bounds: dict[str, float] = field(default_factory=dict)  # each stage's own last best

    def done(self) -> bool:
        """Whether the node is closed, or the run has stopped."""
        return self.node.certificate.upper < self.run.incumbent.bar or bool(self.stop)

    def shrink(self) -> None:
        """Fix what has been proved."""
        self.node.shrink(self.run.incumbent)
        if self.reporting:
            self.run.upper = min(self.run.upper, self.node.upper)

    def linearisation(self) -> None:
        """The split of each pair's profit."""
        node = self.node
        self._follow("linearisation", steps.linearisation(node.problem, node.memory, self.stop))

    def rows(self) -> None:
        """The row-knapsack Lagrangian."""
        node = self.node
        with lower.tabu_alongside(node.problem, node.x, self.run):
            self._follow("rows", steps.row_knapsacks(node.problem, node.memory, self.stop))

    def lowrank(self) -> None:
        """The low-rank SDP."""
        node = self.node
        with lower.tabu_alongside(node.problem, node.x, self.run):
            self._follow("lowrank", steps.lowrank(node.problem, node.memory, self.stop, node.x))

    def sdp(self, *, cuts: bool = False) -> None:
        """The ADMM, with quick cuts if they are asked for and affordable."""
        problem, memory = self.node.problem, self.node.memory
        wanted = cuts and problem.n <= _SEPARATION_MOST_ITEMS
        separators = self.cutting.quick(problem) if wanted else []
        given = self.cutting.given(problem)
        self._follow("sdp", steps.sdp(problem, memory, self.stop, separators, given))

    def cwics(self) -> None:
        """Algorithm 4."""
        problem, memory = self.node.problem, self.node.memory
        settings, given = self.cutting.settings(problem), self.cutting.given(problem)
        self._follow("cwics", loop.cwics(problem, memory, self.stop, settings, given))

    def probing(self) -> None:
        """One pass of probes."""
        self.node.absorb(probed(self.node, self.run.incumbent.bar, self.stop, self.effort))
        self._report("probing")

    def tabu(self, *, report: bool = True) -> None:
        """The search for a better selection."""
        problem, before = self.node.problem, self.run.incumbent.value
        rounds = self.effort * min(_TABU_ROUNDS_PER_ITEM * problem.n, _MOST_TABU_ROUNDS)
        stop = self.stop.within(0.3 * self.stop.remaining())
        lower.tabu(problem, self.node.x, self.run, rounds, stop)
        if report and self.run.incumbent.value > before:
            self._report("tabu")

    def _follow(self, name: str, series: steps.Steps) -> None:
        node, (window, share) = self.node, _STALLS[name]
        window = math.ceil(window * min(self.effort, 16) ** 0.5)
        bests, sharpened_at = [math.inf], math.inf
        with closing(series), self.run.blas_for(node.problem.n):
            for relaxed in series:
                node.absorb(relaxed)
                self._round(name, relaxed, len(bests))
                bests.append(min(bests[-1], relaxed.upper))
                self.bounds[name] = bests[-1]
                if self._worth_sharpening(relaxed, sharpened_at):
                    sharpened_at = self._gap(relaxed.upper)
                    node.sharpen(relaxed)
                self._report(name)
                if self.done() or self._can_shrink():
                    break
                if len(bests) > window + 1 and self.effort < math.inf:
                    gain = bests[-window - 1] - bests[-1]
                    if not gain > share / self.effort * self._gap(bests[-1]):
                        break
        # A stage gives up a little early when it sees that its next step would not end in time.
        self.run.short_of_time |= self.stop.remaining() <= 3 * steps.semidefinite_seconds(
            node.problem.n if name in ("sdp", "lowrank") else 0
        )

    def _round(self, name: str, relaxed: Relaxed, step: int) -> None:
        """Round the relaxed point: every CQP's, and at steps 1, 2, 4 and so on of the rest."""
        if self.node.certificate.upper < self.run.incumbent.bar:
            return
        early = self.inherited and 1 < step < 8  # a child's point is good from the start
        if self.reporting and (name == "cwics" or (step.bit_count() == 1 and not early)):
            lower.round_relaxed(self.node.problem, relaxed, self.run)

    def _worth_sharpening(self, relaxed: Relaxed, last_gap: float) -> bool:
        """Limits on single items cost several certificates, and fix little at a wide gap."""
        n, gap = self.node.problem.n, self._gap(relaxed.upper)
        if relaxed.semidefinite is None or n > steps.SDP_MOST_ITEMS or self.done():
            return False
        if self.stop.remaining() < 3 * steps.semidefinite_seconds(n):
            return False
        near = gap <= _SHARPEN_WITHIN * self._gap(self.node.certificate.upper)
        return near and gap <= (_SHARPEN_AT if n > _ALWAYS_SHARPEN_ITEMS else 1) * last_gap

    def _gap(self, upper: float) -> float:
        bar = self.run.incumbent.bar
        return max(upper - bar, 1e-9 * abs(upper)) if math.isfinite(bar) else abs(upper)

    def _can_shrink(self) -> bool:
        if not self.shrinking:
            return False
        state = self.node.forced(self.run.incumbent.bar)
        return bool(np.mean(state != FREE) >= WORTH_SHRINKING)

    def _report(self, stage: str) -> None:
        if self.reporting:
            self.run.report(self.node.upper, stage)
