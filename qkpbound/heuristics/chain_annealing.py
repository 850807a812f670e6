"""Simulated annealing by ejection chains, under any rows.

A row whose coefficients all have one size is hard: no chain that breaks it is kept. The others are
soft. They are relaxed with a linear penalty that grows while the row is broken, and fades while
none is. From a selection that is not feasible, every row is soft.
"""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from qkpbound.heuristics import walk as layout
from qkpbound.heuristics.chains import drawn, mender, recalled_gain, try_chain
from qkpbound.heuristics.cooling import Schedule
from qkpbound.heuristics.local import typical_gain
from qkpbound.heuristics.walk import Model, Sides, Walk, model_of, sides_at, walk_at
from qkpbound.model.problem import Problem
from qkpbound.support.jit import compiled, inlined
from qkpbound.support.types import Bools, Floats, Index, Ints

# Work between two changes of the penalties, the same while mending, and between looks at the clock.
_PERIOD, _MENDING_PERIOD, _SLICE = 1000, 200, 2e6
_MENDER_WORK = 50  # by which each broken row prolongs a period
# A penalty's factors for a period. The walk is feasible for a fifth to a half of the time.
_GROWTH, _FADES = 1.005, (0.98, 0.995)
# Mending tries these in turn: fast growth finds a path soonest, and slow growth a partition.
_MENDING_GROWTHS = (1.2, 1.01, 1.05, 1.01)
# A typical coefficient of violation costs at least this share of the temperature.
_LEAST_PENALTY = 0.2
# Each mending begins with none above so many typical gains, so that the objective counts again.
_MOST_PENALTY = 100.0
# So many chains that are recalled to lose are skipped in a row. The record is exact for an exchange
# and rough for a longer chain, so each walk draws its own number. Soft rows soon outdate it.
_SKIPS, _SOFT_SKIPS = (24, 48, 400), 4
# In typical gains: a temperature that melts any selection, one to mend at, a low one, and a tie.
_MELT, _MENDING_HEAT, _COLD, _TIE = 4.0, 0.05, 1e-4, 1e-9


class _Tuning(NamedTuple):
    soft: Ints
    floors: Floats  # of those rows' penalties
    growth: float
    fade: float
    period: int
    skips: int
    tie: float


class ChainAnnealing:
    """A seeded walk. `value` is that of `best` since the last `start`, or minus infinity."""

    def __init__(self, problem: Problem, random: np.random.Generator, *, mending: bool) -> None:
        self._problem, self._random, self._mending = problem, random, mending
        short = (problem.all_rows.lengths == 2) & (not mending)
        rows = problem.all_rows.chosen(~short)
        units = np.maximum(rows.totals(np.abs(rows.values)) / np.maximum(rows.lengths, 1), 1.0)
        spread = np.repeat(units, rows.lengths)
        even = rows.totals(1.0 * (np.abs(rows.values) != spread)) == 0
        divisors, units = np.where(even, units, 1.0), np.where(even, 1.0, units)
        self._rows = rows._replace(
            values=rows.values / np.repeat(divisors, rows.lengths),
            low=np.ceil(rows.low / divisors),
            high=np.floor(rows.high / divisors),
        )
        self._model = model_of(problem, self._rows, problem.all_rows.chosen(short), random)
        self._typical, hard = typical_gain(problem), even & (not mending)
        self._soft, self._units = np.flatnonzero(~hard), units[~hard]
        self._prices = np.c_[hard, ~hard * self._typical / units]
        self.tie = _TIE * self._typical
        self._schedule = Schedule(_MELT * self._typical)
        self._growth, self._growths = _GROWTH, cycle(_MENDING_GROWTHS)

    @property
    def value(self) -> float:
        """Without the problem's offset."""
        return float(self._walk.totals[layout.RECORD])

    def start(self, x: Bools) -> None:
        """From a selection, which must be feasible unless this walk is `mending`."""
        seed, self.best = int(self._random.integers(1 << 62)), x.copy()
        self._walk = walk_at(self._problem, self._model, self._rows, self._prices, x, seed)
        self._sides = sides_at(self._model, x, self._rows.size)
        self._prices, self._fade = self._walk.rows[:, layout.HARD :], self._random.uniform(*_FADES)
        self._skips = _SOFT_SKIPS if len(self._soft) else _SKIPS[seed % len(_SKIPS)]

    def mend(self, work: float) -> Iterator[float]:
        """Walk on at a low temperature. This and the next two yield the work of each slice."""
        prices = self._walk.rows[:, layout.SOFT]
        dearest = float((prices[self._soft] * self._units).max(initial=0.0))
        prices /= max(dearest / (_MOST_PENALTY * self._typical), 1.0)
        self._growth = next(self._growths)
        for spent, _ in self._stay(_MENDING_HEAT * self._typical, work):
            yield spent

    def descend(self, work: float) -> Iterator[float]:
        """Take only chains that lose nothing, until so much work has gained nothing."""
        before = None
        while before is None or self.value > before:
            before = self.value
            for spent, _ in self._stay(self.tie, work):
                yield spent

    def cool(self, work: float, skipped: float) -> Iterator[float]:
        """Cool until frozen, leaving out a share of the schedule at its hot end."""
        states, calm = list[Bools](), 0
        for heat, share in self._schedule.steps(skipped):
            calm += 1
            for spent, losses in self._stay(heat, share * work):
                calm *= not losses
                yield spent
            if not states:  # the start is no result of this cooling
                self._walk.totals[layout.RECORD] = -np.inf
            states.append(self._walk.chosen.copy())
            if calm > 1:
                break
        if not skipped:
            self._schedule.learn(states)

    def _stay(self, heat: float, work: float) -> Iterator[tuple[float, int]]:
        floors = _LEAST_PENALTY * max(heat, _COLD * self._typical) / self._units
        totals = self._walk.totals
        period = _MENDING_PERIOD if self._mending else _PERIOD
        tuning = _Tuning(
            self._soft, floors, self._growth, self._fade, period, self._skips, self.tie
        )
        while work > 0:
            totals[layout.WORK], totals[layout.HEAT], slice_ = 0.0, heat, min(work, _SLICE)
            losses = _anneal(self._model, self._sides, self._walk, tuning, self.best, slice_)
            work -= totals[layout.WORK]
            yield float(totals[layout.WORK]), losses


