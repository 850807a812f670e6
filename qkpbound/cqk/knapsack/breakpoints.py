"""Kernels of the methods that visit breakpoints: Brucker's medians and NAPHEAP's heaps."""

import math
from typing import TypeAlias

from numba import types

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk.passes import Problem
from qkpbound.support.jit import kernel
from qkpbound.support.rounding import two_sum
from qkpbound.support.types import Floats, Ints

Heap: TypeAlias = tuple[Floats, Ints]  # breakpoints, and the entries they belong to


@kernel
def _add(total: float, lost: float, term: float) -> tuple[float, float]:
    """A sum in two parts: a steep entry that comes and goes must not wipe out the gentle ones."""
    rounded, rest = two_sum(total, term)
    return rounded, lost + rest


@kernel
def free_interval(problem: Problem, i: int) -> tuple[float, float, float]:
    """The multipliers between which entry i is off its bounds, and its slope there.

    For a zero diagonal the two coincide, and the height of the jump replaces the slope. An entry
    that never moves gives NaN.
    """
    d, y, a = col.get(problem.d, i), col.get(problem.y, i), col.get(problem.a, i)
    lower, upper = col.get(problem.lower, i), col.get(problem.upper, i)
    if a == 0 or lower == upper:
        return math.nan, math.nan, 0.0
    if d < br.TINY:
        return y / a, y / a, abs(a) * (upper - lower)
    at_lower, at_upper = (y - d * lower) / a, (y - d * upper) / a
    if at_lower == at_upper:
        return at_lower, at_upper, abs(a) * (upper - lower)
    return min(at_lower, at_upper), max(at_lower, at_upper), a * a / d


@kernel
def collect(
    problem: Problem, left: float, right: float, floor: float, want_entry: bool, points: Floats
) -> int:
    """List one breakpoint of each undecided entry that stops moving at or after `floor`.

    It is where the entry starts to move if `want_entry`, and else where it stops.
    """
    count = 0
    for i in range(problem.size):
        entry, leave, _ = free_interval(problem, i)
        if (left < entry < right or left < leave < right) and leave >= floor:
            points[count] = entry if want_entry else leave
            count += 1
    return count


@kernel
def _sift_down(keys: Floats, items: Ints, size: int, hole: int, key: float, item: int) -> None:
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[hole], items[hole] = keys[child], items[child]
        hole = child
    keys[hole], items[hole] = key, item


@kernel
def _sift_up(keys: Floats, items: Ints, hole: int, key: float, item: int) -> None:
    while hole > 0 and keys[(hole - 1) // 2] > key:
        parent = (hole - 1) // 2
        keys[hole], items[hole] = keys[parent], items[parent]
        hole = parent
    keys[hole], items[hole] = key, item


@kernel
def _directed(problem: Problem, i: int, sign: float) -> tuple[float, float, float]:
    entry, leave, slope = free_interval(problem, i)
    return (entry, leave, slope) if sign > 0 else (-leave, -entry, slope)


@kernel
def _pop(heap: Heap, size: int) -> int:
    """Remove the least of `size` keys. Returns its item."""
    keys, items = heap
    item = items[0]
    _sift_down(keys, items, size - 1, types.int64(0), keys[size - 1], items[size - 1])
    return item


@kernel
def _build(
    problem: Problem, sign: float, here: float, end: float, bound: Heap, free: Heap
) -> tuple[int, int, float, float]:
    """Fill both heaps. Returns their sizes, and the slope just after `here` in two parts."""
    bound_size = free_size = types.int64(0)
    slope = lost = 0.0
    for i in range(problem.size):
        entry, leave, weight = _directed(problem, i, sign)
        if here < entry < end:
            bound[0][bound_size], bound[1][bound_size] = entry, i
            bound_size += 1
        elif entry <= here < leave:
            slope, lost = _add(slope, lost, weight)
            if leave < end:
                free[0][free_size], free[1][free_size] = leave, i
                free_size += 1
    for (keys, items), size in ((bound, bound_size), (free, free_size)):
        for k in range(size // 2 - 1, -1, -1):
            _sift_down(keys, items, size, k, keys[k], items[k])
    return bound_size, free_size, slope, lost


@kernel
def march(
    problem: Problem, here: float, end: float, residual: float, outer_slope: float, room: Heap
) -> float:
    """Cross the breakpoints from `here` towards `end`, in order, until the residual vanishes.

    The bound heap holds the entries that have yet to leave their bound, and the free heap those
    that have yet to reach the other. `outer_slope` is that of the entries outside `problem`.
    """
    sign = math.copysign(1.0, residual)
    here, end, residual = sign * here, sign * end, abs(residual)
    # An entry is in one heap at a time, so the two grow from the two ends of the same arrays.
    bound, free = (room[0][::1], room[1][::1]), (room[0][::-1], room[1][::-1])
    bound_size, free_size, slope, lost = _build(problem, sign, here, end, bound, free)
    slope, lost = _add(slope, lost, outer_slope)
    while bound_size + free_size > 0:
        frees = free_size == 0 or (bound_size > 0 and bound[0][0] < free[0][0])
        point = bound[0][0] if frees else free[0][0]
        drop = (slope + lost) * (point - here)
        if residual <= drop:
            break
        here, residual = point, residual - drop
        i = _pop(bound, bound_size) if frees else _pop(free, free_size)
        bound_size, free_size = bound_size - frees, free_size - (not frees)
        entry, leave, weight = _directed(problem, i, sign)
        if entry == leave:
            residual -= weight
            if residual <= 0:
                return sign * here
            continue
        slope, lost = _add(slope, lost, weight if frees else -weight)
        if frees and leave < end:
            _sift_up(free[0], free[1], free_size, leave, i)
            free_size += 1
    return sign * (here + residual / (slope + lost) if slope + lost > 0 else here)
