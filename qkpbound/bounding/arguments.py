"""Checks on the arguments of `bound` and `solve`."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from qkpbound.constraints import Constraints
from qkpbound.cuts.families import listed, separators
from qkpbound.errors import InputError
from qkpbound.instance import Instance
from qkpbound.model.problem import FREE
from qkpbound.support.checks import LARGEST, checked_vector
from qkpbound.support.cores import available_cores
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


def run_options(callback: Any, seed: Any, threads: Any) -> dict[str, Any]:
    """The options that every run takes."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one Step, not {callback!r}")
    return {
        "callback": callback,
        "seed": whole(seed, "seed", 0) or 0,
        "threads": whole(threads, "threads", 1) or min(available_cores(), 8),
    }


def _item(value: Any, what: str, n: int) -> int:
    if not isinstance(value, Integral) or not 0 <= int(value) < n:
        raise InputError(f"{what} names item {value!r}, but items run from 0 to {n - 1}")
    return int(value)


def fixings(fixed: Any, n: int) -> Ints:
    """{item: 0 or 1} as a state for every item."""
    state = np.full(n, FREE, dtype=np.int8)
    if fixed is not None and not isinstance(fixed, Mapping):
        raise InputError(f"fixed must be a mapping {{item: 0 or 1}}, not {type(fixed).__name__}")
    for item, value in (fixed or {}).items():
        if type(item) is type(value) is int and 0 <= item < n and 0 <= value <= 1:
            state[item] = value  # the checks below cost a search more than its bounds do
            continue
        if not isinstance(value, Real | np.bool_) or value not in (0, 1):
            raise InputError(f"fixed[{item!r}] must be 0 or 1, not {value!r}")
        state[_item(item, "fixed", n)] = bool(value)
    return state


def linear_rows(rows: Any, n: int) -> Constraints | None:
    """Pairs (a, b) for a'x <= b, or LinearConstraints, as constraints."""
    if rows is None:
        return None
    try:
        each = [rows] if hasattr(rows, "A") else list(rows)
        parts = [row if hasattr(row, "A") else _pair(row, k, n) for k, row in enumerate(each)]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("rows must be a list of pairs (a, b), each meaning a'x <= b") from None
    return Constraints.of(parts, n)


def _pair(pair: Any, index: int, n: int) -> Constraints:
    what, (left, limit) = f"rows[{index}]", pair
    if isinstance(left, Mapping):
        given = {_item(item, what, n): value for item, value in left.items()}
        left = np.zeros(n)
        left[list(given)] = list(given.values())
    if not math.isfinite(limit := float(limit)):
        raise InputError(f"{what} has a number that is not finite")
    high = np.clip([limit], -LARGEST, LARGEST)
    return Constraints(checked_vector(left, what, n), np.array([-np.inf]), high, ("",))


def selection(x: Any, given: Instance) -> Bools:
    """A starting solution."""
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
    """Users' classes are loaded once; built-in names get their settings from each stage."""
    if given is None:
        return None
    named = listed(given)
    return [
        name if isinstance(name, str) and ":" not in name else family
        for name, family in zip(named, separators(named), strict=True)
    ]
