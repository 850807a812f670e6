"""What the built-in families share: their settings, and when to fall back on a MILP."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from qkpbound.cuts.protocol import Cut, Point
from qkpbound.errors import InputError
from qkpbound.support.exact import WHOLE_LIMIT
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

MODES = ("heuristic", "mixed", "exact")
# Well above the feasibility tolerance of an LP solver, so that no cut is found twice.
MIN_VIOLATION = 1e-5
NO_INDICES: Ints = np.empty(0, dtype=np.int64)
NO_VALUES: Floats = np.empty(0)


@dataclass(frozen=True)
class Settings:
    """How hard to look for cuts. `families.separators` explains each field."""

    mode: str = "mixed"
    max_cuts: int = 5
    milp_seconds: float = 3.0
    all_sci: bool = False
    with_covers: bool = True

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise InputError(f"mode must be one of {', '.join(MODES)}, not {self.mode!r}")
        if not isinstance(self.max_cuts, Integral) or self.max_cuts < 1:
            raise InputError(f"max_cuts must be a whole number from 1 up, not {self.max_cuts!r}")
        if not isinstance(self.milp_seconds, Real) or not self.milp_seconds > 0:
            raise InputError(f"milp_seconds must be positive, not {self.milp_seconds!r}")


class Family:
    """A built-in separator: a quick search, and for most families a MILP behind it."""

    # Whether `by_milp` exists, and whether it finds a violated cut whenever the family has one.
    has_milp = True
    milp_is_exact = False
    # Which knapsacks it is separated on: the problem's own, and its further rows.
    for_knapsack = for_further_rows = True

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings

    @property
    def separation(self) -> str:
        """Either "exact" (time allowing, no violated cut is missed) or "heuristic"."""
        return "exact" if self.milp_is_exact and self.settings.mode != "heuristic" else "heuristic"

    def separate(self, point: Point, stop: Stop) -> list[Cut]:
        """Cuts that `point` violates."""
        return self.quickly(point, stop) or self.thoroughly(point, stop)

    def quickly(self, point: Point, stop: Stop) -> list[Cut]:
        """The first half of `separate`: the heuristic, if the mode allows it."""
        if (self.has_milp and self.settings.mode == "exact") or stop or not _is_usable(point):
            return []
        return self.by_heuristic(_for_kernels(point), stop)

    def thoroughly(self, point: Point, stop: Stop) -> list[Cut]:
        """The second half of `separate`: the MILP, if there is one and the mode allows it."""
        if not self.has_milp or self.settings.mode == "heuristic" or stop or not _is_usable(point):
            return []
        has_cover = point.weights.sum() > point.capacity
        return self.by_milp(_for_kernels(point), stop) if has_cover else []

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        """The violated cuts that a quick search finds."""
        raise NotImplementedError

    def by_milp(self, point: Point, stop: Stop) -> list[Cut]:
        """The violated cuts that HiGHS finds in its time."""
        raise NotImplementedError

    def most_violated(self, cuts: Iterable[Cut], point: Point, stop: Stop) -> list[Cut]:
        """The best `max_cuts` of the distinct violated cuts that arrive before `stop`."""
        found = {}
        for cut in cuts:
            if (violation := cut.violation(point.x, point.X)) > MIN_VIOLATION:
                found[cut.signature()] = (violation, cut)
            if stop:
                break
        ranked = sorted(found.values(), key=lambda entry: -entry[0])
        return [cut for _, cut in ranked[: self.settings.max_cuts]]

    def __repr__(self) -> str:
        return f"<{self.name} separator, {self.settings.mode}>"


def largest(violations: Floats, count: int, least: float = MIN_VIOLATION) -> Ints:
    """The places of up to `count` violations that matter, largest first."""
    places = np.flatnonzero(violations > least)
    if len(places) > count:
        places = places[np.argpartition(-violations[places], count)[:count]]
    return places[np.argsort(-violations[places], kind="stable")]


def linear_cut(coefficients: Floats, rhs: float, family: str) -> Cut:
    """The cut coefficients'x <= rhs."""
    items = np.flatnonzero(coefficients)
    linear = coefficients[items].astype(float)
    return Cut(items, linear, NO_INDICES, NO_INDICES, NO_VALUES, float(rhs), family)


def product_cut(first: Ints, second: Ints, products: Floats, rhs: float, family: str) -> Cut:
    """The cut sum(products * X[first, second]) <= rhs."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    return Cut(NO_INDICES, NO_VALUES, low, high, products, float(rhs), family)


def scaled_cut(coefficients: Floats, rhs: float, item: int, family: str) -> Cut:
    """The cut coefficients'x <= rhs, multiplied by x[item]."""
    others = np.flatnonzero(coefficients)
    low, high = np.minimum(others, item), np.maximum(others, item)
    products = coefficients[others].astype(float)
    return Cut(np.array([item]), np.array([-float(rhs)]), low, high, products, 0.0, family)


def _is_usable(point: Point) -> bool:
    """Lifting adds two sums of weights, which must be exact."""
    finite = len(point.x) and np.isfinite(point.x.sum() + point.X.sum())
    return bool(finite and point.capacity < WHOLE_LIMIT / 2)


def _for_kernels(point: Point) -> Point:
    """Writable contiguous floats, so that each kernel is compiled for one signature."""
    x, X, weights = (
        np.require(part, float, ["C", "W"]) for part in (point.x, point.X, point.weights)
    )
    return Point(
        x, X, np.minimum(weights, point.capacity + 1.0), float(point.capacity), point._rows
    )
