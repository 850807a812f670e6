"""Checks on a user's numbers, with errors that name the place."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import InputError
from qkpbound.support.types import Floats, Matrix

# Squares and sums of numbers up to this size stay finite.
LARGEST = 1e100


def numbers(values: Any, what: str) -> Matrix:
    """Floats, dense or sparse as given."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers have no order")
        if sp.issparse(values):
            # Convert first: a cell that is listed twice would be summed in its own narrow type.
            entries = values.tocoo()
            return sp.csr_array((entries.data.astype(float), entries.coords), shape=values.shape)
        if isinstance(values, Mapping):  # NumPy would take the keys of some for the numbers
            raise TypeError("it is a mapping")
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must hold real numbers in a regular shape: {error}") from None


def as_stated(values: Any) -> Any:
    """Sound numbers as an array of Python's own, in which whole ones keep all their digits."""
    exact = np.frompyfunc(lambda x: int(x) if isinstance(x, Integral) else float(x), 1, 1)
    dense = values.toarray() if sp.issparse(values) else values
    return np.asarray(exact(np.asarray(dense, dtype=object)), dtype=object)


def check_finite(values: Matrix, what: str) -> None:
    """Refuse NaN, and whatever is too large."""
    data = values.data if sp.issparse(values) else values
    if data.size == 0 or (data.min() >= -LARGEST and data.max() <= LARGEST):
        return
    first = int(np.argmax(~(np.abs(data) <= LARGEST)))
    if sp.issparse(values):
        place = tuple(axis[first] for axis in values.tocoo().coords)
    else:
        place = np.unravel_index(first, data.shape)
    label = f"{what}[{', '.join(map(str, place))}]" if place else what
    found = "NaN" if np.isnan(data.flat[first]) else f"{data.flat[first]:g}"
    raise InputError(f"{label} is {found}; numbers must be finite and at most {LARGEST:g} in size")


def one_number(value: Any, what: str) -> float:
    """A finite float."""
    array = numbers(value, what)
    if array.ndim or value is None:
        raise InputError(f"{what} must be one number")
    check_finite(array, what)
    return float(array)


def checked_vector(values: Any, what: str, n: int | None = None) -> Floats:
    """A read-only copy, of finite numbers."""
    array = numbers(values, what)
    array = array.toarray() if sp.issparse(array) else np.array(array)
    if array.ndim != 1:
        raise InputError(f"{what} must be a vector, not of shape {array.shape}")
    if n is not None and len(array) != n:
        raise InputError(f"{what} has {len(array)} entries for {n} items")
    check_finite(array, what)
    array.flags.writeable = False
    return array
