"""Listing the best selections that flips and swaps can reach from some given ones."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from qkpbound.heuristics.local import gains_at
from qkpbound.model.problem import FREE, Problem
from qkpbound.support.types import Bools, Floats, Ints


def marginal_window(problem: Problem, chosen: Bools, size: int) -> Ints:
    """A state that leaves free the worst items of a selection and the best outside it."""
    ratios = gains_at(problem, chosen) / np.maximum(problem.weights, 1e-3)
    ranks = np.empty(problem.n)
    for side, sign in ((chosen, 1), (~chosen, -1)):
        items = np.flatnonzero(side)
        ranks[items[np.argsort(sign * ratios[items], kind="stable")]] = np.arange(len(items))
    state = chosen.astype(np.int8)
    state[np.argsort(ranks, kind="stable")[:size]] = FREE
    return state


class Exchanges:
    """A best-first search on a small problem, by flips and swaps that keep it feasible.

    A last item, with no profit and no weight, stands for the missing half of a flip.
    """

    def __init__(self, problem: Problem, *, with_rows: bool) -> None:
        rows, self._offset = (
            problem.rows.chosen(np.full(problem.rows.size, with_rows)),
            problem.offset,
        )
        self._pairs = np.pad(problem.pair_matrix(), (0, 1))
        self._linear, self._weights = np.append(problem.linear, 0), np.append(problem.weights, 0)
        self._capacity, self._rows = problem.capacity, rows
        self._columns = rows.matrix(problem.n + 1).T.toarray() if rows.size else np.zeros((0, 0))

    def from_(self, starts: Iterable[Bools], level: float, most: int) -> Iterator[Bools]:
        """Up to so many further selections, among the `most` best seen and not below a level."""
        order, seen, values = count(), set[bytes](), list[float]()
        queue: list[tuple[float, int, Bools, bool]] = []

        def note(value: float, x: Bools, *, is_new: bool) -> None:
            if (key := x.tobytes()) not in seen:
                seen.add(key)
                heapq.heappush(queue, (-value, next(order), x, is_new))
                (heapq.heappush if len(values) < most else heapq.heappushpop)(values, value)

        for start in starts:
            x = np.append(start, False)
            note(self._offset + x @ (self._linear + 0.5 * self._pairs @ x), x, is_new=False)
        for _ in range(2 * most):
            if len(values) == most:
                level = max(level, values[0])
            if not queue or -queue[0][0] < level:
                return
            loss, _, x, is_new = heapq.heappop(queue)
            if is_new:
                yield x[:-1]
            for change, drop, take in self._moves(x, level + loss, most):
                y = x.copy()
                y[take], y[drop], y[-1] = True, False, False
                note(change - loss, y, is_new=True)

    def _moves(self, x: Bools, least: float, most: int) -> Iterator[tuple[float, int, int]]:
        """The best that change the value by more than `least`, and the items dropped and taken."""
        outside = np.flatnonzero(~x)
        inside = np.append(np.flatnonzero(x), outside[-1])
        own = self._pairs[inside]
        gains, weights = self._linear + own.sum(axis=0), self._weights
        changes: Floats = gains[outside] - own[:, outside] - gains[inside, None]
        fits = weights[outside] <= (self._capacity - weights @ x + weights[inside])[:, None]
        a, b = np.nonzero(fits & (changes > least))
        changes, drops, takes = changes[a, b], inside[a], outside[b]
        best = np.argsort(-changes, kind="stable")
        if self._rows.size:
            best = best[: 64 * most]
            uses = x @ self._columns - self._columns[drops[best]] + self._columns[takes[best]]
            best = best[((self._rows.low <= uses) & (uses <= self._rows.high)).all(axis=1)]
        return zip(*(part[best[:most]].tolist() for part in (changes, drops, takes)), strict=True)
