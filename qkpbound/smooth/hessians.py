"""Products with the Hessian, from `hess` and `hessp` under SciPy's rules."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse.linalg import LinearOperator

from qkpbound.errors import InputError
from qkpbound.smooth.objective import Objective, Point, vector_like
from qkpbound.support.types import Floats

# Given a point, the product of the Hessian there with a vector.
Hessian = Callable[[Point], Callable[[Floats], Floats]]

DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")


def hessian_of(objective: Objective, hess: Any, hessp: Any) -> Hessian | None:
    """None stands for differences of gradients. With `hess`, `hessp` is ignored."""
    if isinstance(hess, HessianUpdateStrategy):
        return _Updated(hess).products_at
    if callable(hess) and not isinstance(hess, LinearOperator | type):
        return partial(_from_matrix, objective, hess)
    if hess is not None and not (isinstance(hess, str) and hess in DIFFERENCE_SCHEMES):
        raise InputError(
            "hess must be a function of x, a HessianUpdateStrategy such as BFGS(), "
            f"'2-point', '3-point' or 'cs', not {type(hess).__name__}"
        )
    if hess is not None or hessp is None:
        return None
    if not callable(hessp):
        raise InputError(f"hessp must be a function, not {type(hessp).__name__}")
    return lambda point: partial(_product, objective, hessp, point.x)


def _product(objective: Objective, hessp: Any, x: Floats, vector: Floats) -> Floats:
    objective.products += 1
    return vector_like(x, objective.call(hessp, x, vector), "the Hessian's product")


def _from_matrix(objective: Objective, hess: Any, point: Point) -> Callable[[Floats], Floats]:
    objective.products += 1
    matrix, n = objective.call(hess, point.x), len(point.x)
    if isinstance(matrix, np.ndarray) or not hasattr(matrix, "__matmul__"):
        try:
            matrix = np.atleast_2d(np.asarray(matrix, dtype=float))
        except (TypeError, ValueError):
            raise InputError("hess must return a matrix or a LinearOperator") from None
    if (shape := tuple(getattr(matrix, "shape", (n, n)))) != (n, n):
        raise InputError(f"hess returned shape {shape} for {n} variables")
    return lambda vector: vector_like(point.x, matrix @ vector, "the Hessian's product")


class _Updated:
    """One of SciPy's quasi-Newton matrices, told of each step."""

    def __init__(self, strategy: HessianUpdateStrategy) -> None:
        self._strategy = strategy
        self._last: Point | None = None

    def products_at(self, point: Point) -> Callable[[Floats], Floats]:
        last, self._last = self._last, point
        if last is None:
            self._strategy.initialize(len(point.x), "hess")
        elif (change := point.gradient - last.gradient).any():
            self._strategy.update(point.x - last.x, change)
        return self._strategy.dot
