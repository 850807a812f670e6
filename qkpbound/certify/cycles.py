"""Multipliers for odd cycles of the listed pairs.

Let z = x_i + x_j - 2 x_i x_j, which is 1 where a pair's items differ. Around a closed walk they
differ an even number of times, so for any odd set F of its steps

    sum of z over F - sum of z over the other steps <= |F| - 1.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qkpbound.certify.splits import sum_error
from qkpbound.model.problem import Pairs, Problem
from qkpbound.support.jit import kernel
from qkpbound.support.types import Bools, Floats, Ints


class Cycles(NamedTuple):
    """Cycle c is `steps[starts[c]:starts[c + 1]]`. A step is twice a pair's place, plus 1 in F."""

    starts: Ints
    steps: Ints
    multipliers: Floats


@np.errstate(all="ignore")
def with_cycles(problem: Problem, cycles: Cycles) -> Problem:
    """A problem on the same pairs that is nowhere lower. What is no odd cycle is left out."""
    charges = np.zeros(len(problem.pair_ids))
    refund, size = _charge(problem.pairs, cycles, charges, np.zeros(problem.n, dtype=np.bool_))
    error = sum_error(len(cycles.steps), 5 * size)
    return _with_terms(problem, refund + error, (-charges, -charges, 2 * charges))


@np.errstate(all="ignore")
def with_triangles(problem: Problem, triangles: Floats) -> Problem:
    """A problem that is nowhere lower.

    Each pair has four multipliers: of twice x_i x_j, (1 - x_i)(1 - x_j), (1 - x_i) x_j and
    x_i (1 - x_j).
    """
    both, neither, late, early = doubled = 2 * np.maximum(triangles.T, 0.0)
    constant = float(neither.sum()) + sum_error(len(both), 4 * float(doubled.sum()))
    by_pair = early - neither, late - neither, both + neither - late - early
    return _with_terms(problem, constant, by_pair)


def _with_terms(problem: Problem, constant: float, by_pair: tuple[Floats, ...]) -> Problem:
    """Add terms in each pair's first item, second item and product, if all are finite."""
    (first, second, profits), n = problem.pairs, problem.n
    size = abs(problem.offset) + abs(constant) + sum(float(np.abs(part).sum()) for part in by_pair)
    offset = problem.offset + constant + sum_error(n, problem.size + size)
    if not np.isfinite(offset):
        return problem
    linear: Any = (
        problem.linear + np.bincount(first, by_pair[0], n) + np.bincount(second, by_pair[1], n)
    )
    return replace(
        problem, linear=linear, pairs=Pairs(first, second, profits + by_pair[2]), offset=offset
    )


@kernel
def _charge(pairs: Pairs, cycles: Cycles, charges: Floats, loose: Bools) -> tuple[float, float]:
    """Add up each pair's multipliers. Returns the constant term, and the size of all terms."""
    refund = size = 0.0
    for c in range(len(cycles.multipliers)):
        steps, multiplier = (
            cycles.steps[cycles.starts[c] : cycles.starts[c + 1]],
            cycles.multipliers[c],
        )
        odd, closed = 0, True
        for step in steps:
            odd += step & 1
            loose[pairs.first[step >> 1]] ^= True
            loose[pairs.second[step >> 1]] ^= True
        for step in steps:
            for item in (pairs.first[step >> 1], pairs.second[step >> 1]):
                closed, loose[item] = closed and not loose[item], False
        if closed and odd % 2 == 1 and multiplier > 0.0:
            refund, size = refund + multiplier * (odd - 1), size + multiplier * len(steps)
            for step in steps:
                charges[step >> 1] += multiplier if step & 1 else -multiplier
    return refund, size
