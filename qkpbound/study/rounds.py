"""The cutting-plane loop: separate, add, solve again."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qkpbound._types import Floats
from qkpbound.cuts.families import is_builtin
from qkpbound.cuts.pool import Pool
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.problem import Problem
from qkpbound.relaxations.base import Base, Relaxed
from qkpbound.stop import Stop

# A bound this close to the best value, relatively, has met it: LP solvers promise no more.
MET = 1e-7
# Below this many cuts for each item, slack ones cost less than finding them again.
_CUTS_KEPT_PER_ITEM = 10
_FEW_CUTS = 500
# Of the time left, this much may go on slow separators; the rest is for using their cuts.
_SEPARATION_SHARE = 0.75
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
            found = _Search(separators, point, stop)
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


class _Search:
    """One round's search: the built-in families' cuts, the users', and whether time cut it short.

    In mixed mode no MILP is solved while any family's heuristic still finds cuts.
    """

    def __init__(self, separators: Sequence[Any], point: Point, stop: Stop) -> None:
        self._point, self._stop, self._count = point, stop, len(separators)
        self.cut_short = False
        built_in = [separator for separator in separators if is_builtin(separator)]
        users = [separator for separator in separators if not is_builtin(separator)]
        self.ours = [cut for family in built_in for cut in family.quickly(point, stop)]
        self.theirs = [cut for user in users for cut in self._slowly(user.separate, math.inf)]
        for family in [each for each in built_in if each.settings.mode == "exact" or not self.ours]:
            self.ours += self._slowly(family.thoroughly, family.settings.milp_seconds)

    def _slowly(self, separate: Callable[[Point, Stop], list[Cut]], limit: float) -> list[Cut]:
        share = self._stop.within(self._stop.remaining() * _SEPARATION_SHARE / self._count)
        allowed = min(limit, share.remaining())
        cuts = separate(self._point, share)
        self.cut_short |= share.elapsed() >= allowed
        return cuts
