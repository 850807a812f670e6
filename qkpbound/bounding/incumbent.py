"""The best selection so far, and the threshold that a bound must reach to be of any interest."""

import math
import threading
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from qkpbound.bounding.preparation import Prepared
from qkpbound.bounding.settings import SETTINGS
from qkpbound.certify import next_value
from qkpbound.instance import Instance
from qkpbound.model.problem import Problem
from qkpbound.model.sense import own_value, sign_of
from qkpbound.support.exact import WHOLE_LIMIT, Exact, block_sum, rounded
from qkpbound.support.types import EPSILON, Bools, Ints

# Unless profits are whole, a bound within this share of a value counts as meeting it.
OPTIMALITY = 1e-10


class Incumbent:
    """Levels here are the prepared problem's: maximised, and without the constant and the shift.

    A selection is of interest only if it beats the `cutoff`, and the best so far by more than a
    share `gap`. `value` is the best one's, rounded down, and `ceiling` the same rounded up. `found`
    counts those that have been of interest.

    To a proof, which is exact, even selections within the tolerance of the best are of interest.
    While it is `strict`, the threshold lets them through. The verdict does not wait for them.
    """

    def __init__(
        self,
        instance: Instance,
        prepared: Prepared,
        cutoff: float | None = None,
        gap: float = 0.0,
        *,
        strict: bool = False,
    ) -> None:
        self.instance, self.prepared, self._gap = instance, prepared, gap
        self._sign, self._lock = int(sign_of(instance)), threading.Lock()
        given, problem = prepared.given, prepared.problem
        self.n = given.n
        self.x: Ints | None = None
        self.found = 0
        self.on_improvement: Callable[[], None] = lambda: None
        self.value = self.ceiling = self._proof = -math.inf
        self._total: Exact = -math.inf  # the best value, with the shift still in it
        self._sums_exactly = (
            given.granularity >= 1 and not given.noise and given.size < WHOLE_LIMIT / 2
        )
        # Whole and small values need no fractions, which cost a node more than its bound does.
        self._plain = (
            self._sums_exactly and prepared.faithful and not prepared.shift and not problem.noise
        )
        self._plain &= 1 <= problem.granularity < WHOLE_LIMIT / 4
        self.is_exact = bool(problem.granularity) and not problem.noise  # with no tolerance
        self._cutoff = maximised(instance, cutoff)
        self.has_cutoff = self._cutoff > -math.inf
        self._beyond_cutoff = self._above(self._cutoff)
        self.threshold = self._enough = max(prepared.least, self._beyond_cutoff)
        self._least_threshold, self._ties = self.threshold, 0
        self.strict = strict and not gap and not self.is_exact

    def offer(self, problem: Problem, chosen: Bools) -> bool:
        """Consider a selection of a problem's free items. Returns whether it is the new best."""
        x = np.zeros(self.n, dtype=np.int64)
        x[problem.taken], x[problem.items] = 1, chosen
        return self.offer_whole(x)

    def offer_whole(self, x: Ints | Bools) -> bool:
        """Consider a selection of all the items, on the original data."""
        total = self._total_above(x, self._total)
        improved = total is not None and self._improve(x, total)
        self.found += improved and self._total > self._cutoff
        return improved

    def _total_above(self, x: Ints | Bools, floor: Exact) -> Exact | None:
        """The exact value, or None if it is plainly no higher, or x is infeasible or the best."""
        given, point = self.prepared.given, x.astype(float)
        if not given.allows(x):
            return None
        near = self._sign * float(point @ (self.instance.Q @ point))
        error = 0.0 if self._sums_exactly else (2 * self.n + 8) * EPSILON * given.size
        if near + error <= floor or (error and self.x is not None and (self.x == x).all()):
            return None
        return self._sign * block_sum(self.instance.Q, np.flatnonzero(x)) if error else near

    def _improve(self, x: Ints | Bools, total: Exact) -> bool:
        with self._lock:
            if total <= self._total:
                return False
            value, ceiling, proof, enough = self._levels(total)
            beyond = max(math.nextafter(value, math.inf), self._least_threshold)
            threshold, self._ties = beyond if self.strict else enough, 0
            best = (x.astype(np.int64), total, value, ceiling), (proof, enough, threshold)
            # One statement with no calls, so that a second Ctrl-C cannot leave them mismatched.
            (self.x, self._total, self.value, self.ceiling), (
                self._proof, self._enough, self.threshold
            ) = best  # fmt: skip
        self.on_improvement()
        return True

    def offer_leaf(self, problem: Problem, chosen: Bools) -> None:
        """One that a search could not prune. After too many in vain, strictness is given up."""
        if not self.offer(problem, chosen) and self.strict:
            self._ties += 1
            if self._ties > SETTINGS.most_ties:
                self.tolerate()

    def tolerate(self) -> None:
        """End strictness."""
        with self._lock:
            self.strict, self.threshold = False, self._enough

    def bounds(self, upper: float) -> tuple[float, float]:
        """The instance's lower and upper bound, rounded outwards, given the problem's."""
        return own_bounds(self.instance, self._total, self.prepared.with_shift(upper))

    def verdict(self, upper: float) -> str | None:
        """The status that a certified bound brings about, if any."""
        if self.x is None and (upper < self.prepared.least or upper == -math.inf):
            return "infeasible"
        if upper >= self._enough:
            return None
        # A gap can lift the threshold above the cutoff, so the bound must be held against both.
        if self._total < self._cutoff and upper < self._beyond_cutoff:
            return "cutoff"
        return "optimal" if upper <= self._proof else "converged"

    def _levels(self, total: Exact) -> tuple[float, float, float, float]:
        """For a new best: `value`, `ceiling`, the bound that proves it, and the threshold."""
        threshold = max(self._enough, self._above(total))
        if self._gap:
            # The gap is measured on the lower bound, which is the certified one when minimising.
            share = self._gap if self._sign > 0 else self._gap / (1 + self._gap)
            wanted = Fraction(share * abs(own_value(self.instance, total, -1)))
            threshold = max(threshold, self._above(Fraction(total) + wanted))
        if self._plain:
            return float(total), float(total), float(total), threshold
        level = Fraction(total) - self.prepared.shift
        proof = rounded(level + Fraction(self._tolerance(total)), -1)
        return rounded(level, -1), rounded(level, 1), proof, threshold

    def _tolerance(self, total: Exact) -> float:
        """It follows the value alone: as stated, without its constant, or without the shift."""
        if self.is_exact:
            return 0.0
        level = Fraction(total) - self.prepared.shift
        sizes = abs(own_value(self.instance, total, -1)), abs(float(total)), abs(float(level))
        return 0.999 * OPTIMALITY * min(sizes)

    def _above(self, total: Exact) -> float:
        """The least bound that leaves room for something better than a value."""
        if isinstance(total, float) and math.isinf(total):
            return total
        problem = self.prepared.problem
        if self._plain and isinstance(total, float) and abs(total) < WHOLE_LIMIT / 4:
            return (total // problem.granularity + 1) * problem.granularity
        tolerance = self._tolerance(total)
        level = Fraction(total) - self.prepared.shift
        beyond = math.nextafter(rounded(level + Fraction(tolerance), -1), math.inf)
        return max(beyond, next_value(problem, level)) if 5 * problem.noise <= tolerance else beyond


def own_bounds(instance: Instance, total: Exact, certified: Exact) -> tuple[float, float]:
    """The lower and the upper bound, given a maximised value and a bound on all other values."""
    ends = own_value(instance, total, -1), own_value(instance, max(certified, total), 1)
    return ends if instance.sense == "max" else (ends[1], ends[0])


def size_of(instance: Instance, total: Exact) -> Fraction:
    """Of a maximised value: the lesser with and without the constant, which a tolerance follows."""
    constant = int(sign_of(instance)) * Fraction(instance.constant)
    return min(abs(Fraction(total)), abs(Fraction(total) + constant))


def meets(instance: Instance, total: Exact, bound: Exact, *, exactly: bool) -> bool:
    """Whether a bound proves a maximised value optimal."""
    if bound <= total or exactly:
        return bound <= total
    return bound <= Fraction(total) + Fraction(OPTIMALITY) * size_of(instance, total)


def maximised(instance: Instance, cutoff: float | None) -> Exact:
    """A user's cutoff in the maximising sense, without the constant."""
    if cutoff is None:
        return -math.inf
    if not instance.constant or math.isinf(cutoff):
        return sign_of(instance) * cutoff
    return int(sign_of(instance)) * (Fraction(cutoff) - Fraction(instance.constant))
