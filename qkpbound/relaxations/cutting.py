"""Which cuts a run uses: the families, and the user's own rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qkpbound.cuts.families import is_builtin, separators
from qkpbound.cuts.family import linear_cut
from qkpbound.cuts.protocol import Cut, Point, Separator
from qkpbound.cuts.round import Round
from qkpbound.cuts.substitution import substituted
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import Transfer
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats


@dataclass
class Cutting:
    """`families` are the user's choice, if not None. `whole` is needed only for users' own cuts."""

    whole: Problem | None = None
    families: list[Any] | None = None
    rows: list[tuple[Floats, float]] = field(default_factory=list)
    user_cuts: bool = False

    def given(self, problem: Problem) -> list[Cut]:
        """The user's rows, on the items that are free."""
        cuts = [(linear_cut(row, limit, "branching"), len(row)) for row, limit in self.rows]
        return [substituted(cut, Transfer.onto(problem, np.arange(n))) for cut, n in cuts]

    def separators(self, problem: Problem, default: Any, **options: Any) -> list[Separator]:
        """The user's families, or else the `default` ones, with these settings."""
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
        move = Transfer.onto(problem, whole.items)
        return [substituted(cut, move) for cut in cuts]


def cuts_at(
    problem: Problem, x: Floats, X: Floats | None, separators: Sequence[Separator], stop: Stop
) -> list[Cut]:
    """One round of cuts at a lifted point."""
    assert X is not None
    found = Round(separators, Point(x, X, problem.weights, problem.capacity), stop)
    return found.ours + found.theirs
