"""The methods as stages that work on a node until they stall."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qkpbound.bounding import primal, tuning
from qkpbound.bounding.probing import probed
from qkpbound.bounding.run import Run
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import Certificate, from_splits
from qkpbound.cwics.parameters import Parameters
from qkpbound.model.problem import FREE
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.protocol import Relaxation, Relaxed, SolverFailedError, Steps, Task
from qkpbound.relaxations.rows import fits_board
from qkpbound.relaxations.sdp import SDP
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats


@dataclass
class Stages:
    """Runs stages on a node.

    `effort` multiplies every patience. If `shrinking`, a stage ends as soon as fixing pays. Only a
    node that is the whole search space may be `reporting`.
    """

    node: Subproblem
    run: Run
    stop: Stop
    cutting: Cutting = field(default_factory=Cutting)
    cwics: Parameters = field(default_factory=Parameters)
    effort: float = 1.0
    shrinking: bool = True
    reporting: bool = True
    inherited: bool = False  # whether a warm start has set the threshold
    bounds: dict[str, float] = field(default_factory=dict)  # each stage's own last best

    def done(self) -> bool:
        """Whether the node is closed, or the run has stopped."""
        return self.node.certificate.upper < self.run.incumbent.threshold or bool(self.stop)

    def gap_in_stakes(self) -> float:
        """How far the node is from closing, beside the pair profit of its mean item."""
        problem, gap = self.node.problem, self.node.certificate.upper - self.run.incumbent.threshold
        return gap / (float(problem.stakes.sum()) / max(problem.n, 1) or problem.scale)

    def shrink(self) -> None:
        """Fix what has been proved."""
        self.node.shrink(self.run.incumbent)
        if self.reporting:
            self.run.upper = min(self.run.upper, self.node.upper)

    def absorb(self, certificate: Certificate, name: str) -> None:
        """Add and report a bound that brings no relaxed point."""
        self.node.absorb(Relaxed(certificate, self.node.x))
        self.report(name)

    def charge(self, prices: Floats, name: str) -> None:
        """Add the bound of these prices for the rows, with each pair split evenly."""
        splits = np.full(len(self.node.problem.pair_ids), 0.5)
        self.absorb(from_splits(self.node.problem, splits, None, prices), name)

    def probing(self) -> None:
        """One pass of probes, if a board can hold the problem."""
        if fits_board((node := self.node).problem):
            node.absorb(probed(node, self.run.incumbent.threshold, self.stop, self.effort))
            self.report("probing")

    def tabu(self, *, report: bool = True) -> None:
        """The search for a better selection."""
        problem, before = self.node.problem, self.run.incumbent.value
        rounds = self.effort * min(tuning.TABU_ROUNDS_PER_ITEM * problem.n, tuning.MOST_TABU_ROUNDS)
        stop = self.stop.within(tuning.HEURISTIC_SHARE * self.stop.remaining())
        primal.tabu(problem, self.node.x, self.run, rounds, stop)
        if report and self.run.incumbent.value > before:
            self.report("tabu")

    def follow(self, method: Relaxation, options: Any = None) -> None:
        """Take a relaxation's steps until they stall."""
        node, name, (window, share) = self.node, method.name, method.stall
        if node.problem.n > method.most_items:
            return
        task = Task(node.problem, node.memory, self.stop, node.x, self.cutting, options)
        series, helper = method.steps(task), primal.tabu_alongside(task, self.run, method.one_core)
        window = math.ceil(window * min(self.effort, 16) ** 0.5)
        bests, sharpened_at = [math.inf], math.inf
        with helper, closing(series), self.run.blas_for(node.problem.n):
            for relaxed in self._while_sound(series):
                node.absorb(relaxed)
                self._round(method, relaxed, len(bests))
                bests.append(min(bests[-1], relaxed.upper))
                self.bounds[name] = bests[-1]
                if self._worth_sharpening(relaxed, sharpened_at):
                    sharpened_at = self._gap(relaxed.upper)
                    node.sharpen(relaxed)
                self.report(name)
                if self.done() or self._can_shrink():
                    break
                if len(bests) > window + 1 and self.effort < math.inf:
                    gain = bests[-window - 1] - bests[-1]
                    if not gain > share / self.effort * self._gap(bests[-1]):
                        break
        # A stage gives up a little early when it sees that its next step would not end in time.
        self.run.short_of_time |= self.stop.remaining() <= 3 * method.least_seconds(node.problem.n)

    def _while_sound(self, series: Steps) -> Iterator[Relaxed]:
        try:
            yield from series
        except SolverFailedError:
            self.run.solver_failed = True

    def _round(self, method: Relaxation, relaxed: Relaxed, step: int) -> None:
        """Round the relaxed point: at steps 1, 2, 4 and so on, or at each if they are slow."""
        if self.node.certificate.upper < self.run.incumbent.threshold:
            return
        early = self.inherited and 1 < step < 8  # a child's point is good from the start
        if self.reporting and (method.slow_steps or (step.bit_count() == 1 and not early)):
            primal.round_relaxed(self.node.problem, relaxed, self.run)

    def _worth_sharpening(self, relaxed: Relaxed, last_gap: float) -> bool:
        """Limits on single items cost several certificates, and fix little at a wide gap."""
        n, gap = self.node.problem.n, self._gap(relaxed.upper)
        if relaxed.semidefinite is None or n > SDP.most_items or self.done():
            return False
        if self.stop.remaining() < 3 * SDP.least_seconds(n):
            return False
        near = gap <= tuning.SHARPEN_WITHIN * self._gap(self.node.certificate.upper)
        fall = tuning.SHARPEN_AT if n > tuning.ALWAYS_SHARPEN_ITEMS else 1
        return near and gap <= fall * last_gap and (fall == 1 or self._may_fix(relaxed))

    def _may_fix(self, relaxed: Relaxed) -> bool:
        """A guess at the limits on single items: moving one costs about its diagonal entry."""
        assert relaxed.semidefinite is not None
        limits = np.minimum(*relaxed.certificate[1:]) - relaxed.semidefinite.diagonal()[1:]
        return bool(np.mean(limits < self.run.incumbent.threshold) >= tuning.SHARPEN_SHARE)

    def _gap(self, upper: float) -> float:
        threshold = self.run.incumbent.threshold
        return max(upper - threshold, 1e-9 * abs(upper)) if math.isfinite(threshold) else abs(upper)

    def _can_shrink(self) -> bool:
        if not self.shrinking:
            return False
        state = self.node.forced(self.run.incumbent.threshold)
        return bool(np.mean(state != FREE) >= tuning.WORTH_SHRINKING)

    def report(self, stage: str) -> None:
        """Put a step in the history."""
        if self.reporting:
            self.run.report(self.node.upper, stage)
