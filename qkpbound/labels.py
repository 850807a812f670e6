"""Aligning pandas objects by their labels. pandas itself is never imported."""

import sys
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.constraints import Constraints
from qkpbound.errors import InputError
from qkpbound.support.checks import numbers


class Labels:
    """The items' order, from the first pandas object given, or from names that match its labels.

    Labels are compared as text, since a table read from a CSV has 1 down its side and "1" on top.
    """

    def __init__(self, item_names: Iterable[Any] | None, *given: Any) -> None:
        self.item_names = None if item_names is None else list(map(str, item_names))
        self.keys: list[str] | None = None
        for first in filter(is_pandas, given):
            self.keys = keys = as_keys(first.axes[-1])
            if first.ndim == 2 and is_numbered(keys) and first.shape[0] == first.shape[1]:
                self.keys = keys = as_keys(first.index)
            if self.item_names is None:
                self.item_names = None if is_numbered(keys) else keys
            elif not is_numbered(keys) and set(keys) & set(self.item_names):
                self.keys = self.item_names
            break

    def vector(self, values: Any, what: str) -> Any:
        """A Series in the items' order."""
        if not is_pandas(values):
            return values
        return numbers(values, what)[self._order(as_keys(values.index), what)]

    def square(self, table: Any, what: str) -> Any:
        """A DataFrame in the items' order. A side that is merely numbered follows the other."""
        if not is_pandas(table) or table.ndim != 2:
            return table
        down, across = as_keys(table.index), as_keys(table.columns)
        if set(down) != set(across) and len(down) == len(across):
            down = across if is_numbered(down) else down
            across = down if is_numbered(across) else across
        rows, columns = (
            self._order(down, f"{what}'s rows"),
            self._order(across, f"{what}'s columns"),
        )
        return numbers(table, what)[np.ix_(rows, columns)]

    def pairs(self, pairs: Any) -> Any:
        """Pairs that name their items, as a mapping or triples that number them."""
        if is_pandas(pairs):
            pairs = (
                pairs.to_dict()
                if pairs.ndim == 1 and pairs.index.is_unique
                else (
                    (pairs.reset_index() if pairs.index.nlevels == 2 else pairs).to_numpy().tolist()
                )
            )
        names = self.keys or self.item_names
        if names is None or pairs is None or sp.issparse(pairs):
            return pairs
        try:
            if not isinstance(pairs, Mapping):
                pairs = pairs if hasattr(pairs, "__len__") else list(pairs)
            listed = [(*k, v) for k, v in pairs.items()] if isinstance(pairs, Mapping) else pairs
            ends = [end for first, second, _ in listed for end in (first, second)]
        except (TypeError, ValueError):
            return pairs  # a matrix, or else refused later
        places = {name: item for item, name in enumerate(names)}
        has_text = any(isinstance(end, str) for end in ends)
        is_labelled = self.keys and not is_numbered(names) and places.keys() & set(as_keys(ends))
        if not has_text and (not is_labelled or _is_pair_table(pairs, len(names))):
            return pairs
        for end in (end for end in as_keys(ends) if end not in places):
            raise InputError(f"pairs names {end!r}, which is no item's label")
        items = [places[end] for end in as_keys(ends)]
        return [(*items[2 * k : 2 * k + 2], each[2]) for k, each in enumerate(listed)]

    def rows(self, constraints: Any) -> Any:
        """Constraints with their columns in the items' order, and named by their index."""
        if not isinstance(constraints, list | tuple) and not hasattr(constraints, "A"):
            return constraints
        parts = [self._part(part) for part in _parts(constraints)]
        return parts[0] if hasattr(constraints, "A") else parts

    def _part(self, part: Any) -> Any:
        A: Any = getattr(part, "A", None)
        if not is_pandas(A) or not hasattr(part, "lb") or not hasattr(part, "ub"):
            return part
        table = A.to_frame("" if A.name is None else A.name).T if A.ndim == 1 else A
        rows = Labels(None)
        rows.keys = names = as_keys(table.index)
        matrix = numbers(table, "constraints.A")[
            :, self._order(as_keys(table.columns), "constraints")
        ]
        limits = rows.vector(part.lb, "constraints.lb"), rows.vector(part.ub, "constraints.ub")
        return Constraints(matrix, *limits, ("",) * len(names) if is_numbered(names) else (*names,))

    def _order(self, keys: list[str], what: str) -> list[int]:
        wanted, places = self.keys or [], {key: place for place, key in enumerate(keys)}
        if keys == wanted:
            return list(range(len(keys)))
        if len(places) < len(keys) or len(set(wanted)) < len(wanted):
            raise InputError(f"{what} cannot be aligned, as a label is used twice")
        for key in (key for key in wanted if key not in places):
            raise InputError(
                f"the label {key!r} is missing from {what}; use .to_numpy() to go by position"
            )
        for key in sorted(places.keys() - set(wanted)):
            raise InputError(f"the label {key!r} of {what} is not among the other data's labels")
        return [places[key] for key in wanted]


def is_pandas(values: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)


def as_keys(labels: Iterable[Any]) -> list[str]:
    return [str(int(x) if isinstance(x, float) and x.is_integer() else x) for x in labels]


def is_numbered(keys: list[str]) -> bool:
    return all(key == str(place) for place, key in enumerate(keys))


def is_labelled_square(table: Any, linear: Any) -> bool:
    """Tell a DataFrame of all pairs from one with the columns first, second and profit."""
    if table.shape[1] != 3:
        return table.index.nlevels == 1
    across = as_keys(table.columns)
    items = as_keys(linear.index) if is_pandas(linear) else as_keys(table.index)
    return not is_numbered(across) and bool(set(across) & set(items))


def _is_pair_table(pairs: Any, n: int) -> bool:
    """Whether three rows of three numbers have the zero diagonal of a matrix."""
    if isinstance(pairs, Mapping) or n != 3 or len(pairs) != 3:
        return False
    return not numbers(pairs, "pairs").diagonal().any()


def _parts(constraints: Any) -> list[Any]:
    """The constraints one by one, with each tuple (A, lb, ub) as an object like SciPy's."""

    def is_triple(part: Any) -> bool:
        is_three = type(part) is tuple and len(part) == 3
        return is_three and not any(hasattr(x, "lb") or type(x) is tuple for x in part[1:])

    is_one = is_triple(constraints) or type(constraints) not in (list, tuple)
    return [
        SimpleNamespace(A=part[0], lb=part[1], ub=part[2]) if is_triple(part) else part
        for part in ([constraints] if is_one else constraints)
    ]


def row_matrices(constraints: Any) -> list[Any]:
    """For each labelled constraint, a Series whose index is its items."""
    matrices: list[Any] = [getattr(part, "A", None) for part in _parts(constraints)]
    return [A if A.ndim == 1 else A.dtypes for A in matrices if is_pandas(A)]
