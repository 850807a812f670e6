"""CWICS's convex QP at a diagonal perturbation, by projected gradient steps with momentum.

The steps are projected on one row by `cqk`. The other rows are in an augmented Lagrangian.
"""

import numpy as np

from qkpbound.certify.tangent import Overestimator, Tangent, at_point
from qkpbound.cqk.kernels import box_multiplier
from qkpbound.model.problem import Problem
from qkpbound.relaxations.convex.perturbation import Factor, convexified
from qkpbound.relaxations.protocol import Relaxation, Relaxed, Stall, Steps, Task
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats

# Gradient steps between two updates of the prices, and updates between two certificates.
_STEPS, _UPDATES = 15, 3
_MOST_ITEMS = 20_000


def steps(task: Task) -> Steps:
    """The factor is found once, and certified at each node."""
    problem, stop = task.problem, task.stop
    if stop.remaining() < _least_seconds(problem.n):
        return
    try:
        factor = task.memory.recall(Factor, problem) or convexified(problem, stop)
    except np.linalg.LinAlgError:
        return
    task.memory.keep(problem, factor)
    solver = _Gradient(problem, shape := factor.overestimator(problem, stop), task.x)
    while True:
        for _ in range(_UPDATES):
            solver.advance(stop)
        tangent = Tangent(shape.factor, shape.factor @ solver.x, solver.prices)
        yield Relaxed(
            at_point(problem, shape, solver.x, solver.prices), solver.x, multipliers=tangent
        )


def _least_seconds(n: int) -> float:
    return 3e-8 * n * n


CONVEX = Relaxation("convex", steps, Stall(2, 0.05), _MOST_ITEMS, _least_seconds, sparse_work=100)


class _Gradient:
    """FISTA with backtracking and restarts. `prices` are for `all_rows`."""

    def __init__(self, problem: Problem, shape: Overestimator, x: Floats) -> None:
        rows, self._linear, self._factor = problem.all_rows, shape.terms[1:], shape.factor
        self._rows, self._matrix = rows, rows.matrix(problem.n)
        self._turned = self._matrix.T.tocsr()
        self.prices: Floats = np.zeros(rows.size)
        self._bend = 2 * float((self._factor**2).sum()) / problem.n or problem.scale
        self._penalties = 4 * self._bend / np.maximum(rows.totals(rows.values**2), 1.0)
        # The longest row with no negative number, and of those an equality.
        merits = (rows.lengths + 0.5 * (rows.low == rows.high)) * (
            rows.totals(1.0 * (rows.values < 0)) == 0
        )
        self._own = int(np.argmax(merits)) if merits.any() else None
        if self._own is not None:
            self._weights = self._matrix[[self._own]].toarray()[0]
        self.x = self._projected(x.astype(float))[0]

    @np.errstate(all="ignore")
    def advance(self, stop: Stop) -> None:
        """Some steps, and an update of the prices."""
        x = lead = self.x
        price, speed = 0.0, 0
        for _ in range(0 if stop else _STEPS):
            image, prices = self._factor @ lead, self._prices_at(lead)
            slope = self._linear - 2 * image @ self._factor - self._turned @ prices
            self._bend *= 0.8
            while True:
                moved, price = self._projected(lead + slope / self._bend)
                step = moved - lead
                bend = 2 * np.sum((self._factor @ step) ** 2)
                bend += (self._prices_at(moved) - prices) @ (self._matrix @ step)
                if not bend > self._bend * (step @ step) + 1e-300:
                    break
                self._bend *= 2
            speed = speed + 1 if step @ (moved - x) > 0 else 0
            x, lead = moved, moved + speed / (speed + 3) * (moved - x)
        self.x, self.prices = np.nan_to_num(x), self._prices_at(x)
        if self._own is not None:
            self.prices[self._own] = price * self._bend

    def _prices_at(self, x: Floats) -> Floats:
        uses = self._matrix @ x + self.prices / self._penalties
        prices = self._penalties * (uses - uses.clip(self._rows.low, self._rows.high))
        if self._own is not None:
            prices[self._own] = 0.0
        return prices

    def _projected(self, point: Floats) -> tuple[Floats, float]:
        x = point.clip(0.0, 1.0)
        if self._own is None:
            return x, 0.0
        use = float(self._weights @ x)
        limit = min(max(use, self._rows.low[self._own]), self._rows.high[self._own])
        price = box_multiplier(point, self._weights, limit, 0.0, 1.0, 0.0) if limit != use else 0.0
        return (point - price * self._weights).clip(0.0, 1.0), price
