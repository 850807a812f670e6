"""The cutting-plane loop: separate, add, solve again."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qkpbound.cuts.pool import Pool
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.cuts.round import Round
from qkpbound.model.problem import Problem
from qkpbound.relaxations.protocol import Base, Relaxed
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats

# A bound this close to the best value, relatively, has met it: LP solvers promise no more.
MET = 1e-7
# Below this many cuts for each item, slack ones cost less than finding them again.
_CUTS_KEPT_PER_ITEM = 10
_FEW_CUTS = 500
# A user's cut may miss a feasible point by this share of its size, through rounding alone.
_ROUNDING = 1e-9

_log = logging.getLogger("qkpbound")


def allowance(cut: Cut) -> float:
    """The violation that rounding can explain."""
    return _ROUNDING * float(np.abs(cut.linear).sum() + np.abs(cut.products).sum() + abs(cut.rhs))


@dataclass
class Progress:
    """What a run has done so far, in the problem's maximising form."""

    upper: float
    status: str = "converged"
    rounds: int = 0
    cuts: int = 0
    user_cuts: bool = False
    seconds: dict[str, float] = field(default_factory=lambda: {"separation": 0.0, "solve": 0.0})
    history: list[tuple[float, float]] = field(default_factory=list)

    @contextmanager
    def timing(self, work: str, stop: Stop) -> Iterator[None]:
        """Add the time of a block to one of `seconds`."""
        began = stop.elapsed()
        yield
        self.seconds[work] += stop.elapsed() - began


@dataclass(frozen=True)
class Incumbent:
    """The best value known, and a feasible selection against which users' cuts are checked."""

    value: float
    x: Floats

    def is_met(self, problem: Problem, upper: float) -> bool:
        """Whether no gap is left to close."""
        return upper - self.value <= MET * max(abs(self.value), problem.scale)

    def refutes(self, cuts: Sequence[Cut]) -> Cut | None:
        """A cut that this selection violates, which is therefore invalid."""
        products = np.outer(self.x, self.x)
        return next((cut for cut in cuts if cut.violation(self.x, products) > allowance(cut)), None)


def cutting_planes(
    problem: Problem,
    base: Base,
    start: Relaxed,
    separators: Sequence[Any],
    incumbent: Incumbent,
    max_rounds: int,
    stop: Stop,
) -> Progress:
    """Cut off the solved base's point `start`, and each point after it, while cuts are found."""
    progress = Progress(start.upper, history=[(0.0, start.upper)])
    pool, relaxed = Pool(), start
    while not incumbent.is_met(problem, progress.upper):
        if stop or progress.rounds == max_rounds:
            progress.status = stop.reason() or "iteration_limit"
            return progress
        assert relaxed.X is not None
        point = Point(relaxed.x, relaxed.X, problem.weights, problem.capacity)
        with progress.timing("separation", stop):
            found = Round(separators, point, problem.rows, stop, fair=True)
        if wrong := incumbent.refutes(found.theirs):
            items = np.flatnonzero(incumbent.x).tolist()
            _log.warning(
                "%s is invalid: the items %s fit, but break %s", wrong.family, items, wrong
            )
            progress.upper, progress.history = start.upper, progress.history[:1]
            progress.status, progress.user_cuts = "invalid_cut", False
            return progress
        if len(pool) > max(_FEW_CUTS, _CUTS_KEPT_PER_ITEM * problem.n):
            pool.retire(point.x, point.X)
        added = pool.add(found.ours + found.theirs)
        with progress.timing("solve", stop):
            solved = base.solve(pool.cuts, stop) if added and not stop else None
        if solved is None:
            exhausted = "separation_limit" if found.cut_short else "converged"
            progress.status = stop.reason() or ("solver_failed" if added else exhausted)
            return progress
        relaxed = solved
        progress.rounds += 1
        progress.cuts += added
        progress.user_cuts |= bool(found.theirs)
        progress.upper = min(progress.upper, relaxed.upper)
        progress.history.append((stop.elapsed(), progress.upper))
    progress.status = "optimal"
    return progress
