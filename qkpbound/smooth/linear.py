"""SciPy's constraints as linear rows. Those given as functions are read off, and checked."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, NonlinearConstraint

from qkpbound.errors import InfeasibleError, InputError
from qkpbound.support.types import Floats

# A step so long that the constant term rounds away, and a power of two so that dividing is exact.
_LONG_STEP = 2.0**100
_LINEAR = 1e-9  # the share of its terms by which a function may differ from its row
_PARALLEL = 1e-14
_TRIAL_SCALES = (1e-3, 1.0, 1e3)


class Row(NamedTuple):
    """low <= values @ x[columns] <= high."""

    columns: Any
    values: Floats
    low: float
    high: float


class Constraints:
    """The `constraints` of `minimize`, for a problem whose start and box are given."""

    def __init__(self, given: Any, x0: Floats, lower: Floats, upper: Floats) -> None:
        self._n, self._lower, self._upper = len(x0), lower, upper
        self._functions: list[_Function] = []
        self._rows: list[Row] = []
        several = isinstance(given, list | tuple)
        for k, constraint in enumerate(given if several else [given]):
            self._add(f"constraints[{k}]" if several else "the constraint", constraint)
        if self._functions:
            size = np.abs(x0).max() or 1.0
            moves = np.random.default_rng(0).normal(size=self._n) * size
            for scale in (0.0, *_TRIAL_SCALES, *(-scale for scale in _TRIAL_SCALES)):
                self.check(np.clip(x0 + scale * moves, lower, upper))

    def check(self, x: Floats) -> None:
        """Raise unless each function agrees with its rows at x."""
        for function in self._functions:
            function.check(x)

    def merged(self) -> tuple[Floats | None, float, float, Floats, Floats]:
        """a, low, high, lower and upper. Among several rows, those of one variable are bounds."""
        lower, upper, rows = self._lower, self._upper, self._rows
        if len(rows) > 1:
            lower, upper = np.full(self._n, lower), np.full(self._n, upper)
            for row in rows:
                if len(row.columns) == 1:
                    (j,), (low, high) = row.columns, _divided(row, row.values[0])
                    lower[j], upper[j] = max(lower[j], low), min(upper[j], high)
                elif len(row.columns) == 0 and not row.low <= 0 <= row.high:
                    raise InfeasibleError("a constraint that does not depend on x is violated")
            rows = [r for r in rows if len(r.columns) > 1 and (r.low, r.high) != _NO_LIMITS]
        if not rows:
            return None, *_NO_LIMITS, lower, upper
        columns, values, low, high = rows[0]
        for row in rows[1:]:
            factor = row.values[0] / values[0]
            same = np.array_equal(row.columns, columns)
            if not (same and np.allclose(row.values, factor * values, rtol=_PARALLEL, atol=0)):
                raise InputError(
                    "the constraints hold two different rows, but a knapsack set has one row, "
                    "besides bounds"
                )
            ends = _divided(row, factor)
            low, high = max(low, ends[0]), min(high, ends[1])
        if len(rows) > 1 and low > high and math.isclose(low, high, rel_tol=_PARALLEL):
            low = high
        a = np.zeros(self._n)
        a[columns] = values
        return a, low, high, lower, upper

    def _add(self, name: str, constraint: Any) -> None:
        if isinstance(constraint, LinearConstraint):
            matrix, low, high = sp.csr_array(constraint.A, copy=True), constraint.lb, constraint.ub
            if matrix.shape[1] != self._n:
                raise InputError(f"{name} has {matrix.shape[1]} columns for {self._n} variables")
        else:
            fun, low, high = _function_and_ends(name, constraint)
            self._functions.append(function := _Function(name, fun, self._n))
            matrix, low, high = function.matrix, low - function.offset, high - function.offset
        if np.isnan(low).any() or np.isnan(high).any() or not np.isfinite(matrix.data).all():
            raise InputError(f"{name} holds NaN, or an infinite coefficient")
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        for k in range(matrix.shape[0]):
            part = slice(*matrix.indptr[k : k + 2])
            self._rows.append(Row(matrix.indices[part], matrix.data[part], low[k], high[k]))


_NO_LIMITS = (-math.inf, math.inf)


def _divided(row: Row, factor: float) -> tuple[float, float]:
    low, high = row.low / factor, row.high / factor
    return (low, high) if factor > 0 else (high, low)


def _function_and_ends(name: str, constraint: Any) -> tuple[Callable[[Floats], Any], Any, Any]:
    if isinstance(constraint, NonlinearConstraint):
        return constraint.fun, np.asarray(constraint.lb), np.asarray(constraint.ub)
    if not isinstance(constraint, dict):
        kind = type(constraint).__name__
        raise InputError(f"{name} must be a LinearConstraint or a dict, not a {kind}")
    kind, fun = str(constraint.get("type")).lower(), constraint.get("fun")
    if kind not in ("eq", "ineq") or not callable(fun):
        raise InputError(f"{name} needs a 'type' of 'eq' or 'ineq', and a function as 'fun'")
    args = constraint.get("args", ())
    return lambda x: fun(x, *args), 0.0, 0.0 if kind == "eq" else math.inf


class _Function:
    """fun(x) = matrix @ x + offset, from n + 1 of its values."""

    def __init__(self, name: str, fun: Callable[[Floats], Any], n: int) -> None:
        self._name, self._fun = name, fun
        self.offset = self._at(np.zeros(n))
        rows, entries = [], []
        for j in range(n):
            x = np.zeros(n)
            x[j] = _LONG_STEP
            column = (self._at(x) - self.offset) / _LONG_STEP
            rows.append(np.flatnonzero(column))
            entries.append(column[rows[-1]])
        parts = np.concatenate(entries), np.concatenate(rows), np.cumsum([0, *map(len, rows)])
        self.matrix = sp.csc_array(parts, shape=(len(self.offset), n)).tocsr()

    def check(self, x: Floats) -> None:
        terms = abs(self.matrix) @ np.abs(x) + np.abs(self.offset)
        if (np.abs(self._at(x.copy()) - self.offset - self.matrix @ x) > _LINEAR * terms).any():
            self._refuse()

    def _at(self, x: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                returned = self._fun(x)
        except (ArithmeticError, ValueError) as error:  # as math.log(0) and math.exp(1e30) do
            self._refuse(f" (it raised {type(error).__name__}: {error})")
        try:
            values = np.array(returned, dtype=float).reshape(-1)
        except (TypeError, ValueError):
            raise InputError(f"{self._name} must return a real number or a vector") from None
        if not np.isfinite(values).all():
            self._refuse(" (it is not finite everywhere)")
        return values

    def _refuse(self, reason: str = "") -> NoReturn:
        raise InputError(
            f"{self._name} is not linear{reason}: minimize takes bounds and one linear row"
        ) from None
