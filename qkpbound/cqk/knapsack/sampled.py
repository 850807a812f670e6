"""The default method on long problems: two passes over memory.

A sample gives a bracket that probably holds the multiplier. One sweep validates the entries
and keeps the few with a breakpoint inside it, Newton's method solves on those, and one more pass
writes x. A bracket that turns out wrong costs time and nothing else.
"""

import math

import numpy as np

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import passes, simd
from qkpbound.cqk.bracket import Bracket, Survey, Target
from qkpbound.cqk.columns import Column
from qkpbound.cqk.knapsack import direct
from qkpbound.cqk.knapsack.search import Search, stored_in
from qkpbound.cqk.passes import Problem
from qkpbound.cqk.simd import WIDTH
from qkpbound.support.jit import kernel

MIN_SIZE = 50_000  # below it the data stay in cache, and plain Newton passes cost less

# The bracket's half-width, in standard errors of the sample's total. One call in forty then needs
# a second sweep, which on average costs less than a wider bracket would.
_DEVIATIONS = 2.25
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, fall in step with no period of the data
_SAMPLE_ERROR = 0.1  # over the sample's size: a relative error far below its standard error
_SPARE_BREAKPOINTS = 12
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
    """A likely bracket around the sample's own multiplier, which is NaN if it has none."""
    # This size balances the work on the sample against that on the undecided entries.
    table = np.empty((6, int(problem.size ** (2 / 3)) // WIDTH * WIDTH))
    left, centre, right = _sample_roots(problem, target, stored_in(table), col.column(table[5]))
    left, right = _widened(min(centre, left), max(centre, right))
    return left, centre, right


@kernel
def _sample_roots(
    problem: Problem, target: Target, sample: Problem, x: Column
) -> tuple[float, float, float]:
    """The sample's multipliers for its share of the target plus, without and minus a margin."""
    _draw(problem, sample)
    survey, share = passes.survey(sample), sample.size / problem.size
    low, high = share * target.low, share * target.high
    start = br.first_trial(survey, Target(low, high))
    bracket = _root(sample, survey, Target(low, high), start)
    centre = br.multiplier(bracket)
    if not abs(centre) < br.HUGE:
        return math.nan, math.nan, math.nan
    passes.write(sample, bracket, x)
    margin = _DEVIATIONS * _standard_error(sample, x)
    left, right = -br.HUGE, br.HUGE
    if low + margin < survey.reach.high:
        left = br.multiplier(_root(sample, survey, Target(low + margin, high + margin), centre))
    if high - margin > survey.reach.low:
        right = br.multiplier(_root(sample, survey, Target(low - margin, high - margin), centre))
    # With one end open, so few entries of the sample move that its standard error says little.
    if right == br.HUGE:
        left = _skip_breakpoints(sample, left, -br.HUGE)
    elif left == -br.HUGE:
        right = _skip_breakpoints(sample, right, br.HUGE)
    return left, centre, right


@kernel
def _skip_breakpoints(sample: Problem, end: float, towards: float) -> float:
    for _ in range(_SPARE_BREAKPOINTS):
        near = math.nextafter(end, towards)
        first, last = passes.breakpoint_span(sample, min(near, towards), max(near, towards))
        if first <= last:
            end = first if towards > 0 else last
    return end


@kernel
def _root(sample: Problem, survey: Survey, target: Target, start: float) -> Bracket:
    status, target, bracket = br.prepare(survey, target, math.inf)
    if status != br.SOLVED:
        return br.EVERYWHERE
    error = _SAMPLE_ERROR / sample.size
    return direct.search(sample, direct.NOTHING, target, bracket, start, error)[0]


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
    """Of the sample's total, from the differences of successive runs, so that trends drop out."""
    squares = previous = 0.0
    for i in range(0, sample.size, WIDTH):
        a, value = col.load(sample.a, i, sample.size, 0.0), col.load(x, i, sample.size, 0.0)
        run = simd.total(a * value)
        squares += (run - previous) ** 2 if i else 0.0
        previous = run
    return math.sqrt(squares / 2)
