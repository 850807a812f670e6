"""The cycles in use: picking some, and adding new ones without repeats."""

from collections.abc import Sequence

import numpy as np

from qkpbound.certify.cycles import Cycles
from qkpbound.support.types import Bools, Floats, Ints

NO_CYCLES = Cycles(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0))
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def totals(cycles: Cycles, by_step: Floats | Ints) -> Floats:
    """The sum over each cycle."""
    return np.add.reduceat(by_step, cycles.starts[:-1]) if len(by_step) else np.zeros(0)


def chosen(cycles: Cycles, wanted: Bools) -> Cycles:
    """A copy of some."""
    lengths = np.diff(cycles.starts)
    steps = cycles.steps[np.repeat(wanted, lengths)]
    return Cycles(np.r_[0, np.cumsum(lengths[wanted])], steps, cycles.multipliers[wanted])


def merged(groups: Sequence[Cycles], most: int) -> Cycles:
    """The first of each cycle, up to so many. Two that share a hash only cost a cut."""
    starts = np.cumsum(np.concatenate([[0], *(np.diff(each.starts) for each in groups)]))
    steps = np.concatenate([each.steps for each in groups])
    cycles = Cycles(starts, steps, np.concatenate([each.multipliers for each in groups]))
    hashes = (steps.astype(np.uint64) + np.uint64(1)) * _SCRAMBLE
    hashes = (hashes ^ hashes >> np.uint64(29)) * _SCRAMBLE
    wanted = np.zeros(len(starts) - 1, dtype=bool)
    wanted[np.sort(np.unique(totals(cycles, hashes), return_index=True)[1])[:most]] = True
    return chosen(cycles, wanted)
