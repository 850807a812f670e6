"""The polyhedral block of the ADMM: row cones and cuts.

Kernels here hold (x, X) as one n by n matrix with x on its diagonal. Its rows are independent
copies, so it need not be symmetric. Distances weigh the diagonal by `metric`, because each x_i
stands for three entries of the bordered matrix.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.certify.knapsack import break_ratio, dual_value
from qkpbound.cqk.kernels import box_multiplier, box_pass
from qkpbound.support.jit import kernel, vector_kernel
from qkpbound.support.types import Floats, Ints

_NEWTON_STEPS = 40
# The ADMM corrects small errors in later iterations, and the certificate does not rely on these.
_TOLERANCE = 1e-6
_JOINT_STEPS = 6
_JOINT_TOLERANCE = 1e-3


class Cones(NamedTuple):
    """The knapsack, and each row's last level t and multiplier, from which the next starts."""

    weights: Floats
    capacity: float
    metric: float
    levels: Floats
    multipliers: Floats


class CutTable(NamedTuple):
    """Cut k has the terms from starts[k] to starts[k + 1]; a term with first == second is on x."""

    starts: Ints
    first: Ints
    second: Ints
    coefficients: Floats
    rhs: Floats
    multipliers: Floats


@kernel
def project_rows(matrix: Floats, cones: Cones) -> None:
    """Project each row i on {0 <= y <= t <= 1, y_i = t, w'y <= c t}, in place."""
    weights = cones.weights
    for i in range(len(weights)):
        row, room = matrix[i], cones.capacity - weights[i]
        target, row[i] = row[i], -1.0
        level, multiplier, settled = _joint_newton(
            row, weights, room, target, cones.metric, cones.levels[i], cones.multipliers[i]
        )
        if not settled:
            level, multiplier = _nested_newton(
                row, weights, room, target, cones.metric, level, multiplier
            )
        for j in range(len(row)):
            value = row[j] - multiplier * weights[j]
            value = value if value > 0.0 else 0.0
            row[j] = value if value < level else level
        row[i] = cones.levels[i] = level
        cones.multipliers[i] = multiplier


@kernel
def _joint_newton(
    row: Floats,
    weights: Floats,
    room: float,
    target: float,
    metric: float,
    level: float,
    multiplier: float,
) -> tuple[float, float, bool]:
    """Unguarded semismooth Newton steps on t and the multiplier at once, one pass each."""
    for _ in range(_JOINT_STEPS if level > 0.0 and room >= 0.0 else 0):
        load, free, top_weight, excess, tops = box_pass(row, weights, 0.0, level, multiplier)
        overload, coupling = load - room * level, top_weight - room
        slope = metric * (level - target) - excess - multiplier * room
        if multiplier == 0.0 and overload <= 0.0:
            step, change = min(-slope / (metric + tops), 1.0 - level), 0.0
        elif free > 0.0:
            curvature = metric + tops + coupling * coupling / free
            step = min(-(slope + coupling * overload / free) / curvature, 1.0 - level)
            change = max((overload + coupling * step) / free, -multiplier)
        else:
            break
        if level + step <= 0.0:
            break
        level, multiplier = level + step, multiplier + change
        if abs(step) + abs(change) <= _JOINT_TOLERANCE * level:
            return level, multiplier, True
    return level, multiplier, False


