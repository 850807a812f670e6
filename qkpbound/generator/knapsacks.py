"""Plain knapsacks of Pisinger's classes, with coefficients to about 1,000."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from qkpbound.instance import Instance
from qkpbound.support.types import Floats, Ints

Draw = Callable[[int, np.random.Generator], tuple[Floats | Ints, Floats | Ints]]

_RANGE = 1000
_TENTH = _RANGE // 10
# A spanner instance has so many base items, each with multiples up to this.
_SPANNERS, _MULTIPLES = 2, 10


def _by_weight(profit: Callable[[Ints], Floats | Ints]) -> Draw:
    def draw(n: int, random: np.random.Generator) -> tuple[Floats | Ints, Ints]:
        weights = random.integers(1, _RANGE + 1, n)
        return profit(weights), weights

    return draw


_strong = _by_weight(lambda w: w + _TENTH)


def _spanner(n: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    bases = np.ceil(2 * np.array(_strong(_SPANNERS, random)) / _MULTIPLES)
    items = bases[:, random.integers(_SPANNERS, size=n)] * random.integers(1, _MULTIPLES + 1, n)
    return items[0], items[1]


def _kind(draw: Draw) -> Callable[[Instance, np.random.Generator], Instance]:
    def kind(plain: Instance, random: np.random.Generator) -> Instance:
        profits, weights = draw(plain.n, random)
        capacity = np.floor(weights.sum() * plain.capacity / plain.weights.sum())
        return Instance(sp.diags_array(profits, dtype=float).tocsr(), weights, capacity)

    return kind


KNAPSACKS = {
    "strong": _kind(_strong),
    "inverse": _kind(lambda n, random: _strong(n, random)[::-1]),
    "multiple": _kind(_by_weight(lambda w: w + _TENTH * np.where(w % 6 == 0, 3, 2))),
    "spanner": _kind(_spanner),
    "ceiling": _kind(_by_weight(lambda w: 3 * np.ceil(w / 3))),
    "circle": _kind(_by_weight(lambda w: np.floor(2 / 3 * np.sqrt(w * (4.0 * _RANGE - w))))),
    "subsetsum": _kind(_by_weight(lambda w: w)),
}
