"""The default method on long problems: two passes over memory.

A sample gives a bracket that almost surely holds the multiplier. One sweep validates the entries
and keeps the few with a breakpoint inside it, Newton's method solves on those, and one more pass
writes x. A bracket that turns out wrong costs time and nothing else.
"""

import math

import numpy as np

from qkpbound._jit import kernel
from qkpbound.cqk import _bracket as br
from qkpbound.cqk import _columns as col
from qkpbound.cqk import _direct as direct
from qkpbound.cqk import _passes as passes
from qkpbound.cqk import _simd as simd
from qkpbound.cqk._bracket import Target
from qkpbound.cqk._columns import Column
from qkpbound.cqk._passes import Problem
from qkpbound.cqk._search import Search, stored_in
from qkpbound.cqk._simd import WIDTH

MIN_SIZE = 50_000  # below it the data stay in cache, and plain Newton passes cost less

_DEVIATIONS = 3.5  # the bracket's half-width, in standard errors of the sample's total
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, fall in step with no period of the data
_SAMPLE_ERROR = 0.1  # over the sample's size: a relative error far below its standard error
_WIDENING, _LEAST_WIDENING = 1e-9, 1e-100
_RETRY_STEPS = (3.0, math.inf)  # after a miss, how many Newton steps wide the next brackets are


def solve(
    problem: Problem, target: Target, start: float, x: Column, threads: int | None
) -> tuple[int, float, int]:
    """Write the solution in x. Returns the status, the multiplier and the multipliers tried."""
    search = Search(problem, target, problem.size * x.step // 16, threads)
    left, centre, right = _guess(problem, target)
    for width in (*_RETRY_STEPS, None):
        if math.isnan(centre) or not search.fix(left, centre, right):
            break
        missed = _check(search, left, centre, right)
        if missed is None:
            return search.finish(start, x)
        centre, step = missed
        if width is None or abs(centre) == br.HUGE:
            break
        far = centre + step * width
        left, right = _widened(min(centre, far), max(centre, far))
        search.restore()
    if abs(centre) < br.HUGE and math.isnan(start):
        start = centre
    status, multiplier, steps = direct.solve(problem, target, start, x)
    return status, multiplier, search.steps + steps


def _check(search: Search, left: float, centre: float, right: float) -> tuple[float, float] | None:
    """None if the multiplier is in the bracket, else the end it lies beyond and a Newton step."""
    search.bracket = br.EVERYWHERE
    search.probe(centre)
    if search.bracket.left == search.bracket.right:
        return None
    rightwards = search.bracket.left == centre
    end = right if rightwards else left
    search.probe(end)
    found = search.bracket
    if (found.left if rightwards else found.right) == centre:
        return None
    residual = found.left_residual if rightwards else found.right_residual
    slope = found.left_slope if rightwards else found.right_slope
    step = residual / slope if 0 < slope < math.inf else 0.0
    return end, step or (math.inf if rightwards else -math.inf)


def _widened(left: float, right: float) -> tuple[float, float]:
    """The ends moved out a little, so that entries that jump on one stay in the problem."""
    left -= _WIDENING * abs(left) + _LEAST_WIDENING
    right += _WIDENING * abs(right) + _LEAST_WIDENING
    return max(left, -br.HUGE), min(right, br.HUGE)


def _guess(problem: Problem, target: Target) -> tuple[float, float, float]:
    """A likely bracket and the sample's own multiplier, which is NaN if it has none."""
    # This size balances the work on the sample against that on the undecided entries.
    runs = int(problem.size ** (2 / 3)) // WIDTH
    table = np.empty((6, runs * WIDTH))
    sample, x = stored_in(table), col.column(table[5])
    _draw(problem, sample)
    survey = passes.survey(sample)
    scaled = Target(*(end * (sample.size / problem.size) for end in target))

    def root(shift: float, start: float) -> float:
        shifted = Target(scaled.low + shift, scaled.high + shift)
        if shift > 0 and shifted.low >= survey.reach.high:
            return -br.HUGE
        if shift < 0 and shifted.high <= survey.reach.low:
            return br.HUGE
        status, shifted, bracket = br.prepare(survey, shifted, math.inf)
        if status != br.SOLVED:
            return math.nan
        error = _SAMPLE_ERROR / sample.size
        bracket, _ = direct.search(sample, direct.NOTHING, shifted, bracket, start, error)
        if shift == 0:
            passes.write(sample, bracket, x)
        return br.multiplier(bracket)

    centre = root(0.0, br.first_trial(survey, scaled))
    if not abs(centre) < br.HUGE:
        return math.nan, math.nan, math.nan
    margin = _DEVIATIONS * _standard_error(sample, x)
    left, right = _widened(min(centre, root(margin, centre)), max(centre, root(-margin, centre)))
    return left, centre, right


@kernel
def _draw(problem: Problem, sample: Problem) -> None:
    """Copy one run of adjacent entries, a cache line's worth, from each stretch of the problem."""
    runs = sample.size // WIDTH
    stretch = problem.size / runs
    for run in range(runs):
        position = (run + (run * run * _GOLDEN) % 1.0) * stretch
        i = min(int(position), problem.size - WIDTH)
        d, y, a, lower, upper = passes.entries(problem, i)
        col.store(sample.d, run * WIDTH, sample.size, d)
        col.store(sample.y, run * WIDTH, sample.size, y)
        col.store(sample.a, run * WIDTH, sample.size, a)
        col.store(sample.lower, run * WIDTH, sample.size, lower)
        col.store(sample.upper, run * WIDTH, sample.size, upper)


@kernel
def _standard_error(sample: Problem, x: Column) -> float:
    """Of the sample's total, from the differences of successive runs, which a trend barely moves."""
    squares = previous = 0.0
    for i in range(0, sample.size, WIDTH):
        a, value = col.load(sample.a, i, sample.size, 0.0), col.load(x, i, sample.size, 0.0)
        run = simd.total(a * value)
        squares += (run - previous) ** 2 if i else 0.0
        previous = run
    return math.sqrt(squares / 2)