@inlined
def _proposal(model: Model, walk: Walk, tuning: _Tuning, most_forced: Index) -> tuple[Index, float]:
    """A random item to begin a chain with, and the least gain that Metropolis's test will take."""
    skips, least, item, work = drawn(walk, 2 * tuning.skips), 0.0, np.uint32(0), 0
    heat, free = walk.totals[layout.HEAT], len(model.implied) == 0
    for _ in range(len(walk.chosen)):
        item, work = drawn(walk, len(walk.chosen)), work + 1
        if free or walk.forced[np.uint32(2 * item + 1 - walk.chosen[item])] <= most_forced:
            least = (
                -heat * model.noise[np.uint32((walk.seed[0] >> 20) & (layout.NOISE - 1))]
                - tuning.tie
            )
            if skips == 0 or recalled_gain(walk, item) >= least:
                break
            skips, work = skips - 1, work + 2
    walk.totals[layout.WORK] += work
    return np.int64(item), least


@inlined
def _reprice(walk: Walk, tuning: _Tuning) -> None:
    kept = 1.0 if walk.totals[layout.BROKEN] else tuning.fade
    for k in range(len(tuning.soft)):
        row = walk.rows[tuning.soft[k]]
        price = row[layout.SOFT] * (tuning.growth if row[layout.EXCESS] > 0.0 else kept)
        row[layout.SOFT] = max(min(price, 1e30 * tuning.floors[k]), tuning.floors[k])
    walk.totals[layout.WORK] += len(tuning.soft) / 2


@partial(compiled, _nrt=False)
def _anneal(
    model: Model, sides: Sides, walk: Walk, tuning: _Tuning, best: Bools, work: float
) -> int:
    """Try chains at one temperature. Returns how many it has kept that lose.

    Each period draws its own limits on a chain's length, so that short chains get most of the
    trials and long ones a fair share of the work. It begins with a chain from each broken row.
    """
    totals, soft, losses = walk.totals, tuning.soft, 0
    while totals[layout.WORK] < work:
        choices, most_forced = 4 << drawn(walk, 5), 4096 // (1 + drawn(walk, 4096))
        until, turn = (
            totals[layout.WORK] + tuning.period + len(soft),
            0 if totals[layout.BROKEN] else len(soft),
        )
        while totals[layout.WORK] < until:
            item, least = -1, -tuning.tie
            while turn < len(soft) and item < 0:
                if walk.rows[soft[turn], layout.EXCESS] > 0.0:
                    item = mender(model, sides, walk, np.int64(0), np.uint32(soft[turn]))
                    least = (
                        -totals[layout.HEAT] * model.noise[drawn(walk, layout.NOISE)] - tuning.tie
                    )
                    until += _MENDER_WORK
                turn += 1
            if item < 0:
                item, least = _proposal(model, walk, tuning, most_forced)
            losses += least <= try_chain(model, sides, walk, item, least, choices) < -tuning.tie
            if (
                totals[layout.VALUE] > totals[layout.RECORD] + tuning.tie
                and not totals[layout.BROKEN]
            ):
                totals[layout.RECORD] = totals[layout.VALUE]
                for j in range(len(best)):
                    best[j] = walk.chosen[j]
                totals[layout.WORK] += len(best) / 32
        _reprice(walk, tuning)
    return losses
