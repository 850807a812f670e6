"""Checks on the arguments of `bound` and `solve`."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from qkpbound.bounding.table import NAMES
from qkpbound.constraints import Constraints
from qkpbound.cuts.families import listed, separators
from qkpbound.errors import InputError
from qkpbound.instance import Instance
from qkpbound.labels import Labels, position
from qkpbound.model.problem import FREE
from qkpbound.support.checks import LARGEST, checked_vector
from qkpbound.support.cores import available_cores
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Ints


def instance(value: Any) -> Instance:
    """The instance itself."""
    if not isinstance(value, Instance):
        raise InputError(
            f"expected an Instance, not {type(value).__name__}: use qkpbound.read for a file"
        )
    return value


def choice(value: Any, what: str, choices: Collection[str]) -> str:
    """One of some names."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {what} {value!r}: choose from {', '.join(choices)}")
    return value


def number(value: Any, what: str, least: float = -math.inf) -> float | None:
    """None, or a number that is not below `least`."""
    if value is None:
        return None
    if not isinstance(value, Real) or not float(value) >= least:
        wanted = "a number" if least == -math.inf else f"a number of at least {least:g}"
        raise InputError(f"{what} must be {wanted}, not {value!r}")
    return float(value)


def whole(value: Any, what: str, least: int) -> int | None:
    """None, or a whole number that is not below `least`."""
    if value is None:
        return None
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def count(value: Any, what: str) -> int:
    """A whole number of at least 1."""
    if value is None or isinstance(value, bool):
        raise InputError(f"{what} must be a whole number of at least 1, not {value!r}")
    return whole(value, what, 1) or 1


def clock(time_limit: Any) -> Stop:
    """The stopping rule of a call that begins now."""
    return Stop(number(time_limit, "time_limit", 0))


def run_options(callback: Any, seed: Any, threads: Any, without: Any) -> dict[str, Any]:
    """The options that every run takes."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one Step, not {callback!r}")
    return {
        "callback": callback,
        "seed": whole(seed, "seed", 0) or 0,
        "threads": whole(threads, "threads", 1) or min(available_cores(), 8),
        "without": left_out(without),
    }


def left_out(names: Any) -> frozenset[str]:
    """Names of techniques and heuristics, as a list or with commas between them."""
    if isinstance(names, str):
        names = [name.strip() for name in names.split(",")]
    if names is not None and not isinstance(names, Iterable):
        raise InputError(f"without must be a list of names, not {names!r}")
    return frozenset(choice(name, "technique", NAMES) for name in (() if names is None else names))


class Restrictions(NamedTuple):
    """A call's `fixed` as a state for every item, its `rows`, and its `start`."""

    state: Ints
    rows: Constraints | None
    start: Bools | None


def restrictions(given: Instance, fixed: Any, rows: Any, start: Any = None) -> Restrictions:
    """The arguments that refer to items, by position or by label."""
    with Labels.of_instance(given) as labels:
        x = None if start is None else _selection(labels.vector(start, "start"), given)
        return Restrictions(_fixings(fixed, labels, given.n), _rows(rows, labels, given.n), x)


def _fixings(fixed: Any, labels: Labels, n: int) -> Ints:
    state = np.full(n, FREE, dtype=np.int8)
    if fixed is None:
        return state
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed must be a mapping {{item: 0 or 1}}, not {type(fixed).__name__}")
    for item, (key, value) in zip(labels.items(list(fixed), "fixed"), fixed.items(), strict=True):
        if type(item) is type(value) is int and 0 <= item < n and 0 <= value <= 1:
            state[item] = value  # the checks below cost a search more than its bounds do
            continue
        if not isinstance(value, Real | np.bool_) or value not in (0, 1):
            raise InputError(f"fixed[{key!r}] must be 0 or 1, not {value!r}")
        state[position(item, "fixed", n)] = bool(value)
    return state


def _rows(rows: Any, labels: Labels, n: int) -> Constraints | None:
    """Pairs (a, b) for a'x <= b, or LinearConstraints, as constraints."""
    if rows is None:
        return None
    try:
        parts = [
            labels.rows(row, n) if hasattr(row, "A") else _pair(row, f"rows[{k}]", labels, n)
            for k, row in enumerate([rows] if hasattr(rows, "A") else rows)
        ]
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError("rows must be a list of pairs (a, b), each meaning a'x <= b") from None
    return Constraints.of(parts, n)


def _pair(pair: Any, what: str, labels: Labels, n: int) -> Constraints:
    if isinstance(pair, Mapping):
        raise TypeError("its keys are no pair")
    left, limit = pair
    checked_vector(left := labels.row(left, what), what, n)
    if not math.isfinite(float(limit)):
        raise InputError(f"{what} has a number that is not finite")
    high = limit if abs(float(limit)) <= LARGEST else math.copysign(LARGEST, float(limit))
    return Constraints(left, np.array([-np.inf]), np.array([high]), ("",))


def _selection(x: Any, given: Instance) -> Bools:
    vector = checked_vector(x, "start", given.n)
    if (odd := np.flatnonzero((vector != 0) & (vector != 1))).size:
        raise InputError(f"start[{odd[0]}] must be 0 or 1, not {vector[odd[0]]:g}")
    if given.constraints and (broken := given.constraints.broken(vector)).size:
        raise InputError(f"start breaks the row {given.constraints.names[broken[0]]}")
    if not given.fits(vector):
        raise InputError(
            f"start weighs {given.weights @ vector:.15g}, above the capacity {given.capacity:.15g}"
        )
    return vector == 1


def families(given: Any) -> list[Any] | None:
    """Users' classes are loaded once; built-in names get their settings from each relaxation."""
    if given is None:
        return None
    named = listed(given)
    return [
        name if isinstance(name, str) and ":" not in name else family
        for name, family in zip(named, separators(named), strict=True)
    ]
