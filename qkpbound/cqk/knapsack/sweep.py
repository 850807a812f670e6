"""Variable fixing: the pass that keeps only the entries whose state a bracket leaves open."""

import math

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import passes, simd
from qkpbound.cqk.columns import Column
from qkpbound.cqk.passes import Problem
from qkpbound.cqk.simd import WIDTH, bits, fma, splat, where
from qkpbound.support.jit import kernel

WORD = 64  # entries whose flags fit one integer
GAVE_UP = -1


@simd.inlined
def copy_entry(source: Problem, i: int, target: Problem, j: int) -> None:
    """The target is float64. Saying so spares each store a test of its precision."""
    col.put(Column(target.d.address, 8), j, col.get(source.d, i))
    col.put(Column(target.y.address, 8), j, col.get(source.y, i))
    col.put(Column(target.a.address, 8), j, col.get(source.a, i))
    col.put(Column(target.lower.address, 8), j, col.get(source.lower, i))
    col.put(Column(target.upper.address, 8), j, col.get(source.upper, i))


@kernel
def sweep(
    problem: Problem, left: float, centre: float, right: float, work: Problem
) -> tuple[int, float, float, float]:
    """Copy to `work`, which may be `problem`, the entries with a breakpoint in (left, right).

    Returns their number, then the total at `centre`, the slope and the size of all the others.
    The number is GAVE_UP if they do not fit, or if an entry needs the survey: it is malformed, or
    it is settled at an infinite value.
    """
    kept = 0
    total = carry = slope = size = splat(0.0)
    for start in range(0, problem.size, WORD):
        undecided = faults = 0
        block = splat(0.0)
        for i in range(start, min(start + WORD, problem.size), WIDTH):
            d, y, a, lower, upper = passes.entries(problem, i)
            faults |= bits(~passes.well_formed(d, y, a, lower, upper))
            first, last, inverse = passes.unclipped(d, y, a, left, right)
            x_first, x_last = passes.clip(first, lower, upper), passes.clip(last, lower, upper)
            fixed = x_first == x_last
            free = (x_first == first) & (x_last == last) & (inverse > 0.0) & ~fixed
            term = a * where(free, fma(-centre, a, y) * inverse, where(fixed, x_first, 0.0))
            block, size = block + term, size + abs(term)
            slope = where(free, fma(a * inverse, a, slope), slope)
            undecided |= bits(~(fixed | free)) << (i - start)
        # Kahan's sum over the blocks.
        block = block - carry
        carry, total = ((total + block) - total) - block, total + block
        while undecided and kept < work.size:
            lane, undecided = simd.pop_lowest(undecided)
            copy_entry(problem, start + lane, work, kept)
            kept += 1
        if faults | undecided:
            return GAVE_UP, 0.0, 0.0, 0.0
    if not simd.total(size) < math.inf:
        kept = GAVE_UP
    return kept, simd.total(total), simd.total(slope), simd.total(size)


@kernel
def relaxed_sums(
    problem: Problem, left: float, centre: float, right: float
) -> tuple[float, float, float, float]:
    """The sums behind a step of variable fixing, in which unfixed entries ignore their bounds.

    They are the total at `centre` and its slope, then the sums of a*y and a*a over the unfixed
    entries with a zero diagonal.
    """
    total = slope = moment = mass = splat(0.0)
    for i in range(0, problem.size, WIDTH):
        d, y, a, lower, upper = passes.entries(problem, i)
        first, last, inverse = passes.unclipped(d, y, a, left, right)
        x = passes.clip(first, lower, upper)
        fixed = x == passes.clip(last, lower, upper)
        total = fma(a, where(fixed, x, fma(-centre, a, y) * inverse), total)
        slope = where(fixed, slope, fma(a * inverse, a, slope))
        linear = where((d < br.TINY) & ~fixed, a, 0.0)
        moment, mass = fma(linear, y, moment), fma(linear, a, mass)
    return simd.total(total), simd.total(slope), simd.total(moment), simd.total(mass)
