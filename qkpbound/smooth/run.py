"""The loop that all methods share: measure each iterate, report it, and decide when to stop."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from qkpbound.smooth.objective import Objective, Point, Status, Stop
from qkpbound.smooth.sets import FeasibleSet, Knapsack
from qkpbound.smooth.stationarity import Absolute, Relative
from qkpbound.support.types import Floats

_MESSAGES = {
    Status.ITERATION_LIMIT: "the iteration limit was reached",
    Status.LINE_SEARCH_FAILED: (
        "the line search failed: the gradient may be wrong, or tol below its rounding error"
    ),
    Status.NOT_FINITE: "the function or its gradient is NaN or infinite, and no step avoids that",
    Status.UNBOUNDED: "the function seems to be unbounded below",
    Status.CALLBACK: "the callback raised StopIteration",
}
_DIVERGED = 1e20  # times the size of the start
# The fewest iterations without a better value or optimality that count as a stall.
_PATIENCE = 200


class Run:
    """One minimisation."""

    def __init__(
        self,
        objective: Objective,
        domain: FeasibleSet,
        callback: Callable[..., Any] | None,
        tol: float | None,
    ) -> None:
        self._objective, self._domain, self._callback = objective, domain, callback
        self._test = Relative(objective, domain) if tol is None else Absolute(domain, tol)
        self._wants_result = _takes_intermediate_result(callback)
        self._iterations = 0

    def result(
        self, method: Callable[[Point], Iterator[Point]], x0: Floats, maxiter: float
    ) -> OptimizeResult:
        """Follow a method's iterates from the projection of x0."""
        objective, status = self._objective, Status.CONVERGED
        try:
            point = self._converged(method, x0, maxiter)
        except Stop as stop:
            assert objective.best is not None
            point, status = objective.best, stop.status
            if objective.complete(point):
                self._test.holds(point)  # for the multiplier
                if status == Status.LINE_SEARCH_FAILED and self._test.holds_at_stall(point):
                    status = Status.CONVERGED
        result = self._report(point)
        message = _MESSAGES.get(status, self._test.message)
        result.update(success=status == 0, status=int(status), message=message)
        return result

    def _converged(
        self, method: Callable[[Point], Iterator[Point]], x0: Floats, maxiter: float
    ) -> Point:
        objective = self._objective
        point = objective.at(self._domain.project(x0))
        if not objective.complete(point):
            raise Stop(Status.NOT_FINITE)
        farthest = _DIVERGED * max(objective.visit(point.x), 1.0)
        done = self._test.holds(point)
        iterates = method(point)
        least_value, least_optimality, last_gain, not_finite = point.value, point.optimality, 0, 0
        while not done:
            if self._iterations >= maxiter:
                raise Stop(Status.ITERATION_LIMIT)
            point = next(iterates)
            self._iterations += 1
            if objective.visit(point.x) > farthest:
                raise Stop(Status.UNBOUNDED)
            done = self._test.holds(point)
            self._notify(point)
            is_lower = point.value < least_value - objective.noise(least_value)
            if is_lower or point.optimality < least_optimality:
                least_value = min(least_value, point.value)
                least_optimality = min(least_optimality, point.optimality)
                last_gain, not_finite = self._iterations, objective.not_finite
            elif not done and self._iterations > 2 * last_gain + _PATIENCE:
                met_nan = objective.not_finite > not_finite
                raise Stop(Status.NOT_FINITE if met_nan else Status.LINE_SEARCH_FAILED)
        return point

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
            optimality=self._test.reported(point),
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
