"""One round of separation."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from qkpbound.cuts.families import is_builtin
from qkpbound.cuts.family import Family
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.cuts.rows import knapsacks
from qkpbound.model.rows import Rows
from qkpbound.support.stop import Stop

# Of the time left, this much may go on slow separators; the rest is for using their cuts.
_SEPARATION_SHARE = 0.75


class Round:
    """The built-in families' cuts, the users', and whether time cut the search short.

    Outside exact mode, MILPs run only if nothing else found a cut. In a `fair` round each family
    then has its turn and its share of the time; otherwise the first to find a cut ends the round.
    """

    def __init__(
        self, separators: Sequence[Any], point: Point, rows: Rows, stop: Stop, *, fair: bool = False
    ) -> None:
        self._point, self._stop = replace(point, _rows=rows), stop
        self._share = _SEPARATION_SHARE / max(len(separators), 1) if fair else 1.0
        self._further = list(knapsacks(rows, point.x)) if rows.size else []
        self.cut_short = False
        built_in = [separator for separator in separators if is_builtin(separator)]
        users = [separator for separator in separators if not is_builtin(separator)]
        self.ours = [
            cut for family in built_in for cut in self._on_rows(family, family.quickly)(stop)
        ]
        self.theirs = [
            cut for user in users for cut in self._slowly(partial(user.separate, point), math.inf)
        ]
        found = bool(self.ours)
        for family in built_in:
            if family.settings.mode == "exact" or not (found if fair else self.ours + self.theirs):
                search = self._on_rows(family, family.thoroughly)
                self.ours += self._slowly(search, family.settings.milp_seconds)

    def _on_rows(
        self, family: Family, separate: Callable[[Point, Stop], list[Cut]]
    ) -> Callable[[Stop], list[Cut]]:
        def search(stop: Stop) -> list[Cut]:
            cuts = separate(self._point, stop) if family.for_knapsack else []
            for row in self._further if family.for_further_rows else ():
                cuts += map(row.undo, separate(row.point(self._point.x, self._point.X), stop))
            return cuts

        return search

    def _slowly(self, separate: Callable[[Stop], Iterable[Cut]], limit: float) -> list[Cut]:
        share = self._stop.within(self._stop.remaining() * self._share)
        allowed = min(limit, share.remaining())
        cuts = [] if share else list(separate(share))
        self.cut_short |= share.elapsed() >= allowed
        return cuts
