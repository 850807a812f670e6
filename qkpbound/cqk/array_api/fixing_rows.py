"""Projections of many rows on the array API, all taking their steps together.

Variable fixing needs no bracket, so a step is the same array expression for every row. A row whose
result misses its constraint, for an error or for rounding, goes to the solver of single problems.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qkpbound.cqk import bracket as br
from qkpbound.cqk import faults, inputs
from qkpbound.cqk.array_api import derivatives
from qkpbound.cqk.array_api.device import Device
from qkpbound.cqk.rows import Layout, Rows, ends_of

_MAX_STEPS = 50  # about ten are usual


def project(
    values: list[Any],
    b: Any,
    layout: Layout,
    method: str,
    start: Any,
    out: Any,
    alone: Callable[..., Any],
) -> Any:
    """`alone` solves one row. A start is checked, but variable fixing has no use for one."""
    ends = ends_of(b)
    home = Device([*values, *ends], method)
    work = home.with_float64()
    xp, vectors = work.xp, faults.arrays_of(work.constant, values)
    rows = layout.rows(xp, vectors, [work.constant("b", end) for end in ends])
    layout.check_entries(xp, vectors)
    if inputs.is_number(start):
        inputs.start_multiplier(start)
    else:
        work.start_point(start, layout.shape)
    single = faults.is_single(xp, vectors)
    with np.errstate(all="ignore"):
        x, multiplier, solved = _fix(xp, Rows._make(xp.astype(m, xp.float64) for m in rows))
        x = xp.astype(x, xp.float32 if single else xp.float64)
    solved = solved & xp.all(xp.isfinite(x), axis=-1, keepdims=True)
    if not xp.all(solved):
        xs, multipliers = list(xp.unstack(x)), list(xp.unstack(multiplier))
        for k in map(int, xp.unstack(xp.nonzero(~solved)[0])):
            solution = layout.solve_alone(alone, rows, k)
            xs[k] = xp.astype(solution.x, x.dtype)
            multipliers[k] = xp.full_like(multipliers[k], solution.multiplier)
        x, multiplier = xp.stack(xs), xp.stack(multipliers)
    x = home.array("x", x)
    if any(map(inputs.is_tracked, [*values, *ends])):
        d, *others = faults.arrays_of(home.array, values)
        live = layout.rows(home.xp, [d, *others], [home.array("b", end) for end in ends])
        multiplier = home.array("x", multiplier)
        x = derivatives.of_knapsack(home, x, multiplier, [d, *live[:4]], list(live[4:]))
    return home.deliver(layout.restored(home.xp, x), out)


def _fix(xp: Any, rows: Rows) -> tuple[Any, Any, Any]:
    """x, the multipliers, and which rows meet their constraint to rounding."""
    y, a, lower, upper, low, high = rows
    error = br.REORDERING * br.tolerance(y.shape[1])

    def total(terms: Any) -> Any:
        return xp.sum(terms, axis=-1, keepdims=True)

    def clip(point: Any) -> Any:
        return xp.minimum(xp.maximum(point, lower), upper)

    def miss(x: Any) -> Any:
        """a'x - b, or zero if that is rounding."""
        terms = a * x
        residual = total(terms) - b
        return xp.where(xp.abs(residual) < error * total(xp.abs(terms)), 0.0, residual)

    def newton(chosen: Any, residual: Any) -> Any:
        slope = total(xp.where(chosen, a * a, 0.0))
        return xp.where(slope > 0, residual / slope, 0.0)

    x = clip(y)
    b = xp.minimum(xp.maximum(total(a * x), low), high)
    going, multiplier = miss(x) != 0, xp.zeros_like(b)
    undecided = xp.broadcast_to(a != 0, y.shape)
    for _ in range(_MAX_STEPS):
        if not xp.any(going):
            break
        trial = newton(undecided, total(a * xp.where(undecided, y, x)) - b)
        multiplier = xp.where(going, trial, multiplier)
        free = y - multiplier * a
        x = xp.where(undecided, clip(free), x)
        # The multiplier must move with the residual, and that keeps these entries at their bounds.
        decided = undecided & (xp.sign(miss(x)) * a * (x - free) > 0)
        undecided = undecided & ~decided
        going = going & xp.any(decided, axis=-1, keepdims=True)
        going = going & xp.any(undecided, axis=-1, keepdims=True)
    # One Newton step from the root itself removes the rounding of a large multiplier.
    free = y - multiplier * a
    x = clip(free)
    step = newton(x == free, miss(x))
    x = clip(free - step * a)
    return x, multiplier + step, (miss(x) == 0) & (low <= high)
