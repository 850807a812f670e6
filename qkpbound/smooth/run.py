"""The loop that all methods share: measure each iterate, report it, and decide when to stop."""

import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from qkpbound.smooth.objective import Objective, Point, Status, Stop
from qkpbound.smooth.sets import FeasibleSet, Knapsack
from qkpbound.support.types import Floats

_MESSAGES = {
    Status.CONVERGED: "converged: the projected gradient is within tol",
    Status.ITERATION_LIMIT: "the iteration limit was reached",
    Status.LINE_SEARCH_FAILED: (
        "the line search failed: the gradient may be wrong, or tol below its rounding error"
    ),
    Status.NOT_FINITE: "the function or its gradient is NaN or infinite, and no step avoids that",
    Status.UNBOUNDED: "the function seems to be unbounded below",
    Status.CALLBACK: "the callback raised StopIteration",
}
# Beyond this size of x, x - gradient would round to x, and pass for a stationary point.
_LARGE_X = 1e6
_DIVERGED = 1e20  # times the size of the start
# The fewest iterations without a better value or optimality that count as a stall.
_PATIENCE = 200


class Run:
    """One minimisation."""

    def __init__(
        self, objective: Objective, domain: FeasibleSet, callback: Callable[..., Any] | None
    ) -> None:
        self._objective, self._domain, self._callback = objective, domain, callback
        self._wants_result = _takes_intermediate_result(callback)
        self._iterations = 0

    def result(
        self, method: Callable[[Point], Iterator[Point]], x0: Floats, tol: float, maxiter: float
    ) -> OptimizeResult:
        """Follow a method's iterates from the projection of x0."""
        objective, status = self._objective, Status.CONVERGED
        try:
            point = self._converged(method, x0, tol, maxiter)
        except Stop as stop:
            assert objective.best is not None
            point, status = objective.best, stop.status
            if objective.complete(point):
                self._measure(point)
        result = self._report(point)
        result.update(success=status == 0, status=int(status), message=_MESSAGES[status])
        return result

    def _converged(
        self, method: Callable[[Point], Iterator[Point]], x0: Floats, tol: float, maxiter: float
    ) -> Point:
        objective = self._objective
        point = objective.at(self._domain.project(x0))
        if not objective.complete(point):
            raise Stop(Status.NOT_FINITE)
        farthest = _DIVERGED * max(self._measure(point), 1.0)
        iterates = method(point)
        least_value, least_optimality, last_gain, not_finite = point.value, point.optimality, 0, 0
        while not point.optimality <= tol:
            if self._iterations >= maxiter:
                raise Stop(Status.ITERATION_LIMIT)
            point = next(iterates)
            self._iterations += 1
            if self._measure(point) > farthest:
                raise Stop(Status.UNBOUNDED)
            self._notify(point)
            is_lower = point.value < least_value - objective.noise(least_value)
            if is_lower or point.optimality < least_optimality:
                least_value = min(least_value, point.value)
                least_optimality = min(least_optimality, point.optimality)
                last_gain, not_finite = self._iterations, objective.not_finite
            elif self._iterations > 2 * last_gain + _PATIENCE:
                met_nan = objective.not_finite > not_finite
                raise Stop(Status.NOT_FINITE if met_nan else Status.LINE_SEARCH_FAILED)
        return point

    def _measure(self, point: Point) -> float:
        """Fill in the norms of P(x - gradient) - x, and return the size of x."""
        size = float(np.abs(point.x).max())
        step = max(1.0, size / _LARGE_X)
        shifted = point.x - (point.gradient if step == 1 else step * point.gradient)
        residual = self._domain.project(shifted, step) - point.x
        point.residual_norm = math.sqrt(residual @ residual) / step
        point.optimality = float(np.abs(residual, out=residual).max()) / step
        return size

    def _notify(self, point: Point) -> None:
        if self._callback is None:
            return
        try:
            if self._wants_result:
                self._callback(intermediate_result=self._report(point))
            else:
                self._callback(point.x.copy())
        except StopIteration:
            raise Stop(Status.CALLBACK) from None

    def _report(self, point: Point) -> OptimizeResult:
        objective, domain = self._objective, self._domain
        result = OptimizeResult(
            x=point.x.copy(),
            fun=point.value,
            jac=np.full_like(point.x, np.nan) if point.gradient is None else point.gradient.copy(),
            optimality=point.optimality,
            nit=self._iterations,
            nfev=objective.values,
            njev=objective.gradients,
            nhev=objective.products,
        )
        if isinstance(domain, Knapsack) and domain.a is not None:
            result.update(multiplier=domain.multiplier, projection_steps=domain.projection_steps)
        return result


def _takes_intermediate_result(callback: Any) -> bool:
    """SciPy tells its two kinds of callback apart by the parameter's name."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False
