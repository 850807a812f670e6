"""Secchin and Silva's Jacobi variant of the Newton method, on the array API.

Nothing is fixed and no entry is branched on: each step is a few elementwise operations and sums,
and only scalars leave the device.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from qkpbound.cqk import bracket as br
from qkpbound.cqk import faults, inputs
from qkpbound.cqk.array_api import derivatives
from qkpbound.cqk.array_api.device import Device
from qkpbound.cqk.bracket import Bracket, Probe, Survey, Target

_BLOCKS = 16
_SHORTEST_BLOCK = 2**16  # a shorter one would cost more in calls than it saves in memory


class _Block:
    """The shared passes on some of the entries, as array expressions in float64."""

    def __init__(self, xp: Any, vectors: list[Any], where: slice) -> None:
        self.xp, self.where = xp, where
        wide = (xp.astype(v[where], xp.float64, copy=False) for v in vectors)
        self.d, self.y, self.a, self.lower, self.upper = wide
        self.linear = self.d < br.TINY
        self.has_jumps = bool(xp.any(self.linear))
        self.inverse = xp.where(self.linear, 0.0, 1 / self.d)
        self.slopes = self.a * self.inverse * self.a

    def sum(self, values: Any, mask: Any = None) -> float:
        return float(self.xp.sum(values if mask is None else self.xp.where(mask, values, 0.0)))

    def extreme(self, values: Any, mask: Any, sign: int) -> float:
        """The greatest of the chosen values if `sign` is 1, and the least if it is -1."""
        chosen = self.xp.where(mask & (values == values), sign * values, -math.inf)
        return sign * (float(self.xp.max(chosen)) if chosen.shape[0] else -math.inf)

    def clip(self, x: Any) -> Any:
        return self.xp.minimum(self.xp.maximum(x, self.lower), self.upper)

    def unclipped(self, multiplier: float, before_jump: bool) -> Any:
        xp = self.xp
        x = (self.y - multiplier * self.a) * self.inverse
        if not self.has_jumps:
            return x
        jump = self.y / self.a
        early = jump >= multiplier if before_jump else jump > multiplier
        side = xp.where(early != xp.signbit(self.a), math.inf, xp.full_like(x, -math.inf))
        return xp.where(self.linear, xp.where(jump == jump, side, 0.0), x)

    def survey(self) -> Survey:
        xp, a = self.xp, self.a
        before = xp.where(xp.signbit(a), self.lower, self.upper)
        after = xp.where(xp.signbit(a), self.upper, self.lower)
        terms = [xp.where(a == 0, 0.0, a * bound) for bound in (after, before)]
        return Survey(
            True,
            Target(*(self.sum(term) for term in terms)),
            Target(*(self.sum(xp.abs(term)) for term in terms)),
            self.extreme(self.y / a, self.linear & xp.isinf(before), 1),
            self.extreme(self.y / a, self.linear & xp.isinf(after), -1),
            self.sum(a * self.inverse * self.y),
            self.sum(self.slopes),
        )

    def evaluate(self, multiplier: float) -> Probe:
        xp, a = self.xp, self.a
        free = self.unclipped(multiplier, True)
        x, rise, fall = self.clip(free), 0.0, 0.0
        if self.has_jumps:
            after, rest = self.clip(self.unclipped(multiplier, False)), self.clip(xp.zeros_like(x))
            tied = x != after
            rise, fall = self.sum(a * (x - rest), tied), self.sum(a * (rest - after), tied)
            x = xp.where(tied, rest, x)
        terms, slope = a * x, self.sum(self.slopes, x == free)
        return Probe(self.sum(terms), slope, self.sum(xp.abs(terms)), rise, fall)

    def breakpoint_span(self, left: float, right: float) -> tuple[float, float]:
        first, last = math.inf, -math.inf
        for bound in (self.lower, self.upper):
            point = self.xp.where(self.linear, self.y, self.y - self.d * bound) / self.a
            on_end = ((point == left) | (point == right)) & ~self.linear
            counts = (((point > left) & (point < right)) | on_end) & (self.lower < self.upper)
            first = min(first, self.extreme(point, counts, -1))
            last = max(last, self.extreme(point, counts, 1))
        return first, last

    def face_sums(self, point: Any) -> tuple[float, float]:
        """The total at zero and its slope, if the entries that the point has at a bound stay."""
        guess = self.clip(self.xp.astype(point[self.where], self.xp.float64))
        free = (guess > self.lower) & (guess < self.upper) & ~self.linear
        total = self.sum(self.a * self.xp.where(free, self.y * self.inverse, guess))
        return total, self.sum(self.slopes, free)

    def solution(self, bracket: Bracket, residual: float) -> tuple[Any, float]:
        """The x of a closed bracket, and the residual that its moving entries could not take."""
        xp, tied = self.xp, bracket.left == bracket.right
        first = self.clip(self.unclipped(bracket.left, tied))
        last = self.clip(self.unclipped(bracket.right, not tied))
        moves, (left_share, right_share) = first != last, br.shares(bracket)
        mixed = xp.where(self.linear, 0.0, left_share * first + right_share * last)
        x = xp.where(moves, self.clip(mixed), first)
        if residual == 0:
            return x, 0.0
        room = xp.where(moves, x - (last if residual > 0 else first), 0.0)
        if endless := bool(xp.any(xp.isinf(room))):
            room = xp.where(xp.isinf(room), 1 / self.a, 0.0)
        available = self.sum(self.a * room)
        if endless or abs(available) >= abs(residual):
            return self.clip(x - room * (residual / available)), 0.0
        return xp.where(moves, last if residual > 0 else first, x), residual - available


class _Passes:
    """The passes over a whole problem, a block at a time to keep the temporaries small."""

    def __init__(self, xp: Any, vectors: list[Any], n: int) -> None:
        self.xp, self.n = xp, n
        self.vectors = [xp.broadcast_to(v, (n,)) for v in vectors]
        self.length = max(-(-n // _BLOCKS), _SHORTEST_BLOCK)

    def __iter__(self) -> Iterator[_Block]:
        for start in range(0, max(self.n, 1), self.length):
            yield _Block(self.xp, self.vectors, slice(start, min(start + self.length, self.n)))

    def survey(self) -> Survey:
        _, reach, size, first, last, total, slope = zip(*(b.survey() for b in self), strict=True)
        sums = Target(*_added(reach)), Target(*_added(size))
        return Survey(True, *sums, max(first), min(last), sum(total), sum(slope))

    def face_multiplier(self, target: Target, point: Any) -> float:
        total, slope = _added(block.face_sums(point) for block in self)
        return (total - br.aim(target, 0.0, 0.0, total)) / slope if slope > 0 else math.nan

    def search(self, target: Target, bracket: Bracket, start: float) -> tuple[Bracket, int]:
        steps, previous = 0, math.nan
        while br.is_open(bracket):
            trial = br.next_trial(bracket, target, previous, start, steps)
            if math.isnan(trial):
                first, last = zip(*(b.breakpoint_span(*bracket[:2]) for b in self), strict=True)
                trial = br.between(bracket, previous, min(first), max(last))
            probe = Probe(*_added(block.evaluate(trial) for block in self))
            bracket = br.tighten(bracket, trial, probe, target, br.tolerance(self.n))
            steps, previous = steps + 1, trial
        return bracket, steps

    def solution(self, bracket: Bracket, target: Target, dtype: Any) -> Any:
        total = sum(block.sum(block.a * block.solution(bracket, 0.0)[0]) for block in self)
        residual, pieces = total - br.aim(target, bracket.left, bracket.right, total), []
        for block in self:
            x, residual = block.solution(bracket, residual)
            pieces.append(self.xp.astype(x, dtype, copy=False))
        return self.xp.concat(pieces)


def _added(rows: Iterable[Sequence[float]]) -> list[float]:
    return [sum(values) for values in zip(*rows, strict=True)]


def solve(values: list[Any], b: Any, method: str, start: Any, out: Any) -> tuple[Any, float, int]:
    """The solution, its multiplier and the number of multipliers tried."""
    target = faults.target_of(b)
    ends = (b, b) if inputs.is_number(b) else (b[0], b[1])
    home = Device([*values, *filter(inputs.is_tracked, ends)], method)
    work = home.with_float64()
    xp = work.xp
    vectors = faults.arrays_of(work.constant, values)
    n = faults.common_length(vectors)
    faults.check_entries(xp, vectors)
    single = faults.is_single(xp, vectors)
    with np.errstate(all="ignore"):
        passes = _Passes(xp, vectors, n)
        survey = passes.survey()
        status, reachable, bracket = br.prepare(survey, target, br.reach_slack(n, single))
        if status != br.SOLVED:
            faults.refuse(xp, status, vectors, survey, target)
        if inputs.is_number(start):
            start = inputs.start_multiplier(start)
        else:
            start = passes.face_multiplier(reachable, work.start_point(start, (n,)))
        start = start if math.isfinite(start) else br.first_trial(survey, reachable)
        bracket, steps = passes.search(reachable, bracket, start)
        x = passes.solution(bracket, reachable, xp.float32 if single else xp.float64)
    if not (xp.all(xp.isfinite(x)) and abs(br.multiplier(bracket)) < br.HUGE):
        inputs.refuse_overflow()
    x = home.array("x", x)
    if any(map(inputs.is_tracked, [*values, *ends])):
        live = faults.arrays_of(home.array, values)
        sides = [home.array("b", end) for end in ends]
        x = derivatives.of_knapsack(home, x, home.array("x", br.multiplier(bracket)), live, sides)
    return home.deliver(x, out), br.multiplier(bracket), steps
