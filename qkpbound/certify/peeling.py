"""A small problem that bounds a large one, in which most items can earn little.

An item is peeled if, given all its gains with the items still there, it earns less than a price
for each unit of weight. Then no set of peeled items adds more than that to any selection, and a few
aggregated items with weights 1, 2, 4 and so on can take the place of them all.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qkpbound.certify.splits import sum_error
from qkpbound.model.problem import FREE, Pairs, Problem
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Ints

# Later rounds peel little, and a chain could take one for each item.
_MOST_ROUNDS = 200


class Peeled(NamedTuple):
    """`problem` has the items of the `core`, and then the aggregated ones. Those are not real.

    `rounds` says when each item of the whole problem was peeled. The core's round is the last.
    """

    problem: Problem
    core: Bools
    rounds: Ints


def peeled(problem: Problem, price: float, stop: Stop) -> Peeled:
    """For each selection there is one of the same weight and core that is worth no less."""
    n, weights, gaining = problem.n, problem.weights, problem.pairs.profits > 0
    first, second, gains = Pairs._make(part[gaining] for part in problem.pairs)
    core, ratio, own = np.ones(n, dtype=bool), 0.0, np.maximum(problem.linear, 0.0)
    rounds = np.full(1 + problem.items[-1:].sum(), _MOST_ROUNDS)
    for turn in range(_MOST_ROUNDS):
        earnings = own + np.bincount(first, gains, n) + np.bincount(second, gains, n)
        leaving = core & (earnings < price * weights)
        if stop or not leaving.any():
            break
        ratio = max(ratio, float((earnings[leaving] / weights[leaving]).max()))
        core &= ~leaving
        rounds[problem.items[leaving]] = turn
        inside = core[first] & core[second]
        first, second, gains = first[inside], second[inside], gains[inside]
    left = problem.restricted(np.where(core, FREE, 0))
    loads = 2.0 ** np.arange(math.frexp(max(problem.capacity, 0.0))[1])
    ids = 1 + max(problem.items[-1:].sum(), problem.taken[-1:].sum()) + np.arange(len(loads))
    linear = np.r_[left.linear, (ratio + sum_error(n, ratio) + 1e-300) * loads]
    small = replace(
        left, linear=linear, weights=np.r_[left.weights, loads], items=np.r_[left.items, ids]
    )
    return Peeled(small, core, rounds)
