"""Linear rows beside the knapsack, as their user states them.

Release 0.1 has no such module, so it refuses a pickle with rows and cannot drop them in silence.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import InputError, SizeError
from qkpbound.support.checks import as_stated, check_finite, numbers
from qkpbound.support.exact import WHOLE_LIMIT
from qkpbound.support.inexact import InexactRows, check_whole_numbers
from qkpbound.support.types import Floats, Ints, Matrix
from qkpbound.support.units import whole_rows

# Every node of a search reads all the rows.
MOST_ROWS, MOST_ENTRIES = 200_000, 2_000_000


class Constraints(NamedTuple):
    """lb <= A x <= ub, with a read-only CSR matrix A and a name for each row."""

    A: Matrix
    lb: Floats
    ub: Floats
    names: tuple[str, ...]

    @classmethod
    def of(cls, given: Any, n: int, names: Sequence[str] | None = None) -> "Constraints | None":
        """Check and stack objects with A, lb and ub, such as SciPy's LinearConstraint."""
        one = hasattr(given, "A")
        if given is not None and not one and not isinstance(given, list | tuple):
            raise InputError(f"constraints must be LinearConstraints, not {type(given).__name__}")
        parts = [
            _checked(part, "constraints" if one else f"constraints[{place}]", n)
            for place, part in enumerate([given] if one else given or [])
        ]
        own = [name for part in parts for name in part.names]
        check_limits(len(own), sum(part.A.nnz for part in parts))
        if names is not None and len(names) != len(own):
            raise InputError(f"there are {len(names)} row names for {len(own)} rows")
        if not own:
            return None
        matrix, low, high, _ = cls.stacked(parts)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        for array in (matrix.data, low, high):
            array.flags.writeable = False
        labels = own if names is None else map(str, names)
        return cls(matrix, low, high, tuple(name or f"row{k}" for k, name in enumerate(labels)))

    @classmethod
    def stacked(cls, parts: Sequence["Constraints"]) -> "Constraints":
        """A copy of sound rows, one part below the other."""
        matrix = sp.csr_array(sp.vstack([part.A for part in parts], format="csr"), copy=True)
        low, high = (np.concatenate([part[side] for part in parts]) for side in (1, 2))
        return cls(matrix, low, high, tuple(name for part in parts for name in part.names))

    @classmethod
    def one(cls, coefficients: Floats, low: float, high: float, name: str) -> "Constraints":
        """A single row."""
        return cls(sp.csr_array(coefficients[None]), np.array([low]), np.array([high]), (name,))

    def in_whole_units(self) -> "Constraints":
        """Whole rows that admit every selection which these do."""
        values, low, high = whole_rows(self.A.indptr, self.A.data, self.lb, self.ub)
        matrix = sp.csr_array((values, self.A.indices, self.A.indptr), shape=self.A.shape)
        return Constraints(matrix, low, high, self.names)

    def broken(self, x: Floats) -> Ints:
        """The rows that a 0-1 vector breaks."""
        matrix, low, high, _ = self.in_whole_units()
        uses = matrix @ x
        broken = (uses < low) | (uses > high)
        if (inexact := InexactRows.of([self])) is not None:
            broken[inexact.broken(x) // 2] = True
        return np.flatnonzero(broken)


def check_limits(rows: int, entries: int = 0) -> None:
    """Refuse more than the solvers are built for."""
    if rows > MOST_ROWS or entries > MOST_ENTRIES:
        size = f" with {entries:,} coefficients" if entries else ""
        raise SizeError(
            f"there are {rows:,} rows{size}, and the limits are "
            f"{MOST_ROWS:,} rows and {MOST_ENTRIES:,} coefficients"
        )


def _checked(part: Any, what: str, n: int) -> Constraints:
    if not all(hasattr(part, name) for name in ("A", "lb", "ub")):
        raise InputError(f"{what} must be a LinearConstraint, not {type(part).__name__}")
    matrix = numbers(part.A, f"{what}.A")
    matrix = matrix.reshape(1, -1) if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise InputError(f"{what}.A has shape {matrix.shape}, but there are {n} items")
    check_finite(matrix, f"{what}.A")
    count, limits = matrix.shape[0], []
    for side, open_end in (("lb", -np.inf), ("ub", np.inf)):
        values = numbers(getattr(part, side), f"{what}.{side}")
        if values.shape not in ((), (1,), (count,)):
            raise InputError(f"{what}.{side} has shape {values.shape} for {count} rows")
        values = np.broadcast_to(values, count)
        check_finite(np.where(values == open_end, 0.0, values), f"{what}.{side}")
        limits.append(values)
    names = part.names if isinstance(part, Constraints) else ("",) * count
    checked = Constraints(sp.csr_array(matrix), limits[0], limits[1], names)
    _check_long_rows(part, checked, what)
    return checked


def _are_floats(values: Any) -> bool:
    return isinstance(values, float) or getattr(values, "dtype", None) == np.float64


def _check_long_rows(part: Any, held: Constraints, what: str) -> None:
    """Compare the rows in which a whole number may have been rounded with those that were given."""
    if all(_are_floats(x) for x in (part.A, part.lb, part.ub)):
        return
    limits = np.abs([held.lb, held.ub])
    long = np.logical_or(*((limits >= WHOLE_LIMIT) & (limits < np.inf)))
    entries = np.flatnonzero(np.abs(held.A.data) >= WHOLE_LIMIT)
    long[np.searchsorted(held.A.indptr, entries, side="right") - 1] = True
    if not long.any():
        return
    low, high = (np.broadcast_to(as_stated(side), len(long)) for side in (part.lb, part.ub))
    is_sparse = sp.issparse(part.A)
    table = (part.A if is_sparse else as_stated(part.A)).reshape(held.A.shape)
    table = sp.csr_array(table) if is_sparse else table
    for r in np.flatnonzero(long).tolist():
        values = table[[r]].data if is_sparse else table[r]
        check_whole_numbers(values.tolist(), low[r], high[r], f"row {r} of {what}")
