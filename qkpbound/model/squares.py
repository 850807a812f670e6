"""Finding penalties M (a'x - b)^2 in an objective, for positive whole a."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from qkpbound.model.problem import Problem
from qkpbound.support.types import Bools, Floats, Ints

# Which pairs are looked at, as shares of the worst: from equal coefficients to very mixed ones.
_LEVELS = (0.75, 0.25, 1e-2, 1e-4)
# A square leaves its pairs at most this share of M, and its coefficients this near to whole.
_FIT = 0.02
_MOST_DENOMINATOR, _MOST_FAILURES, _MOST_PAIRS = 64, 10, 2_000_000


class Square(NamedTuple):
    """penalty * (values'x[items] - target)^2, and the places of its pairs."""

    items: Ints
    values: Ints
    target: int
    penalty: int
    places: Ints


def squares_in(whole: Problem) -> list[Square]:
    """Squares on cliques of large negative pairs, no two of which share a pair."""
    first, second, profits = whole.pairs
    # A square with b >= a gives each item more than half of what a pair of it costs.
    paid_for = (profits < 0) & (
        np.minimum(whole.linear[first], whole.linear[second]) > -profits / 3
    )
    worst = profits.min(initial=0.0, where=paid_for)
    best: list[Square] = []
    # An item's weighted degree in the rest must stay below M, so M is far above a typical profit.
    for level in _LEVELS if worst < -1 / _FIT else ():
        edges = paid_for & (profits <= level * worst)
        found = _fitted(whole, edges) if np.count_nonzero(edges) <= _MOST_PAIRS else []
        best = max(best, found, key=lambda squares: sum(len(each.places) for each in squares))
        if sum(len(each.places) for each in best) == np.count_nonzero(paid_for):
            break
    return best


def _fitted(whole: Problem, edges: Bools) -> list[Square]:
    first, second, profits = whole.pairs
    if _FIT * -profits[edges].mean() < _roughness(whole, edges):
        return []
    around: dict[int, dict[int, int]] = defaultdict(dict)
    places = np.flatnonzero(edges).tolist()
    for k, i, j in zip(places, first[edges].tolist(), second[edges].tolist(), strict=True):
        around[i][j] = around[j][i] = k
    cliques: list[tuple[Ints, Ints, int, Ints]] = []
    failures = 0
    for i in list(around):
        while around[i] and failures <= _MOST_FAILURES + len(cliques):
            j = next(iter(around[i]))
            items = sorted({i, j} | (around[i].keys() & around[j].keys()))
            block = np.array([[around[a].get(b, -1) for b in items] for a in items])
            whole_clique = len(items) > 2 and np.count_nonzero(block < 0) == len(items)
            shape = (
                _rank_one(np.where(block < 0, np.nan, -profits[block])) if whole_clique else None
            )
            failures += shape is None and len(items) > 2
            cliques += [(np.array(items), *shape, block)] if shape else []
            for a in items if shape else (i, j):
                for b in items if shape else (i, j):
                    around[a].pop(b, None)
    shared = Counter(item for clique in cliques for item in clique[0].tolist())
    squares = []
    for members, values, penalty, block in cliques:
        own = whole.linear[members] / [shared[item] for item in members.tolist()]
        target = round(float(np.median((own / penalty + values**2) / (2 * values))))
        squares.append(Square(members, values, target, penalty, block[np.triu(block >= 0)]))
    return [square for square in squares if 0 < square.target <= square.values.sum()]


def _roughness(whole: Problem, edges: Bools) -> float:
    """About the size of the ordinary profits, if any pair is outside the squares."""
    others = np.abs(whole.pairs.profits[~edges][:1000])
    small = others[others < _FIT * -whole.pairs.profits[edges].max()]
    return float(np.median(small)) if len(small) else 0.0


def _rank_one(block: Floats) -> tuple[Ints, int] | None:
    """a and M, if most entries off the diagonal are near 2 M a_i a_j."""
    ratios = np.r_[1.0, np.nanmedian(block[:, 1:] / block[:, :1], axis=0)]
    ratios /= ratios.min()
    for denominator in range(1, _MOST_DENOMINATOR + 1):
        values = np.rint(ratios * denominator)
        if np.abs(ratios * denominator - values).max() < 2 * _FIT and values.max() < 1e6:
            products = 2 * np.outer(values, values)
            estimate = float(np.nanmedian(block / products))
            # People choose round penalties, and those give back their own profits.
            guesses = round(float(f"{estimate:.3g}")), round(estimate)
            misses = [np.nanmedian(np.abs(block - float(each) * products)) for each in guesses]
            choice = int(misses[0] > 100 * misses[1] + 1)
            fits = misses[choice] < _FIT * guesses[choice]
            return (values.astype(np.int64), guesses[choice]) if fits else None
    return None
