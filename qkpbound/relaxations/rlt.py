"""The level-1 RLT bound, by iterative scaling on its LP with an entropy term.

At a temperature t, X_ij is 2^(its reduced profit / 2t), and x_i is 2^(its reduced profit / wt).
The inertia w is about the number of items taken.
Column i of X must obey the rows times x_i. A sweep scales all the columns at once to meet one row
after another, as Sinkhorn's method does, and sweeps are extrapolated as in Nesterov's. As t falls
this becomes the dual ascent of Hahn and Grant (1998), which alone would stall. None is trusted.
"""

from typing import Any, NamedTuple

import numpy as np

from qkpbound.certify.products import from_products
from qkpbound.model.problem import Problem
from qkpbound.model.rows import Rows
from qkpbound.model.transfer import Transfer, carried
from qkpbound.relaxations.memory import Reach
from qkpbound.relaxations.protocol import Relaxation, Relaxed, Stall, Steps, Task
from qkpbound.support.jit import vector_kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# In a step of some sweeps, the temperature falls to a share between these. A child
# begins one full step warmer than its parent ended, since a cold point hardly moves.
_COOLINGS = 0.5, 0.9
_FIRST_HEAT = 0.02  # in the unit of a typical profit
# Before a certificate, a copy is cooled by this factor in each of so many plain sweeps.
_QUENCH, _QUENCH_SWEEPS = 0.55, 6
# Entries to visit between two looks at the clock.
_SLICE = 2e8
_MOST_ITEMS = 3000
_F: Any = np.float32
_u: Any = np.uint64
_MANTISSA, _BIAS, _FLOOR = _F(1 << 23), _F(127), _F(1e-30)


class RltStart(NamedTuple):
    """A multiplier for each row and item, and last a price for each row, in the `unit`."""

    ids: Ints
    multipliers: Floats
    unit: float
    heat: float

    def moved(self, move: Transfer, problem: Problem) -> "RltStart":
        """The multipliers of an item that is taken become prices."""
        ids = _ids(problem)
        kept = carried(self.multipliers, self.ids, ids)
        prices = kept @ np.append(move.taken, True).astype(_F)
        return self._replace(ids=ids, multipliers=np.c_[move.vector(kept[:, :-1].T).T, prices])


class RltDual(NamedTuple):
    """The arguments of `from_products`, for a proof."""

    products: Floats
    prices: Floats


class _Point(NamedTuple):
    """The logarithms of X and of x, and the multipliers."""

    pairs: Floats
    items: Floats
    multipliers: Floats


def steps(task: Task) -> Steps:
    """The entropy costs the bound about t k^2, where k items are taken.

    `task.options` has the sweeps of a step, and a function that says how much a bound can spare.
    """
    problem, rows, n = task.problem, task.problem.all_rows, task.problem.n
    cold = RltStart(_ids(problem), np.zeros((rows.size, n + 1), _F), problem.scale, _FIRST_HEAT)
    ids, multipliers, unit, heat = task.memory.recall(RltStart, problem) or cold
    # A count over all items, and a knapsack that is filled, only repeat other rows.
    needed = ((rows.lengths < n) | (rows.low < rows.high)) & ~((rows.ids < 0) & problem.filled)
    needed |= np.count_nonzero(rows.low == rows.high) == 1
    used, x, halves = rows.chosen(needed), task.x, (problem.pair_matrix() / (2 * unit)).astype(_F)
    turned, limits = used.matrix(n).T.astype(_F), np.where(used.high < np.inf, used.high, used.low)
    sweeps, spared = task.options
    own, whole, wanted = multipliers[needed], np.zeros((rows.size, n + 1)), 0.0
    heat /= _COOLINGS[0]
    while True:
        inertia, charges = max(float(x.sum()), 3.0), turned @ own
        linear = problem.linear / unit - charges[:, n] - charges.diagonal() + limits @ own[:, :n]
        point = _Point((halves - charges[:, :n]) / _F(heat), _F(linear / (heat * inertia)), own)
        cooling = min(max(wanted / heat, _COOLINGS[0]), _COOLINGS[1])
        heat = _sweeps(used, point, heat, cooling ** (1 / sweeps), inertia, sweeps, task.stop)
        x, own = np.exp2(np.nan_to_num(point.items).clip(-60, 0).astype(float)), own.copy()
        _sweeps(used, point, heat, _QUENCH, inertia, _QUENCH_SWEEPS, task.stop)
        whole[needed] = unit * point.multipliers.astype(float)
        dual = RltDual(whole[:, :n].copy(), whole[:, n].copy())
        certificate = from_products(problem, *dual)
        kept = np.zeros_like(multipliers)
        kept[needed] = own = np.nan_to_num(own, posinf=0, neginf=0)
        task.memory.keep(problem, RltStart(ids, kept, unit, heat), Reach.SAME_ROWS)
        yield Relaxed(certificate, x, multipliers=dual)
        spare = min(spared(certificate.upper), problem.size) / unit
        wanted, heat = spare / max(float(x.sum()), 1.0) ** 2, max(heat, 1e-9)


