"""The usual stages, each run on trial and then proved from the multipliers that it has left."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, fields
from itertools import count
from typing import Any

import numpy as np

from qkpbound.bounding import primal
from qkpbound.bounding.cascade import Stage
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.cwics.loop import CWICS
from qkpbound.proving.boards import log_board, log_probes
from qkpbound.proving.draft import Draft
from qkpbound.proving.node import LoggedNode
from qkpbound.proving.semidefinite import LoggedFactored, affordable_loss, log_admm
from qkpbound.relaxations.factored import FACTORED
from qkpbound.relaxations.linearisation import LINEARISATION, Splits
from qkpbound.relaxations.lowrank import LOWRANK
from qkpbound.relaxations.memory import KeptCuts
from qkpbound.relaxations.protocol import Relaxation, Relaxed, Steps, Task
from qkpbound.relaxations.rows import ROWS, fits_board, start_board
from qkpbound.relaxations.sdp import SDP, affordable_separators
from qkpbound.relaxations.sdp.admm import SdpStart
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats

# The sweeps of a board between two certificates: at first, their growth, and at most.
_SWEEPS = 10, 10, 60
# Steps that bring a remembered factor back to where its certificate was.
CLOSING_STEPS = 50


@dataclass
class LoggedStages(Stages):
    """A stage is one step of the history, since only one of its bounds is proved."""

    node: LoggedNode

    def probing(self) -> None:
        if fits_board(self.node.problem) and self.run.incumbent.threshold > -math.inf:
            log_probes(self.node, self.run.incumbent, self.stop, self.effort)
            self.report("probing")

    def charge(self, prices: Floats, name: str) -> None:
        Draft(self.node).finish(np.array([0.5]), self.run.incumbent.threshold, prices=prices)
        self.report(name)

    def follow(self, method: Relaxation, options: Any = None) -> None:
        problem = self.node.problem
        if method is ROWS and fits_board(problem):
            self._follow_board()
        elif method in (ROWS, LINEARISATION):
            if self._trial(LINEARISATION) is not None:
                splits = self.node.memory.recall(Splits, problem)
                assert splits is not None
                Draft(self.node).finish(splits.values, self.run.incumbent.threshold)
        elif problem.n <= min(SDP.most_items, method.most_items):
            with self.run.blas_for(problem.n):
                self._follow_semidefinite(method, options)
        else:
            return
        self.report(method.name)

    def report(self, stage: str) -> None:
        if self.reporting:
            self.node.ground.file.commit(self.node.journal)
        super().report(stage)

    def _follow_board(self) -> None:
        node = self.node
        tuned, (first, growth, most) = start_board(node.problem, node.memory), _SWEEPS

        best, board, side = math.inf, tuned.board, tuned.side
        live = [
            board.gains,
            board.losses,
            board.quick,
            board.totals,
            *([side.by_row] if side else []),
        ]
        saved = list(live)

        def steps(task: Task) -> Steps:
            nonlocal best
            for k in count():
                relaxed = tuned.advance(min(first + growth * k, most), task.stop)
                if relaxed.upper < best:  # the bound is not monotone
                    best, saved[:] = relaxed.upper, [array.copy() for array in live]
                yield relaxed

        is_news = self._trial(ROWS._replace(steps=steps)) is not None
        node.memory.keep(node.problem, tuned.snapshot())
        if is_news:
            for array, copy in zip(live, saved, strict=True):
                array[:] = copy
            log_board(node, tuned, self.run.incumbent.threshold)

    def _follow_semidefinite(self, method: Relaxation, options: Any) -> None:
        node, problem = self.node, self.node.problem
        if method is CWICS:  # the duals of its QPs are not kept, so the ADMM proves its cuts' bound
            self._trial(CWICS, options, self.stop.within(self.stop.remaining() / 2))
            method, options = SDP, True
        if (upper := self._trial(method, options)) is None:
            return
        threshold = self.run.incumbent.threshold
        if method is FACTORED or (method is LOWRANK and problem.rows.size):
            solver = LoggedFactored(node)
            solver.log(solver.certified(CLOSING_STEPS, Stop()), threshold)
        elif (start := node.memory.recall(SdpStart, problem)) is not None:
            cut = affordable_separators(problem, self.cutting, options)
            cuts = node.memory.cuts(problem) if cut and method is SDP else KeptCuts([], np.zeros(0))
            log_admm(node, start, cuts, affordable_loss(upper, threshold), threshold)

    def _trial(
        self, method: Relaxation, options: Any = None, stop: Stop | None = None
    ) -> float | None:
        """Follow a method on a copy of the node. Returns its bound, if that is worth proving."""
        node, last = self.node, list[Relaxed]()

        def steps(task: Task) -> Steps:
            with closing(method.steps(task)) as series:
                for relaxed in series:
                    last[:] = [relaxed]
                    yield relaxed

        copy = Subproblem(node.problem, node.memory, node.certificate.upper)
        copy.x = node.x
        trial = Stages(**{each.name: getattr(self, each.name) for each in fields(Stages)})
        trial.node, trial.reporting = copy, False
        trial.stop = self.stop if stop is None else stop
        trial.follow(method._replace(steps=steps), options)
        if not last or not math.isfinite(last[0].upper):
            return None
        node.absorb(last[0])
        if self.reporting and copy.certificate.upper >= self.run.incumbent.threshold:
            primal.round_relaxed(node.problem, last[0], self.run)
        fixes = np.min(copy.certificate[1:], initial=math.inf) < self.run.incumbent.threshold
        return last[0].upper if fixes or copy.certificate.upper < node.certificate.upper else None


def logged(order: Sequence[Stage]) -> tuple[Stage, ...]:
    """An order of stages, with the probes that write themselves down."""
    return tuple((lambda s: s.probing()) if stage is Stages.probing else stage for stage in order)
