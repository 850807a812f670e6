"""The passes over a knapsack problem that all methods share.

They branch only on whether eight entries hold a zero diagonal. Lanes past the end are filled with
an entry that adds nothing to any sum.
"""

import math
from typing import NamedTuple

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import simd
from qkpbound.cqk.bracket import Bracket, Probe, Survey, Target
from qkpbound.cqk.columns import Column
from qkpbound.cqk.simd import WIDTH, Lanes, Mask, bits, fma, maximum, minimum, splat, where
from qkpbound.support.jit import kernel

BLOCK = 2048  # totals are added up in blocks, which keeps rounding errors small at any length


class Problem(NamedTuple):
    d: Column
    y: Column
    a: Column
    lower: Column
    upper: Column
    size: int


@simd.inlined
def entries(problem: Problem, i: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """d, y, a, lower and upper, from entry i on."""
    n = problem.size
    return (
        col.load(problem.d, i, n, 1.0),
        col.load(problem.y, i, n, 0.0),
        col.load(problem.a, i, n, 0.0),
        col.load(problem.lower, i, n, 0.0),
        col.load(problem.upper, i, n, 0.0),
    )


@simd.inlined
def clip(x: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    return minimum(maximum(x, lower), upper)


@simd.inlined
def well_formed(d: Lanes, y: Lanes, a: Lanes, lower: Lanes, upper: Lanes) -> Mask:
    # 0*v is NaN unless v is finite, and upper - lower is NaN if both are the same infinity.
    return (fma(y, 0.0, fma(d, 0.0, d)) >= 0.0) & (fma(a, 0.0, upper - lower) >= 0.0)


@simd.inlined
def unclipped(
    d: Lanes, y: Lanes, a: Lanes, left: float, right: float
) -> tuple[Lanes, Lanes, Lanes]:
    """(y - m*a) / d just inside each end of [left, right], and 1/d, taken as 0 where d is 0.

    If left == right, an entry that jumps there gives its values before and after the jump.
    """
    inverse = 1.0 / d
    first, last = fma(-left, a, y) * inverse, fma(-right, a, y) * inverse
    linear = d < br.TINY
    if bits(linear):
        jump, before = y / a, simd.copysign(math.inf, a)
        before = where(jump == jump, before, 0.0)
        first = where(linear, where((jump > left) | (jump >= right), before, -before), first)
        last = where(linear, where((jump < right) | (jump <= left), -before, before), last)
        inverse = where(linear, 0.0, inverse)
    return first, last, inverse


@kernel
def survey(problem: Problem) -> Survey:
    """Validate the entries, and find what bounds the search."""
    faults = 0
    low = high = low_size = high_size = free_total = free_slope = splat(0.0)
    first, last = splat(-math.inf), splat(math.inf)
    for start in range(0, problem.size, BLOCK):
        block_low = block_high = splat(0.0)
        for i in range(start, min(start + BLOCK, problem.size), WIDTH):
            d, y, a, lower, upper = entries(problem, i)
            faults |= bits(~well_formed(d, y, a, lower, upper))
            rising = simd.copysign(1.0, a) > 0.0
            before, after = where(rising, upper, lower), where(rising, lower, upper)
            most, least = where(a == 0.0, 0.0, a * before), where(a == 0.0, 0.0, a * after)
            block_low, block_high = block_low + least, block_high + most
            low_size, high_size = low_size + abs(least), high_size + abs(most)
            ratio, linear = a / d, d < br.TINY
            if bits(linear):
                ratio, jump = where(linear, 0.0, ratio), y / a
                first = where(linear & (abs(before) == math.inf), maximum(jump, first), first)
                last = where(linear & (abs(after) == math.inf), minimum(jump, last), last)
            free_total, free_slope = fma(ratio, y, free_total), fma(ratio, a, free_slope)
        low, high = low + block_low, high + block_high
    return Survey(
        faults == 0,
        Target(simd.total(low), simd.total(high)),
        Target(simd.total(low_size), simd.total(high_size)),
        simd.greatest(first),
        simd.least(last),
        simd.total(free_total),
        simd.total(free_slope),
    )


@kernel
def evaluate(problem: Problem, multiplier: float) -> Probe:
    """The total at one multiplier. An entry at its jump stands at the point nearest to zero."""
    total = slope = size = rise = fall = splat(0.0)
    for start in range(0, problem.size, BLOCK):
        block = splat(0.0)
        for i in range(start, min(start + BLOCK, problem.size), WIDTH):
            d, y, a, lower, upper = entries(problem, i)
            first, last, inverse = unclipped(d, y, a, multiplier, multiplier)
            x = clip(first, lower, upper)
            if bits(d < br.TINY):
                tied, rest = ~(first == last), clip(splat(0.0), lower, upper)
                rise += where(tied, a * (x - rest), 0.0)
                fall += where(tied, a * (rest - clip(last, lower, upper)), 0.0)
                x = where(tied, rest, x)
            term = a * x
            block, size = block + term, size + abs(term)
            slope = where(x == first, fma(a * inverse, a, slope), slope)
        total += block
    return Probe(
        simd.total(total), simd.total(slope), simd.total(size), simd.total(rise), simd.total(fall)
    )


@kernel
def breakpoint_span(problem: Problem, left: float, right: float) -> tuple[float, float]:
    """The first and the last breakpoint between two multipliers, or (inf, -inf).

    A kink on an end counts, as rounding may have put the end on its near side. A jump does not.
    """
    first, last = splat(math.inf), splat(-math.inf)
    for i in range(0, problem.size, WIDTH):
        d, y, a, lower, upper = entries(problem, i)
        linear = d < br.TINY
        for bound in (lower, upper):
            point = where(linear, y, fma(-d, bound, y)) / a
            on_end = ((point == left) | (point == right)) & ~linear
            counts = (((point > left) & (point < right)) | on_end) & (lower < upper)
            first = where(counts, minimum(point, first), first)
            last = where(counts, maximum(point, last), last)
    return simd.least(first), simd.greatest(last)


@kernel
def write(problem: Problem, bracket: Bracket, x: Column) -> tuple[float, float]:
    """Write the solution of a closed bracket. Returns the sums of a*x and of |a*x|.

    Between adjacent floats x is interpolated, so a'x is right even where one step of the
    multiplier moves x far, as with tiny d or huge y.
    """
    left_share, right_share = br.shares(bracket)
    total = size = splat(0.0)
    for start in range(0, problem.size, BLOCK):
        block = splat(0.0)
        for i in range(start, min(start + BLOCK, problem.size), WIDTH):
            d, y, a, lower, upper = entries(problem, i)
            first, last, _ = unclipped(d, y, a, bracket.left, bracket.right)
            value, other = clip(first, lower, upper), clip(last, lower, upper)
            moves = ~(value == other)
            if bits(moves):
                mixed = where(d < br.TINY, 0.0, fma(left_share, value, right_share * other))
                value = where(moves, clip(mixed, lower, upper), value)
            col.store(x, i, problem.size, value)
            term = a * value
            block, size = block + term, size + abs(term)
        total += block
    return simd.total(total), simd.total(size)


@kernel
def spread(problem: Problem, left: float, right: float, x: Column, residual: float) -> float:
    """Cancel the residual with the entries that move within a closed bracket, first come first.

    Returns what is left of it.
    """
    for i in range(0, problem.size, WIDTH):
        d, y, a, lower, upper = entries(problem, i)
        first, last, _ = unclipped(d, y, a, left, right)
        end = clip(last if residual > 0 else first, lower, upper)
        moving = bits(~(first == last))
        while moving:
            lane, moving = simd.pop_lowest(moving)
            weight, value = col.get(problem.a, i + lane), col.get(x, i + lane)
            limit = simd.lane(end, lane)
            room = weight * (value - limit)
            if abs(room) >= abs(residual):
                moved = value - residual / weight
                col.put(x, i + lane, min(moved, limit) if limit > value else max(moved, limit))
                return 0.0
            col.put(x, i + lane, limit)
            residual -= room
    return residual


@kernel
def face_multiplier(problem: Problem, target: Target, x: Column) -> float:
    """The multiplier that is right if the solution has the same entries at a bound as x has."""
    total = slope = splat(0.0)
    for i in range(0, problem.size, WIDTH):
        d, y, a, lower, upper = entries(problem, i)
        guess = clip(col.load(x, i, problem.size, 0.0), lower, upper)
        free = (guess > lower) & (guess < upper) & (d >= br.TINY)
        ratio = where(free, a / d, 0.0)
        total += where(free, ratio * y, a * guess)
        slope = fma(ratio, a, slope)
    at_zero = simd.total(total)
    return (at_zero - min(max(at_zero, target.low), target.high)) / simd.total(slope)
