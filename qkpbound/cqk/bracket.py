"""The search for the multiplier, as scalar logic that runs both compiled and in plain Python.

With x(m) = clip((y - m*a) / d, lower, upper), the total a'x(m) never increases with m. It is
piecewise linear, and jumps at y/a where d is zero. The residual is the total minus its target.
"""

import math
import sys
from typing import NamedTuple

from numba.extending import register_jitable

EPSILON = sys.float_info.epsilon
SINGLE_EPSILON = 2.0**-23
HUGE = sys.float_info.max  # an open end of a bracket: infinity would make NaN with a zero weight
TINY = sys.float_info.min  # a smaller diagonal has no finite inverse, and counts as zero

SOLVED, INVALID, INFEASIBLE, UNBOUNDED, OVERFLOW = range(5)

# From this step on every other trial bisects. At most 70 bisections leave two adjacent floats, so
# the number of passes is bounded whatever the data.
_GUARDED_FROM = 12

# Two sums of the same terms in different orders may differ by this many times the tolerance.
REORDERING = 4.0

shared = register_jitable(error_model="numpy", fastmath=False)


class Target(NamedTuple):
    """low <= a'x <= high."""

    low: float
    high: float


class Survey(NamedTuple):
    """What one pass can tell before any multiplier is tried."""

    valid: bool
    reach: Target  # the least and the greatest a'x in the box
    reach_size: Target  # the sums of the magnitudes of their terms
    first: float  # the objective is unbounded for multipliers outside [first, last]
    last: float
    free_total: float  # the total at zero and its slope, were there no bounds
    free_slope: float


class Probe(NamedTuple):
    """The total at one multiplier."""

    total: float
    slope: float  # how fast the total falls
    size: float  # the sum of |a*x|, which sets the scale of rounding errors
    rise: float  # how far entries at a jump can move the total up, and down
    fall: float


class Bracket(NamedTuple):
    """An open interval around the multiplier, or the multiplier itself if left == right."""

    left: float
    right: float
    left_residual: float
    right_residual: float
    left_slope: float
    right_slope: float


EVERYWHERE = Bracket(-HUGE, HUGE, math.inf, -math.inf, 0.0, 0.0)


@shared
def tolerance(n: int) -> float:
    """The relative rounding error to expect in a sum of n terms, added by lanes and blocks."""
    return EPSILON * (16 + math.sqrt(n) / 8)


@shared
def reach_slack(n: int, single: bool) -> float:
    """How far out of reach, relative to the size of a'x, a target may be by rounding alone."""
    return REORDERING * tolerance(n) + (SINGLE_EPSILON if single else 0.0)


@shared
def prepare(survey: Survey, target: Target, slack: float) -> tuple[int, Target, Bracket]:
    """The status, the target moved into reach if it misses only by rounding, and a bracket."""
    reach, size = survey.reach, survey.reach_size
    status = SOLVED
    if not survey.valid:
        status = INVALID
    elif target.low - reach.high > slack * size.high or reach.low - target.high > slack * size.low:
        status = INFEASIBLE
    low = min(target.low, max(reach.high, -HUGE))
    high = max(target.high, min(reach.low, HUGE))
    if low < target.low and target.low == target.high:
        high = low
    elif high > target.high and target.low == target.high:
        low = high
    # A side of the range that is absent allows multipliers of one sign only.
    first = max(survey.first, 0.0) if low == -math.inf else survey.first
    last = min(survey.last, 0.0) if high == math.inf else survey.last
    if status == SOLVED and (first > last or first > HUGE or last < -HUGE):
        status = UNBOUNDED
    left = math.nextafter(first, -math.inf) if first > -HUGE else -HUGE
    right = math.nextafter(last, math.inf) if last < HUGE else HUGE
    return status, Target(low, high), Bracket(left, right, math.inf, -math.inf, 0.0, 0.0)


@shared
def first_trial(survey: Survey, target: Target) -> float:
    """The multiplier of the problem without its bounds."""
    excess = survey.free_total - min(max(survey.free_total, target.low), target.high)
    trial = excess / survey.free_slope if survey.free_slope > 0 else 0.0
    return trial if abs(trial) < HUGE else 0.0


@shared
def aim(target: Target, left: float, right: float, total: float) -> float:
    """The value that a'x must take for a multiplier in [left, right]."""
    if right > 0:
        return target.high
    return target.low if left < 0 else min(max(total, target.low), target.high)


