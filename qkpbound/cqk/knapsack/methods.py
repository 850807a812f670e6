"""The published methods. Each chooses its multipliers in its own way, on the shared passes.

A method returns once the bracket is closed or rounding stops its progress. The last bits of the
multiplier are then left to `Search.finish`.
"""

import math
from collections.abc import Callable

import numpy as np

from qkpbound.cqk import bracket as br
from qkpbound.cqk import passes
from qkpbound.cqk.bracket import Probe, Target
from qkpbound.cqk.columns import Column
from qkpbound.cqk.knapsack import breakpoints, direct, sweep
from qkpbound.cqk.knapsack.search import Search
from qkpbound.cqk.passes import Problem

_MAX_STEPS = 200  # beyond it a secant or fixing sequence is crawling, and the safeguards take over
_NAPHEAP_STEPS = 20
_NAPHEAP_OVERSHOOT = 1.1
_SMALL_TABLE = 1024


class _Method(Search):
    """A search that fixes variables after every probe."""

    latest = math.nan

    def advance(self, trial: float) -> bool:
        """Try a multiplier. Returns whether there is any point in trying another."""
        if not br.is_open(self.bracket) or math.isnan(trial):
            return False
        self.latest = br.inside(self.bracket, trial)
        self.probe(self.latest)
        if not br.is_open(self.bracket):
            return False
        self.fix(self.bracket.left, self.latest, self.bracket.right)
        return self.steps < _MAX_STEPS

    @property
    def from_left(self) -> bool:
        return self.latest == self.bracket.left

    @property
    def two_sided(self) -> bool:
        return self.bracket.left_residual - self.bracket.right_residual < math.inf

    def span(self) -> tuple[float, float]:
        return passes.breakpoint_span(self.active, self.bracket.left, self.bracket.right)

    def fixing_step(self) -> float:
        """The multiplier of the problem in which the unfixed entries have no bounds."""
        left, right = self.bracket[:2]
        centre = 0.0 if math.isnan(self.latest) else self.latest
        total, slope, moment, mass = self.add_up(sweep.relaxed_sums, left, centre, right)
        if mass > 0:
            return moment / mass
        probe = direct.with_settled(Probe(total, slope, 0.0, 0.0, 0.0), self.settled, centre)
        residual = probe.total - br.aim(self.target, left, right, probe.total)
        return centre + residual / probe.slope if probe.slope > 0 else math.nan

    def solve_linear(self) -> None:
        """Finish in a bracket that holds no breakpoint."""
        if self.two_sided or self.advance(self.fixing_step()):
            self.advance(br.secant_step(self.bracket, True) if self.two_sided else math.nan)

    def opening(self, start: float) -> float:
        """The user's start if it is in the bracket, else a step of variable fixing."""
        return start if self.bracket.left < start < self.bracket.right else self.fixing_step()


def _fixing(search: _Method, start: float) -> None:
    """Variable fixing, with the step of Davis, Hager and Hungerford for zero diagonals."""
    trial = search.opening(start)
    while search.advance(trial):
        trial = search.fixing_step()


def _newton(search: _Method, start: float) -> None:
    """Cominetti, Mascarenhas and Silva: Newton steps, else the secant or the next breakpoint."""
    trial, was_flat = search.opening(start), False
    while search.advance(trial):
        trial = br.newton_step(search.bracket, search.from_left)
        flat = math.isnan(trial)
        if flat:
            first, last = search.span()
            # Zero diagonals make a staircase, which must not be climbed one step at a time.
            if search.two_sided or was_flat or first > last:
                trial = br.between(search.bracket, search.latest, first, last)
            else:
                trial = first if search.from_left else last
        was_flat = flat


def _napheap(search: _Method, start: float) -> None:
    """Davis, Hager and Hungerford: overshooting Newton steps find a bracket, and heaps finish."""
    going = search.advance(search.opening(start))
    while going and not search.two_sided and search.steps < _NAPHEAP_STEPS:
        step = br.newton_step(search.bracket, search.from_left) - search.latest
        trial = search.latest + _NAPHEAP_OVERSHOOT * step
        inside = search.bracket.left < trial < search.bracket.right
        going = search.advance(trial if inside else search.fixing_step())
    while going:
        left, right, left_residual, right_residual = search.bracket[:4]
        route = (left, right, left_residual) if search.from_left else (right, left, right_residual)
        room = np.empty(search.active.size), np.empty(search.active.size, np.int64)
        trial = breakpoints.march(search.active, *route, search.settled.slope, room)
        del room
        going = search.advance(trial) and search.latest == trial


def _brucker(search: _Method, start: float) -> None:
    """Brucker: two medians of breakpoints decide a quarter of the entries in each round."""
    points = np.empty(search.active.size)

    def median(floor: float, want_entry: bool) -> float:
        count = breakpoints.collect(search.active, *search.bracket[:2], floor, want_entry, points)
        if count == 0:
            return math.nan
        points[:count].partition(count // 2)
        return float(points[count // 2])

    def try_if_inside(point: float) -> bool:
        return not search.bracket.left < point < search.bracket.right or search.advance(point)

    going = try_if_inside(start)
    while going and not math.isnan(leave := median(-math.inf, False)):
        steps, entry = search.steps, median(leave, True)
        going = try_if_inside(leave) and try_if_inside(entry) and search.steps > steps
    if going:
        search.solve_linear()


def _brent(search: _Method, start: float) -> None:
    """Tavakoli: Brent's root finder between the extreme breakpoints, freezing what it can."""
    from scipy.optimize import brentq

    for point in (start, *search.span()):
        if search.bracket.left < point < search.bracket.right and not search.advance(point):
            return
    if not search.two_sided:
        search.solve_linear()  # an infinite bound has put the root past every breakpoint
        return

    def residual(trial: float) -> float:
        if search.bracket.left < trial < search.bracket.right and not search.advance(trial):
            return 0.0
        bracket = search.bracket
        return bracket.left_residual if trial <= bracket.left else bracket.right_residual

    left, right = search.bracket[:2]
    width = max(br.EPSILON * max(abs(left), abs(right)), br.TINY)
    brentq(residual, left, right, xtol=width, maxiter=_MAX_STEPS, disp=False)


METHODS: dict[str, Callable[[_Method, float], None]] = {
    "brent": _brent,
    "brucker": _brucker,
    "fixing": _fixing,
    "napheap": _napheap,
    "newton": _newton,
}


def narrowed(
    name: str, problem: Problem, target: Target, start: float, x: Column, threads: int | None
) -> tuple[int, Search]:
    """The status of the problem, and the search as the named method leaves it."""
    slack = br.reach_slack(problem.size, x.step == 4)
    status, target, bracket = br.prepare(passes.survey(problem), target, slack)
    capacity = max(problem.size // 6, min(problem.size, _SMALL_TABLE))
    search = _Method(problem, target, capacity, threads)
    search.bracket = bracket
    if status == br.SOLVED and (not br.range_undecided(bracket, target) or search.advance(0.0)):
        METHODS[name](search, start)
    return status, search