@kernel
def _nested_newton(
    row: Floats,
    weights: Floats,
    room: float,
    target: float,
    metric: float,
    level: float,
    multiplier: float,
) -> tuple[float, float]:
    """Newton's method on t, around a continuous quadratic knapsack for each fixed t."""
    if room < 0.0:
        return 0.0, 0.0
    low, high, zero_ruled_out = 0.0, np.inf, False
    for _ in range(_NEWTON_STEPS):
        if level <= 0.0:
            if metric * target + dual_value(row, weights, room, multiplier) <= 0.0:
                return 0.0, multiplier
            multiplier = break_ratio(row, weights, room)
            pull = metric * target + dual_value(row, weights, room, multiplier)
            if pull <= 0.0:
                return 0.0, multiplier
            level, zero_ruled_out = min(pull / (metric + len(row)), high / 2, 1.0), True
        load, free, top_weight, excess, tops = box_pass(row, weights, 0.0, level, multiplier)
        overload = load - room * level
        if overload > _TOLERANCE or (multiplier > 0.0 and overload < -_TOLERANCE):
            start = multiplier + overload / free if free > 0.0 else multiplier
            multiplier = max(box_multiplier(row, weights, room * level, 0.0, level, start), 0.0)
            load, free, top_weight, excess, tops = box_pass(row, weights, 0.0, level, multiplier)
        slope = metric * (level - target) - excess - multiplier * room
        drift = (top_weight - room) / free if multiplier > 0.0 and free > 0.0 else 0.0
        step = -slope / (metric + tops + drift * (top_weight - room))
        if slope < 0.0:
            low = level
        else:
            high = level
        if abs(step) <= _TOLERANCE or low >= 1.0 or high - low <= _TOLERANCE:
            break
        following = min(level + step, 1.0)
        if not low < following < high:
            following = 0.5 * (low + high) if low > 0.0 or zero_ruled_out else 0.0
        multiplier = max(multiplier + drift * (following - level), 0.0)
        level = following
    return level, multiplier


@kernel
def _push(matrix: Floats, cuts: CutTable, k: int, amount: float, metric: float) -> None:
    """Move against the normal of cut k."""
    for term in range(cuts.starts[k], cuts.starts[k + 1]):
        i, j, move = cuts.first[term], cuts.second[term], amount * cuts.coefficients[term]
        if i == j:
            matrix[i, i] -= move / metric
        else:
            matrix[i, j] -= 0.5 * move
            matrix[j, i] -= 0.5 * move


@kernel
def apply_cuts(matrix: Floats, cuts: CutTable, metric: float) -> None:
    """Subtract the cuts' normals, each times its multiplier."""
    for k in range(len(cuts.rhs)):
        if cuts.multipliers[k] > 0.0:
            _push(matrix, cuts, k, cuts.multipliers[k], metric)


@kernel
def sweep_cuts(matrix: Floats, cuts: CutTable, metric: float) -> None:
    """One sweep of Hildreth's method, which updates the multipliers and the point together."""
    for k in range(len(cuts.rhs)):
        excess, norm = -cuts.rhs[k], 0.0
        for term in range(cuts.starts[k], cuts.starts[k + 1]):
            i, j, coefficient = cuts.first[term], cuts.second[term], cuts.coefficients[term]
            excess += coefficient * 0.5 * (matrix[i, j] + matrix[j, i])
            norm += coefficient * coefficient * (1.0 / metric if i == j else 0.5)
        change = max(excess / norm, -cuts.multipliers[k]) if norm > 0.0 else 0.0
        if change != 0.0:
            cuts.multipliers[k] += change
            _push(matrix, cuts, k, change, metric)


@vector_kernel
def reflect(
    primal: Floats, state: Floats, profits: Floats, step: float, border: float, out: Floats
) -> None:
    """out = 2 primal - state + step profits, with the three copies of each x_i merged."""
    metric = 1.0 + 2.0 * border * border
    for i in range(len(out)):
        near, far = primal[i + 1, 1:], state[i + 1, 1:]
        for j in range(len(out)):
            out[i, j] = near[j] + near[j] - far[j] + np.float32(step) * profits[i, j]
        edge = 4.0 * primal[0, i + 1] - state[0, i + 1] - state[i + 1, 0]
        out[i, i] = (out[i, i] + border * edge) / metric


@vector_kernel
def advance(state: Floats, primal: Floats, rows: Floats, border: float, rate: float) -> None:
    """state += rate (rows - primal), with x copied to the border."""
    for i in range(len(rows)):
        near, far = primal[i + 1, 1:], state[i + 1, 1:]
        for j in range(len(rows)):
            far[j] += np.float32(rate) * (rows[i, j] - near[j])
        difference = border * rows[i, i] - primal[0, i + 1]
        state[0, i + 1] += rate * difference
        state[i + 1, 0] += rate * difference
    state[0, 0] += rate * (border * border - primal[0, 0])


@vector_kernel
def symmetrise(matrix: Floats, out: Floats) -> None:
    """Write the lower triangle of (matrix + matrix') / 2."""
    for i in range(np.uint64(len(matrix))):
        for j in range(i + np.uint64(1)):
            out[i, j] = np.float32(0.5) * (matrix[i, j] + matrix[j, i])
