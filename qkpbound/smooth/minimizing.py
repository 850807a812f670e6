"""The public function."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from qkpbound.errors import InputError
from qkpbound.smooth import spg
from qkpbound.smooth.arguments import feasible_set, non_negative, start_of
from qkpbound.smooth.birgin_martinez import BirginMartinez, Hessian
from qkpbound.smooth.differences import GRADIENT_ERROR, difference_gradient
from qkpbound.smooth.hager_zhang import HagerZhang
from qkpbound.smooth.null_space import NULL_SPACES
from qkpbound.smooth.objective import Objective, Point, vector_like
from qkpbound.smooth.run import Run
from qkpbound.smooth.sets import Ball, FeasibleSet
from qkpbound.support.types import Floats

METHODS = ("spg", "hager-zhang", "birgin-martinez")
_TOL = 1e-7
_TOL_WITH_DIFFERENCES = 1e-5


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    a: Any = None,
    b: Any = None,
    lower: Any = None,
    upper: Any = None,
    simplex: float | None = None,
    l1_ball: float | None = None,
    bounds: Any = None,
    constraints: Any = None,
    method: str = "auto",
    tol: float | None = None,
    maxiter: int | None = 20_000,
    callback: Callable[..., Any] | None = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    null_space: str = "householder",
    warm_start: bool = True,
    **unknown: Any,
) -> OptimizeResult:
    """Minimise a smooth function subject to ``a @ x = b`` and ``lower <= x <= upper``.

    An iteration costs O(n). x0 is projected first, and `fun` sees only feasible points. This
    function can also be the ``method=`` of `scipy.optimize.minimize`, whose ``options`` are then
    the keywords below.

    Parameters
    ----------
    fun, x0, args, jac, callback
        As in SciPy. Without `jac`, a gradient costs 2n values of `fun`.
    a, b, lower, upper
        `b` is a number or a range ``(low, high)``; without it the set is a box. The others are
        vectors or numbers. By default `a` is all ones and the bounds are infinite.
    simplex, l1_ball
        The radius of one of these sets, in place of the four arguments above.
    bounds, constraints
        SciPy's spelling of the same: `Bounds` or pairs, and one `LinearConstraint` of one row.
    method
        "spg", "hager-zhang" or "birgin-martinez". Only "spg" works on the l1 ball. "auto" is
        "hager-zhang" elsewhere, or "birgin-martinez" if the Hessian is given.
    tol
        The run ends when no entry of ``P(x - gradient) - x`` is larger, P being the projection.
        By default 1e-7, or 1e-5 without `jac`. SciPy's ``gtol`` means the same.
    maxiter
        The most iterations, or None.
    hess, hessp
        As in SciPy, for "birgin-martinez", which otherwise takes differences of gradients.
    null_space
        "householder" or "projector": how the active-set methods keep to the linear constraint.
    warm_start
        Whether each projection starts from the last.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `status` is 0 if converged, 1 at the iteration limit, 2 after a failed line search, 3 if
        stopped by NaN or infinity, 4 if unbounded and 99 if stopped by the callback. Unless it
        is 0, `x` is the best point that was seen.

    References
    ----------
    R. Tavakoli, Active set algorithm for large-scale continuous knapsack problems with
    application to topology optimization problems, 2009.

    Examples
    --------
    >>> import numpy as np, qkpbound as qb
    >>> target = np.array([0.0, 0.5, 1.0])
    >>> def distance(x):
    ...     return (x - target) @ (x - target), 2 * (x - target)
    >>> qb.minimize(distance, np.ones(3), jac=True, a=1, b=1, lower=0, upper=1).x.round(6)
    array([0.  , 0.25, 0.75])
    """
    x = start_of(x0)
    domain = feasible_set(
        len(x),
        a=a,
        b=b,
        lower=lower,
        upper=upper,
        simplex=simplex,
        l1_ball=l1_ball,
        bounds=bounds,
        constraints=constraints,
    )
    domain.warm_start = warm_start
    tol = unknown.pop("gtol", tol)
    if unknown:  # SciPy may pass new keywords to a method at any release
        warnings.warn(f"unknown options: {', '.join(unknown)}", OptimizeWarning, stacklevel=2)
    objective = _objective(fun, jac, args, domain, callback=callback, hess=hess, hessp=hessp)
    if tol is None:
        tol = _TOL if objective.jac is jac else _TOL_WITH_DIFFERENCES
    limit = np.inf if maxiter is None else non_negative("maxiter", maxiter)
    hessian = _hessian(objective, hess, hessp)
    if method == "auto":
        method = "birgin-martinez" if hessian else "hager-zhang"
        method = "spg" if isinstance(domain, Ball) else method
    iterate = _method(method, objective, domain, null_space, hessian)
    with np.errstate(all="ignore"):
        result = Run(objective, domain, callback).result(
            iterate, x, non_negative("tol", tol), limit
        )
    result.method = method
    return result


def _objective(fun: Any, jac: Any, args: Any, domain: FeasibleSet, **optional: Any) -> Objective:
    given = {name: value for name, value in optional.items() if value is not None}
    for name, function in {"fun": fun, **given}.items():
        if not callable(function):
            raise InputError(f"{name} must be a function, not {type(function).__name__}")
    objective = Objective(fun, jac, args if isinstance(args, tuple) else (args,))
    if jac is None or jac is False or (isinstance(jac, str) and jac in ("2-point", "3-point")):
        objective.jac = lambda x, *_: difference_gradient(objective, domain, x)
        objective.gradient_error = GRADIENT_ERROR
    elif not (jac is True or callable(jac)):
        raise InputError("jac must be a function, True if fun returns the gradient too, or None")
    return objective


def _hessian(objective: Objective, hess: Any, hessp: Any) -> Hessian | None:
    def products_at(x: Floats) -> Callable[[Floats], Floats]:
        matrix = None if hessp else objective.call(hess, x)
        objective.products += matrix is not None

        def product(vector: Floats) -> Floats:
            objective.products += matrix is None
            image = objective.call(hessp, x, vector) if matrix is None else matrix @ vector
            return vector_like(x, image, "the Hessian's product")

        return product

    return products_at if hess or hessp else None


def _method(
    name: str, objective: Objective, domain: FeasibleSet, null_space: str, hessian: Hessian | None
) -> Callable[[Point], Iterator[Point]]:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from auto, {', '.join(METHODS)}")
    if null_space not in NULL_SPACES:
        raise InputError(f"unknown null_space {null_space!r}; choose {' or '.join(NULL_SPACES)}")
    if name == "spg":
        return partial(spg.iterate, objective, domain)
    if isinstance(domain, Ball):
        raise InputError(f"{name} needs a knapsack set; on the l1 ball, use spg")
    if name == "hager-zhang":
        return HagerZhang(objective, domain, NULL_SPACES[null_space]).iterate
    return BirginMartinez(objective, domain, NULL_SPACES[null_space], hessian).iterate
