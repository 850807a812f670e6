"""The random test sets of the papers on continuous quadratic knapsack problems."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qkpbound.support.types import Floats

NAPHEAP_SETS = [f"napheap-{k}" for k in range(1, 8)]
SECCHIN_SILVA_SETS = ["uncorrelated", "weakly-correlated", "correlated"]
KNAPSACK_SETS = NAPHEAP_SETS + SECCHIN_SILVA_SETS

SIMPLEX_SETS: dict[str, Callable[[np.random.Generator, int | tuple[int, int]], Floats]] = {
    "uniform": lambda rng, size: rng.random(size),
    "normal": lambda rng, size: rng.normal(0, 1, size),
    "narrow-normal": lambda rng, size: rng.normal(0, 1e-3, size),
}


class Knapsack(NamedTuple):
    d: Floats
    y: Floats
    a: Floats
    b: float
    lower: Floats
    upper: Floats

    @property
    def vectors(self) -> list[Floats]:
        return [self.d, self.y, self.a, self.lower, self.upper]


def knapsack(name: str, n: int, seed: int) -> Knapsack:
    """One problem of a test set, with all five vectors written out."""
    rng = np.random.default_rng([seed, KNAPSACK_SETS.index(name)])
    share = rng.random()

    def uniform(low: float, high: float) -> Floats:
        return high - (high - low) * rng.random(n)  # never `low`, which may be a zero diagonal

    def box(low: float, high: float) -> tuple[Floats, Floats]:
        one, other = uniform(low, high), uniform(low, high)
        return np.minimum(one, other), np.maximum(one, other)

    def full(value: float) -> Floats:
        return np.full(n, value)

    if name in ("napheap-6", "napheap-7"):
        d = uniform(0, 25 if name == "napheap-6" else 1e-6)
        return Knapsack(d, uniform(-25, 25), full(1.0), 1 + 99 * share, full(0.0), full(np.inf))
    if name in ("napheap-4", "napheap-5"):
        a = full(1.0) if name == "napheap-4" else np.ceil(uniform(0, 25))
        d, y, lower, upper = full(1.0), uniform(-10, 10), full(0.0), full(1.0)
    else:
        a = uniform(-25, 25) if name in NAPHEAP_SETS else uniform(10, 25)
        lower, upper = box(-15, 15) if name in NAPHEAP_SETS else box(10, 25)
        d, y = {
            "napheap-1": lambda: (uniform(0, 25), uniform(-25, 25)),
            "napheap-2": lambda: (np.abs(a) * uniform(0.5, 1.5), a + uniform(-5, 5)),
            "napheap-3": lambda: (np.abs(a), a + 5),
            "uncorrelated": lambda: (uniform(10, 25), uniform(10, 25)),
            "weakly-correlated": lambda: (a + uniform(-5, 5), a + uniform(-5, 5)),
            "correlated": lambda: (a + 5, a + 5),
        }[name]()
    least, most = np.minimum(a * lower, a * upper).sum(), np.maximum(a * lower, a * upper).sum()
    return Knapsack(d, y, a, float(least + share * (most - least)), lower, upper)
