"""A search over a long problem, driven from Python: each pass is a map-reduce over chunks."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import parallel, passes
from qkpbound.cqk.bracket import Bracket, Probe, Target
from qkpbound.cqk.columns import Column
from qkpbound.cqk.knapsack import direct, sweep
from qkpbound.cqk.knapsack.direct import Settled
from qkpbound.cqk.passes import Problem
from qkpbound.support.types import Floats

ENTRY_BYTES = 40


def part(problem: Problem, start: int, stop: int) -> Problem:
    """The entries from `start` to `stop`."""
    if start == 0 and stop == problem.size:
        return problem
    d, y, a, lower, upper = (col.tail(column, start) for column in problem[:5])
    return Problem(d, y, a, lower, upper, stop - start)


def stored_in(table: Floats) -> Problem:
    """The problem whose five vectors are the rows of a float64 table."""
    address, row = table.ctypes.data, table.strides[0]
    d, y, a, lower, upper = (Column(address + k * row, 8) for k in range(5))
    return Problem(d, y, a, lower, upper, table.shape[1])


class Search:
    """A bracket, the entries that it leaves undecided, and the sums of the others."""

    def __init__(
        self, problem: Problem, target: Target, capacity: int, threads: int | None
    ) -> None:
        self.problem = self.active = problem
        self.target = target
        self.settled = direct.NOTHING
        self.bracket = br.EVERYWHERE
        self.error = br.tolerance(problem.size)
        self.steps = 0
        self._capacity = capacity
        self._threads = threads

    @cached_property
    def table(self) -> Floats:
        """The room for undecided entries."""
        return np.empty((5, self._capacity))

    def add_up(self, kernel: Callable[..., Any], *arguments: Any) -> list[float]:
        """Run a pass over the undecided entries, and add up what each chunk returns."""
        results = parallel.run(
            lambda start, stop: kernel(part(self.active, start, stop), *arguments),
            self._chunks(self.active),
        )
        return [sum(values) for values in zip(*results, strict=True)]

    def probe(self, multiplier: float) -> None:
        """Tighten the bracket by trying one multiplier."""
        probe = Probe(*self.add_up(passes.evaluate, multiplier))
        probe = direct.with_settled(probe, self.settled, multiplier)
        self.bracket = br.tighten(self.bracket, multiplier, probe, self.target, self.error)
        self.steps += 1

    def fix(self, left: float, centre: float, right: float) -> bool:
        """Take out the entries that are linear on (left, right), unless too many would stay."""
        active, work = self.active, stored_in(self.table)
        # Each chunk writes in its own share of the table, which is its own place if it is there.
        room = work.size if active is self.problem else active.size
        parts = self._chunks(active)

        def place(index: int) -> int:
            return index * room // max(active.size, 1)

        def task(start: int, stop: int) -> tuple[int, float, float, float]:
            share = part(work, place(start), place(stop))
            return sweep.sweep(part(active, start, stop), left, centre, right, share)

        counts, totals, slopes, sizes = zip(*parallel.run(task, parts), strict=True)
        if sweep.GAVE_UP in counts:
            if active is not self.problem:
                self.restore()
            return False
        kept = counts[0]
        for (start, _), count in zip(parts[1:], counts[1:], strict=True):
            for row in self.table:
                row[kept : kept + count] = row[place(start) : place(start) + count]
            kept += count
        fresh = Probe(sum(totals), sum(slopes), sum(sizes), 0.0, 0.0)
        self.settled = Settled(centre, *direct.with_settled(fresh, self.settled, centre)[:3])
        self.active = work._replace(size=kept)
        return True

    def restore(self) -> None:
        """Put every entry back."""
        self.active, self.settled = self.problem, direct.NOTHING

    def finish(self, start: float, x: Column) -> tuple[int, float, int]:
        """Close what is left of the bracket, write x and check it against the target."""
        bracket, steps = direct.search(
            self.active, self.settled, self.target, self.bracket, start, self.error
        )
        self.steps += steps
        multiplier = br.multiplier(bracket)
        if abs(multiplier) < br.HUGE and self._write(bracket, x):
            return br.SOLVED, multiplier, self.steps
        # The sums of the settled entries have lost too many digits: go on with the whole problem.
        status, multiplier, steps = direct.solve(self.problem, self.target, multiplier, x)
        return status, multiplier, self.steps + steps

    def _write(self, bracket: Bracket, x: Column) -> bool:
        problem = self.problem
        sums = parallel.run(
            lambda start, stop: passes.write(
                part(problem, start, stop), bracket, col.tail(x, start)
            ),
            self._chunks(problem),
        )
        total, size = map(sum, zip(*sums, strict=True))
        residual = total - br.aim(self.target, bracket.left, bracket.right, total)
        allowed = br.REORDERING * self.error * size
        if abs(residual) > allowed:
            residual = passes.spread(problem, bracket.left, bracket.right, x, residual)
        return abs(residual) <= allowed < br.HUGE

    def _chunks(self, problem: Problem) -> list[tuple[int, int]]:
        return parallel.chunks(problem.size, ENTRY_BYTES, self._threads)
