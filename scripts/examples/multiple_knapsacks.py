"""Several knapsacks filled together, by column generation: `multiple_knapsacks.py FILE [SECONDS]`.

Each item goes into one knapsack at most, and a pair earns its profit if both its items are in the
same one. FILE is in one of qmkpy's formats.

The master LP chooses among sets S of items, with one row for each item and one for each distinct
capacity c, which m_c knapsacks have. For any prices p >= 0 on the items,

    optimum <= sum of p + sum over c of m_c max {profit(S) - p(S) : S fits in c}.

Each maximum is a QKP with the same pairs, so qkpbound's certified bounds on those give a certified
bound on the whole, however inexact the prices are. The selection comes from diving: one knapsack
gets the set that the LP wants most, and further sets are generated for the others.
"""

import math
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import highspy
import numpy as np

import qkpbound as qb

# The sets that one call of the pricing may bring.
SETS = 30
# A set is worth adding if it gains this share of the LP's value. HiGHS is no more exact.
TOLERANCE = 1e-7
# Seconds for one call of the pricing while diving, which needs no proof.
DIVING_SECONDS = 0.05


class Answer(NamedTuple):
    """`sets` has each knapsack's items. The bound has `converged` if it is that of the full LP."""

    lower: float
    upper: float
    sets: list[list[int]]
    converged: bool
    rounds: int
    bound_seconds: float


class Master:
    """The LP over the sets found so far. `left` counts the knapsacks that have no set yet."""

    def __init__(self, items: qb.Instance, capacities: Sequence[float]) -> None:
        self._items, self.left = items, Counter(capacities)
        self._sets: dict[tuple[float, tuple[int, ...]], int] = {}
        self._starts: dict[float, qb.Result] = {}
        self._taken: list[tuple[float, tuple[int, ...]]] = []
        self._rows = {capacity: items.n + k for k, capacity in enumerate(self.left)}
        self._lp, self.value, self._duals = highspy.Highs(), 0.0, np.zeros(items.n + len(self.left))
        self._lp.silent()
        self._lp.setMaximize()
        self._lp.setOptionValue("simplex_strategy", 4)  # primal, since columns are added
        for limit in [1] * items.n + list(self.left.values()):
            self._lp.addRow(-math.inf, limit, 0, [], [])
        for capacity in self.left:
            self._add(capacity, [])

    def generate(self, deadline: float, most_seconds: float = math.inf) -> Iterator[Fraction]:
        """Add sets until none is found. Each round gives a bound, while no set has been taken."""
        own, count = self._items.Q.diagonal(), -1
        while count < len(self._sets):
            count, priced = len(self._sets), self._items.with_linear(own - self._duals[: len(own)])
            # The prices that count are those which that subtraction has really taken off.
            bound = sum(map(Fraction, own)) - sum(map(Fraction, priced.Q.diagonal()))
            for capacity, knapsacks in (+self.left).items():
                seconds = min(max(deadline - time.perf_counter(), 0), most_seconds)
                bound += knapsacks * Fraction(self._price(priced.with_capacity(capacity), seconds))
            self._solve()
            yield bound
            if time.perf_counter() >= deadline:
                return

    def take_likeliest(self) -> tuple[float, list[int]]:
        """Give one knapsack the set that the LP wants most, among those that can still be had."""
        shares, used = self._lp.getSolution().col_value, self._used()
        able = [key for key in self._sets if self.left[key[0]] and used.isdisjoint(key[1])]
        capacity, chosen = max(able, key=lambda key: (bool(key[1]), shares[self._sets[key]]))
        self._taken.append((capacity, chosen))
        self.left[capacity] -= 1
        self._lp.changeColBounds(self._sets[capacity, chosen], bool(chosen), math.inf)
        self._solve()
        return capacity, list(chosen)

    def _price(self, priced: qb.Instance, seconds: float) -> float:
        """Add sets that beat the price of a knapsack. Returns a bound on the best."""
        cutoff = self._duals[self._rows[priced.capacity]] + TOLERANCE * (1 + self.value)
        found = qb.best_selections(
            priced,
            SETS,
            time_limit=seconds,
            cutoff=cutoff,
            selection_limit=1,
            start=self._starts.get(priced.capacity),
            fixed=dict.fromkeys(self._used(), 0),
            threads=1,
        )
        for result in found:
            self._add(priced.capacity, result.items)
        if not found:  # which holds to ten digits
            return cutoff * (1 + 1e-9)
        self._starts[priced.capacity] = found[0]
        return found[0].upper

    def _used(self) -> set[int]:
        return {item for _, chosen in self._taken for item in chosen}

    def _add(self, capacity: float, chosen: list[int]) -> None:
        if (key := (capacity, tuple(chosen))) not in self._sets:
            self._sets[key], rows = len(self._sets), [*chosen, self._rows[capacity]]
            profit = self._items.Q[chosen][:, chosen].sum()
            self._lp.addCol(profit, 0, math.inf, len(rows), rows, np.ones(len(rows)))

    def _solve(self) -> None:
        self._lp.run()
        self.value = self._lp.getObjectiveValue()
        self._duals = np.maximum(self._lp.getSolution().row_dual, 0)


def fill(knapsacks: Sequence[qb.Instance], time_limit: float = math.inf) -> Answer:
    """Given the same items in each. The bound gets most of the time, and a dive the rest."""
    began, items = time.perf_counter(), knapsacks[0]
    if items.sense != "max" or items.constant or items.constraints:
        raise qb.InputError("this example maximises, with no constant and no further rows")
    master = Master(items, [each.capacity for each in knapsacks])
    bounds = list(master.generate(began + 0.8 * time_limit))
    upper, seconds = _rounded(min(bounds), math.inf), time.perf_counter() - began
    converged = upper - master.value <= 2 * len(knapsacks) * TOLERANCE * (1 + master.value)
    if not (items.Q.diagonal() % 1).any() and not ((2 * items.Q)[items.Q.nonzero()] % 1).any():
        upper = float(math.floor(upper))
    taken: dict[float, list[list[int]]] = {capacity: [] for capacity in master.left}
    for _ in knapsacks:
        capacity, chosen = master.take_likeliest()
        taken[capacity].append(chosen)
        list(master.generate(began + time_limit, DIVING_SECONDS))
    sets = [taken[each.capacity].pop() for each in knapsacks]
    lower = sum(Fraction(items.value(np.isin(range(items.n), chosen))) for chosen in sets)
    return Answer(_rounded(lower, -math.inf), upper, sets, converged, len(bounds), seconds)


def _rounded(value: Fraction, towards: float) -> float:
    near = float(value)
    return near if near == value else math.nextafter(near, towards)


def main(arguments: Sequence[str]) -> None:
    """Print both bounds, and each knapsack's items."""
    try:
        path, seconds = arguments[0], float(arguments[1]) if arguments[1:] else math.inf
    except (IndexError, ValueError):
        sys.exit("usage: multiple_knapsacks.py FILE [SECONDS]")
    try:
        answer = fill(knapsacks := qb.read_all(path, each_knapsack=True), seconds)
    except qb.InputError as error:
        sys.exit(str(error))
    print(f"lower {answer.lower:.12g}")
    print(f"upper {answer.upper:.12g} (certified{'' if answer.converged else ', not converged'})")
    for knapsack, chosen in zip(knapsacks, answer.sets, strict=True):
        print(f"capacity {knapsack.capacity:g}: items", *chosen or ["none"])


if __name__ == "__main__":
    main(sys.argv[1:])
