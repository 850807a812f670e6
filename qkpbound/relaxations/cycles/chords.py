"""Pairs with no profit, which are listed only so that cuts can pass through them.

A problem with chords names each pair by a code made of its two items, so that starts can move.
"""

from dataclasses import replace

import numpy as np

from qkpbound.model.problem import Adjacency, Pairs, Problem
from qkpbound.model.transfer import carried
from qkpbound.support.jit import vector_kernel
from qkpbound.support.types import Floats, Ints

_SHIFT = 32
# Each round lists so many for each item, if they break a triangle by this much in the signs.
_PER_ITEM, _LEAST_VIOLATION = 3, 0.05


def codes_of(problem: Problem, one: Ints, other: Ints) -> Ints:
    """For pairs of places."""
    first, second = np.sort(problem.items[np.array([one, other])].astype(np.int64), axis=0)
    return first << _SHIFT | second


def with_chords(problem: Problem, codes: Ints) -> Problem:
    """The same objective, also over those of these pairs whose items are both free."""
    own = codes_of(problem, *problem.pairs[:2])
    codes = np.union1d(own, codes)
    places, ends = np.arange(1, problem.n + 1, dtype=np.int32), divmod(codes, 1 << _SHIFT)
    first, second = (carried(places, problem.items, end) - 1 for end in ends)
    free, profits = (first >= 0) & (second >= 0), np.zeros(len(codes))
    profits[np.searchsorted(codes, own)] = problem.pairs.profits
    return replace(
        problem, pairs=Pairs(first[free], second[free], profits[free]), pair_ids=codes[free]
    )


def wanted(problem: Problem, vectors: Floats) -> Ints:
    """The codes of pairs that break a triangle: with the constant, or with two listed pairs."""
    partners = np.full((problem.n, _PER_ITEM), -1)
    _find(problem.adjacency, vectors @ vectors.T, vectors[:, 0].copy(), _LEAST_VIOLATION, partners)
    return codes_of(problem, np.nonzero(partners >= 0)[0], partners[partners >= 0])


@vector_kernel
def _violation(a: float, b: float, c: float) -> float | np.float32:
    return max(abs(a + b) - c, abs(a - b) + c) - np.float32(1.0)


@vector_kernel
def _find(lists: Adjacency, products: Floats, signs: Floats, least: float, partners: Ints) -> None:
    scores = np.empty_like(signs)
    for i in range(len(signs)):
        for j in range(len(signs)):
            scores[j] = _violation(signs[i], signs[j], products[i, j])
        around = lists.neighbours[lists.starts[i] : lists.starts[i + 1]]
        for k in around:
            for j in lists.neighbours[lists.starts[k] : lists.starts[k + 1]]:
                scores[j] = max(
                    scores[j], _violation(products[i, k], products[k, j], products[i, j])
                )
        for k in around:
            scores[k] = 0.0
        scores[i] = 0.0
        for place in range(partners.shape[1]):
            best = np.argmax(scores)
            if scores[best] > least:
                partners[i, place], scores[best] = best, 0.0
