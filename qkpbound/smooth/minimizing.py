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
from qkpbound.smooth.birgin_martinez import BirginMartinez
from qkpbound.smooth.differences import GRADIENT_ERROR, Differences
from qkpbound.smooth.hager_zhang import HagerZhang
from qkpbound.smooth.hessians import DIFFERENCE_SCHEMES, Hessian, hessian_of
from qkpbound.smooth.null_space import NULL_SPACES
from qkpbound.smooth.objective import Objective, Point
from qkpbound.smooth.run import Run
from qkpbound.smooth.sets import Ball, FeasibleSet

METHODS = ("spg", "hager-zhang", "birgin-martinez")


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
        As in SciPy. Without `jac`, a gradient costs about 2n values of `fun`.
    a, b, lower, upper
        `b` is a number or a range ``(low, high)``; without it the set is a box. The others are
        vectors or numbers. By default `a` is all ones and the bounds are infinite.
    simplex, l1_ball
        The radius of one of these sets, in place of the four arguments above.
    bounds, constraints
        SciPy's spelling of the same: `Bounds` or pairs, and a `LinearConstraint` or dicts of
        type "eq" or "ineq". These must be linear, and amount to one row and bounds.
    method
        "spg", "hager-zhang" or "birgin-martinez". Only "spg" works on the l1 ball. "auto" is
        "hager-zhang" elsewhere, or "birgin-martinez" if the Hessian is given.
    tol
        By default the run ends when the estimated distance to a stationary point is negligible
        beside x, whatever the units of x and f. With `tol`, or SciPy's ``gtol``, it ends when no
        entry of ``P(x - gradient) - x`` is larger, P being the projection.
    maxiter
        The most iterations, or None.
    hess, hessp
        As in SciPy, for "birgin-martinez", which otherwise takes differences of gradients.
        With `hess`, `hessp` is ignored.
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
    domain, rows = feasible_set(
        x,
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
    objective = _objective(fun, jac, args, domain, callback)
    tol = None if tol is None else non_negative("tol", tol)
    limit = np.inf if maxiter is None else non_negative("maxiter", maxiter)
    hessian, asks_for_newton = hessian_of(objective, hess, hessp), not (hess is hessp is None)
    if method == "auto":
        method = "birgin-martinez" if asks_for_newton else "hager-zhang"
        method = "spg" if isinstance(domain, Ball) else method
    iterate = _method(method, objective, domain, null_space, hessian)
    if asks_for_newton and method != "birgin-martinez":
        warnings.warn(f"method {method} does not use the Hessian", RuntimeWarning, stacklevel=2)
    with np.errstate(all="ignore"):
        result = Run(objective, domain, callback, tol).result(iterate, x, limit)
    if rows:
        rows.check(result.x)  # a function may be linear only in the parts tried before
    result.method = method
    return result


def _objective(fun: Any, jac: Any, args: Any, domain: FeasibleSet, callback: Any) -> Objective:
    given = {} if callback is None else {"callback": callback}
    for name, function in {"fun": fun, **given}.items():
        if not callable(function):
            raise InputError(f"{name} must be a function, not {type(function).__name__}")
    objective = Objective(fun, jac, args if isinstance(args, tuple) else (args,))
    if jac is None or jac is False or (isinstance(jac, str) and jac in DIFFERENCE_SCHEMES):
        objective.jac = Differences(objective, domain).gradient
        objective.gradient_error = GRADIENT_ERROR
    elif not (jac is True or callable(jac)):
        raise InputError("jac must be a function, True if fun returns the gradient too, or None")
    return objective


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