RLT = Relaxation("rlt", steps, Stall(2, 0.05), _MOST_ITEMS, one_core=True, dense_work=120)


def _ids(problem: Problem) -> Ints:
    return problem.all_rows.ids % (1 << 30)


def _sweeps(
    rows: Rows, point: _Point, heat: float, cooling: float, inertia: float, count: int, stop: Stop
) -> float:
    """Each is at the last one's temperature times `cooling`. Returns the last temperature."""
    n, last = len(point.items), _Point._make(map(np.zeros_like, point))
    batch = max(int(_SLICE / (n * (n + len(rows.items)))), 1)
    for first in range(0, count, batch):
        if not stop:
            turns = first, min(first + batch, count)
            heat = _advance(rows, point, last, heat, cooling, inertia, turns)
    return heat


@vector_kernel
def _advance(
    rows: Rows,
    point: _Point,
    last: _Point,
    heat: float,
    cooling: float,
    inertia: float,
    turns: tuple[int, int],
) -> float:
    scratch = np.empty((4, len(point.items)), _F)
    for turn in range(*turns):
        heat *= cooling
        _extrapolate(point, last, _F(1 / cooling), _F(turn / (turn + 3) if cooling > 0.8 else 0))
        for r in range(len(rows.low)):
            _scale(rows, r, point, heat, inertia, scratch)
    return heat


@vector_kernel
def _extrapolate(point: _Point, last: _Point, growth: float, push: float) -> None:
    """Also make X symmetric, and scale the logarithms to the new temperature."""
    (pairs, items, multipliers), n, block = point, _u(len(point.items)), _u(16)
    for first in range(_u(0), n, block):
        for i in range(_u(first), n):
            for j in range(_u(first), min(_u(first) + block, i)):
                now = _F(0.5) * growth * (pairs[i, j] + pairs[j, i])
                pairs[i, j] = pairs[j, i] = now + push * (now - growth * last.pairs[i, j])
                last.pairs[i, j] = now
    for i in range(n):
        now, pairs[i, i] = growth * items[i], -1e6
        items[i], last.items[i] = now + push * (now - growth * last.items[i]), now
    for r in range(len(multipliers)):
        for k in range(multipliers.shape[1]):
            now = multipliers[r, k]
            multipliers[r, k] = now + push * (now - last.multipliers[r, k])
            last.multipliers[r, k] = now


@vector_kernel
def _power(exponent: float) -> float:
    """2^exponent, linear between whole numbers, and at most 1."""
    clipped = min(max(exponent, _F(-100)), _F(0))
    return np.int32((clipped + _BIAS) * _MANTISSA).view(np.float32)  # type: ignore[return-value]


@vector_kernel
def _log_ratio(above: float, below: float) -> float:
    """By the inverse of `_power`."""
    return _F(_F(above).view(np.int32) - _F(below).view(np.int32)) / _MANTISSA  # type: ignore[no-any-return]


@vector_kernel
def _scale(rows: Rows, r: int, point: _Point, heat: float, inertia: float, scratch: Floats) -> None:
    """A step of generalised iterative scaling for a row times each item, and for the row itself."""
    (pairs, items, multipliers), n = point, len(point.items)
    entries, slopes, moves = range(rows.starts[r], rows.starts[r + 1]), scratch[2], scratch[3]
    limit = rows.high[r] if rows.high[r] < np.inf else rows.low[r]
    least = _F(-np.inf if rows.low[r] == limit else 0.0)
    most = _F(np.inf if rows.high[r] == limit else 0.0)
    top = bottom = 0.0
    for i in range(n):
        scratch[0, i], scratch[1, i], slopes[i] = _FLOOR, _FLOOR, limit
    for k in entries:
        j, value = rows.items[k], rows.values[k]
        top, bottom, side, size = max(top, value), max(bottom, -value), int(value < 0), abs(value)
        slopes[j] -= value
        for i in range(n):
            scratch[side, i] += _F(size) * _power(pairs[j, i])
    unit, lag, zero = _F(heat), _F(1 / inertia), _F(0)
    for i in range(n):
        own, known = slopes[i] * _power(items[i]), multipliers[r, i] / unit
        move = _log_ratio(scratch[0, i] + max(-own, zero), scratch[1, i] + max(own, zero))
        move /= _F(top + bottom) + lag * abs(slopes[i])
        moves[i] = move = min(max(move, least - known), most - known)
        multipliers[r, i] += unit * move
        items[i] += lag * slopes[i] * move
    above, below = max(-limit, 1e-30), max(limit, 1e-30)
    for k in entries:
        j, factor = rows.items[k], _F(rows.values[k])
        for i in range(n):
            pairs[j, i] -= factor * moves[i]
        share = factor * _power(items[j])
        above, below = above + max(share, 0.0), below + max(-share, 0.0)
    price = multipliers[r, n] / (heat * inertia)
    step = min(max(_log_ratio(above, below) / (top + bottom), least - price), most - price)
    multipliers[r, n] += heat * inertia * step
    for k in entries:
        items[rows.items[k]] -= step * rows.values[k]