@shared
def tighten(bracket: Bracket, trial: float, probe: Probe, target: Target, error: float) -> Bracket:
    """The bracket after a probe, given the relative error of its total."""
    slack = min(error * probe.size, HUGE)
    above = probe.total - probe.fall - (target.high if trial >= 0 else target.low)
    below = probe.total + probe.rise - (target.low if trial <= 0 else target.high)
    left, right, left_residual, right_residual, left_slope, right_slope = bracket
    if above > slack:
        return Bracket(trial, right, above, right_residual, probe.slope, right_slope)
    if below < -slack:
        return Bracket(left, trial, left_residual, below, left_slope, probe.slope)
    return Bracket(trial, trial, 1.0, -1.0, 0.0, 0.0)


@shared
def is_open(bracket: Bracket) -> bool:
    """Whether any float lies strictly inside."""
    return bracket.left < 0.5 * bracket.left + 0.5 * bracket.right < bracket.right


@shared
def inside(bracket: Bracket, trial: float) -> float:
    """The float strictly inside an open bracket that is nearest to the trial."""
    if bracket.left < trial < bracket.right:
        return trial
    if trial <= bracket.left:
        return math.nextafter(bracket.left, math.inf)
    return math.nextafter(bracket.right, -math.inf)


@shared
def newton_step(bracket: Bracket, from_left: bool) -> float:
    """The Newton iterate from one end, or NaN if it leaves the bracket."""
    if from_left:
        end, residual, slope = bracket.left, bracket.left_residual, bracket.left_slope
    else:
        end, residual, slope = bracket.right, bracket.right_residual, bracket.right_slope
    if not 0 < slope < math.inf:
        return math.nan
    trial = end + residual / slope
    if trial == end:
        return inside(bracket, trial)
    return trial if bracket.left < trial < bracket.right else math.nan


@shared
def secant_step(bracket: Bracket, from_left: bool) -> float:
    """The secant iterate, or the far end while an end has no finite residual."""
    drop = bracket.left_residual - bracket.right_residual
    if not drop < math.inf:
        return bracket.right if from_left else bracket.left
    return bracket.left + (bracket.right - bracket.left) * (bracket.left_residual / drop)


@shared
def midpoint(bracket: Bracket) -> float:
    """A point that halves the bracket's range of exponents, and once that is small, its width."""
    left, right = bracket.left, bracket.right
    if left < 0 < right:
        return 0.0
    small, large = max(min(abs(left), abs(right)), TINY), max(abs(left), abs(right))
    if large > 4 * small:
        return math.copysign(math.sqrt(small) * math.sqrt(large), left + right)
    return 0.5 * left + 0.5 * right


@shared
def range_undecided(bracket: Bracket, target: Target) -> bool:
    """Whether zero is still to be tried. A range holds there, or tells which of its ends binds."""
    return target.low < target.high and bracket.left < 0 < bracket.right


@shared
def next_trial(
    bracket: Bracket, target: Target, previous: float, start: float, steps: int
) -> float:
    """The next multiplier of the safeguarded Newton method, or NaN to ask for `between`."""
    if range_undecided(bracket, target):
        return 0.0
    if steps < 2 and bracket.left < start < bracket.right:
        return start
    if steps >= _GUARDED_FROM and steps % 2 == 0:
        return midpoint(bracket)
    from_left = previous == bracket.left
    trial = newton_step(bracket, from_left)
    return newton_step(bracket, not from_left) if math.isnan(trial) else trial


@shared
def between(bracket: Bracket, previous: float, first: float, last: float) -> float:
    """The secant iterate, kept within the first and the last breakpoint of the bracket."""
    if first > last:
        return midpoint(bracket)
    return inside(bracket, min(max(secant_step(bracket, previous == bracket.left), first), last))


@shared
def shares(bracket: Bracket) -> tuple[float, float]:
    """The weights of x(left) and x(right) in the solution, once no float lies between them."""
    drop = bracket.left_residual - bracket.right_residual
    if not drop < math.inf:
        return (0.0, 1.0) if bracket.left_residual > -bracket.right_residual else (1.0, 0.0)
    return -bracket.right_residual / drop, bracket.left_residual / drop


@shared
def multiplier(bracket: Bracket) -> float:
    """The end of a closed bracket that is nearer to the root."""
    return bracket.left if bracket.left_residual <= -bracket.right_residual else bracket.right
