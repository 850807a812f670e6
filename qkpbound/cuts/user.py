"""Users' own separators: finding them by name, and checking the form of what they return."""

import os
import sys
from importlib import import_module
from typing import Any

import numpy as np

from qkpbound.cuts.protocol import Cut, Point
from qkpbound.errors import InputError
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints


class UserFamily:
    """A user's separator, given as an object, a class or "module:Class".

    Only the form of its cuts is checked here. Whether they are valid is the user's claim.
    """

    def __init__(self, given: Any) -> None:
        found = _load(given) if isinstance(given, str) else given
        kind = found if isinstance(found, type) else type(found)
        if not callable(getattr(found, "separate", None)):
            raise InputError(f"family {given!r} has no method separate(point, stop)")
        try:
            self._separator = found() if isinstance(found, type) else found
        except Exception as error:
            raise InputError(f"{kind.__name__}() failed: {_brief(error)}") from error
        self.name = str(getattr(self._separator, "name", kind.__name__))
        self.separation = str(getattr(self._separator, "separation", "heuristic"))

    def separate(self, point: Point, stop: Stop) -> list[Cut]:
        """The user's cuts, up to the first that arrives after `stop`."""
        x, X, weights = (np.array(part) for part in (point.x, point.X, point.weights))
        cuts = []
        try:
            found = self._separator.separate(Point(x, X, weights, point.capacity), stop)
            for cut in [found] if isinstance(found, Cut) else () if found is None else found:
                cuts.append(_checked(cut, len(x), self.name))
                if stop:
                    break
        except InputError as error:
            raise InputError(f"family {self.name}: {error}") from error
        except Exception as error:
            raise InputError(f"family {self.name} failed: {_brief(error)}") from error
        return cuts


def _load(reference: str) -> Any:
    """Import "module:Class" from Python's path, or else from the working folder."""
    module, _, name = reference.rpartition(":")
    folder = os.getcwd()
    if module.endswith(".py"):
        folder, module = os.path.split(os.path.abspath(module.removesuffix(".py")))
    sys.path.append(folder)
    try:
        return getattr(import_module(module), name)
    except Exception as error:
        raise InputError(f"cannot load family {reference!r}: {_brief(error)}") from error
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(folder)]  # ours, not an earlier one


def _brief(error: Exception) -> str:
    """An error on one line, with the last place outside this package that it passed."""
    place, trace = "", error.__traceback__
    while trace is not None:
        frame = trace.tb_frame
        if not frame.f_globals.get("__name__", "").startswith(("qkpbound", "importlib", "_frozen")):
            place = f" ({os.path.basename(frame.f_code.co_filename)}, line {trace.tb_lineno})"
        trace = trace.tb_next
    return f"{type(error).__name__}: {error}{place}"


def _checked(cut: Any, n: int, family: str) -> Cut:
    """A copy of the cut in the form that relaxations expect."""
    if not isinstance(cut, Cut):
        raise InputError(f"separate must return Cut objects, not {type(cut).__name__}")
    items, first, second = (_indices(part, n) for part in (cut.items, cut.first, cut.second))
    linear, products, rhs = (_finite(part) for part in (cut.linear, cut.products, cut.rhs))
    if linear.shape != items.shape or not first.shape == second.shape == products.shape or rhs.ndim:
        raise InputError("a cut needs one coefficient for each index, and one right side")
    low, high = np.minimum(first, second), np.maximum(first, second)
    return Cut(items, linear, low, high, products, float(rhs), cut.family or family)


def _indices(values: Any, n: int) -> Ints:
    indices = np.asarray(values)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise InputError("a cut's indices must be a vector of integers")
    if (outside := indices[(indices < 0) | (indices >= n)]).size:
        raise InputError(f"a cut names item {outside[0]}, but items run from 0 to {n - 1}")
    return indices.astype(np.int64)


def _finite(values: Any) -> Floats:
    numbers = np.array(values, dtype=float)
    if not np.isfinite(numbers).all():
        raise InputError("a cut's coefficients and right side must be finite")
    return numbers
