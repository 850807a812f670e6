"""Which cuts a run uses: the built-in families, and the user's own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qkpbound.cuts.families import ROW_PRODUCTS, is_builtin, separators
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
    user_cuts: bool = False

    def separators(self, problem: Problem, default: Any, **options: Any) -> list[Separator]:
        """The user's families, or else the `default` ones, with these settings."""
        products: list[Separator] = [ROW_PRODUCTS] if problem.rows.size else []
        return products + [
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
    found = Round(separators, Point(x, X, problem.weights, problem.capacity), problem.rows, stop)
    return found.ours + found.theirs
