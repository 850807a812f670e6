"""Which cuts a run uses: the families, the user's own rows, and the paper's parameters."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from qkpbound._types import Floats
from qkpbound.cuts.protocol import Cut, Point, Separator
from qkpbound.cwics.loop import Settings
from qkpbound.problem import Problem
from qkpbound.relaxations.cqp import DEFAULT_SOLVER
from qkpbound.relaxations.memory import Transfer
from qkpbound.stop import Stop

PAPER_FAMILIES = ("sci", "cils", "scils")
TUNED_FAMILIES = (*PAPER_FAMILIES, "rlci", "triangle")
# On these instances the paper's families find little that the two others do not.
_QUICK_FAMILIES = ("rlci", "triangle")
_TUNED_INTERVAL, _TUNED_MILP_SECONDS = 2, 0.25
# The paper's iterations, iterations between rounds, and seconds for a MILP, in Tables 5 and 6.
_PAPER_SMALL_ITEMS = 50
_PAPER_SMALL, _PAPER_LARGE = (100, 10, 3.0), (20, 4, 10.0)


def paper_parameters(n: int) -> tuple[int, int, float]:
    """The iterations, cut interval and MILP time limit that the paper uses at about this size."""
    return _PAPER_SMALL if n <= _PAPER_SMALL_ITEMS else _PAPER_LARGE


@dataclass
class Cutting:
    """`families` are the user's choice, if not None. `whole` is needed only for users' own cuts."""

    whole: Problem | None = None
    families: list[Any] | None = None
    rows: list[tuple[Floats, float]] = field(default_factory=list)
    paper: bool = False
    start: str = "b"
    solver: str = DEFAULT_SOLVER
    user_cuts: bool = False

    def quick(self, problem: Problem) -> list[Separator]:
        """Separators that solve no MILP."""
        return self._separators(problem, _QUICK_FAMILIES, mode="heuristic")

    def settings(self, problem: Problem) -> Settings:
        """The parameters of the CWICS loop."""
        if self.paper:
            _, interval, seconds = paper_parameters(problem.n)
            chosen = self._separators(
                problem, PAPER_FAMILIES, mode="exact", milp_seconds=seconds, all_sci=True
            )
        else:
            interval = _TUNED_INTERVAL
            chosen = self._separators(problem, TUNED_FAMILIES, milp_seconds=_TUNED_MILP_SECONDS)
        return Settings(chosen, interval, self.solver, self.start)

    def given(self, problem: Problem) -> list[Cut]:
        """The user's rows, on the items that are free."""
        if not self.rows:
            return []
        move = Transfer.onto(problem, np.arange(len(self.rows[0][0])))
        return [move.cut(cut) for cut in self._row_cuts]

    @cached_property
    def _row_cuts(self) -> list[Cut]:
        return [
            Cut.of(x={i: row[i] for i in np.flatnonzero(row).tolist()}, rhs=b, family="branching")
            for row, b in self.rows
        ]

    def _separators(self, problem: Problem, default: Any, **options: Any) -> list[Separator]:
        from qkpbound.cuts.families import is_builtin, separators

        return [
            family if is_builtin(family) else _OnOriginalItems(family, problem, self)
            for family in separators(default if self.families is None else self.families, **options)
        ]


@dataclass
class _OnOriginalItems:
    """Shows a user's separator all the items, under their own indices, whatever has been fixed."""

    family: Separator
    problem: Problem
    cutting: Cutting

    def separate(self, point: Point, stop: Stop) -> Iterable[Cut]:
        whole, problem = self.cutting.whole, self.problem
        assert whole is not None
        x = np.zeros(whole.n)
        x[problem.taken], x[problem.items] = 1.0, point.x
        X = np.outer(x, x)
        X[np.ix_(problem.items, problem.items)] = point.X
        cuts = list(self.family.separate(Point(x, X, whole.weights, whole.capacity), stop))
        self.cutting.user_cuts |= bool(cuts)
        return map(Transfer.onto(problem, whole.items).cut, cuts)
