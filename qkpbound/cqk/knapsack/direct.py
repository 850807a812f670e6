"""A whole solve in one compiled call, by safeguarded Newton steps. It allocates nothing."""

import math
from typing import NamedTuple

from numba import types

from qkpbound.cqk import bracket as br
from qkpbound.cqk import columns as col
from qkpbound.cqk import passes
from qkpbound.cqk.bracket import Bracket, Probe, Target
from qkpbound.cqk.columns import Column
from qkpbound.cqk.passes import Problem
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats


class Settled(NamedTuple):
    """Entries that were taken out of a problem: their total is linear within the bracket."""

    centre: float
    total: float  # at the centre
    slope: float
    size: float


NOTHING = Settled(0.0, 0.0, 0.0, 0.0)


@br.shared
def with_settled(probe: Probe, settled: Settled, multiplier: float) -> Probe:
    drop = settled.slope * (multiplier - settled.centre) if settled.slope else 0.0
    total, size = probe.total + (settled.total - drop), probe.size + settled.size
    return Probe(total, probe.slope + settled.slope, size, probe.rise, probe.fall)


@kernel
def search(
    problem: Problem, settled: Settled, target: Target, bracket: Bracket, start: float, error: float
) -> tuple[Bracket, int]:
    """Close the bracket of a feasible problem. Also returns the number of multipliers tried."""
    steps, trial = 0, math.nan
    while br.is_open(bracket):
        previous = trial
        trial = br.next_trial(bracket, target, previous, start, steps)
        if math.isnan(trial):
            first, last = passes.breakpoint_span(problem, bracket.left, bracket.right)
            trial = br.between(bracket, previous, first, last)
        probe = with_settled(passes.evaluate(problem, trial), settled, trial)
        bracket = br.tighten(bracket, trial, probe, target, error)
        steps += 1
    return bracket, steps


@kernel
def solve(problem: Problem, target: Target, start: float, x: Column) -> tuple[int, float, int]:
    """Write the solution in x. Returns the status, the multiplier and the multipliers tried."""
    survey = passes.survey(problem)
    status, target, bracket = br.prepare(survey, target, br.reach_slack(problem.size, x.step == 4))
    if status != br.SOLVED:
        return status, math.nan, 0
    if not math.isfinite(start):
        start = br.first_trial(survey, target)
    error = br.tolerance(problem.size)
    bracket, steps = search(problem, NOTHING, target, bracket, start, error)
    total, size = passes.write(problem, bracket, x)
    residual = total - br.aim(target, bracket.left, bracket.right, total)
    if abs(residual) > error * size:
        residual = passes.spread(problem, bracket.left, bracket.right, x, residual)
    multiplier = br.multiplier(bracket)
    if not (size < math.inf and abs(multiplier) < br.HUGE):
        status = br.OVERFLOW
    return status, multiplier, steps


@kernel
def _solve_arrays(
    d: Floats,
    y: Floats,
    a: Floats,
    lower: Floats,
    upper: Floats,
    x: Floats,
    point: Floats,
    start: float,
    low: float,
    high: float,
) -> tuple[int, float, int]:
    bounds = col.column_of(lower), col.column_of(upper)
    problem = Problem(col.column_of(d), col.column_of(y), col.column_of(a), *bounds, x.size)
    if point.size:
        start = passes.face_multiplier(problem, Target(low, high), col.column_of(point))
    return solve(problem, Target(low, high), start, col.column_of(x))


# At n = 100 the call costs more than the solve, so float64 arrays have a way in of their own.
solve_arrays = col.entry_point(_solve_arrays, *[col.VECTOR] * 7, *[types.float64] * 3)
