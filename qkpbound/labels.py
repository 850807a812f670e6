"""The one place where labels become positions. pandas itself is never imported.

Labels are compared as text, since a table read from a CSV has 1 down its side and "1" on top.
"""

import logging
import sys
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from qkpbound.constraints import Constraints
from qkpbound.errors import InputError
from qkpbound.support.checks import numbers

_log = logging.getLogger("qkpbound")
# The notices given for each instance, so that a user's search does not repeat them at every node.
_noticed: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


class Labels:
    """Puts the arguments of one call in the items' order.

    It is a context manager, which ends with a notice if some arguments went by label and others by
    position. `names` name the items. `keys` are the labels of the data that set the items' order.
    """

    def __init__(self, names: Sequence[str] | None, n: int, owner: Any = None) -> None:
        self.names, self._n, self._owner = names, n, owner
        self._keys: list[str] | None = None
        self._strict = False  # whether labels that match nothing are refused
        self._by_label: list[str] = []
        self._by_position: list[str] = []

    @classmethod
    def of_data(cls, item_names: Any, *given: Any) -> "Labels":
        """For a new instance, in the order of its first labelled data or of names that match it."""
        first = next(filter(_is_labelled, given), None)
        keys = None if first is None else _item_axis(first)
        labels = cls._named(item_names, keys, follow_names=True)
        if keys is not None and labels.names is None and not _is_numbered(keys):
            labels.names = keys
        labels._strict = keys is not None
        return labels

    @classmethod
    def of_graph(cls, item_names: Any, nodes: list[Any]) -> "Labels":
        """For a new instance, in the order of a graph's nodes."""
        keys = _as_keys(nodes)
        labels = cls._named(nodes if item_names is None else item_names, keys, follow_names=False)
        labels._by_label += ["the graph"] * (not _is_numbered(keys))
        return labels

    @classmethod
    def of_instance(cls, instance: Any, *, strict: bool = False) -> "Labels":
        """For data that come later. Whole numbers in a mapping are then positions."""
        labels = cls(instance.item_names, instance.n, instance)
        labels._strict = strict
        return labels

    @classmethod
    def _named(cls, item_names: Any, keys: list[str] | None, follow_names: bool) -> "Labels":
        labels = cls(None, len(keys or ()))
        labels._keys = keys
        if item_names is None:
            return labels
        index, names = _split(item_names) if _is_labelled(item_names) else (None, item_names)
        if keys is not None and index is not None and set(index) == set(keys):
            names = [names[place] for place in labels._order(index, "item_names")]
        elif keys is not None:
            own = _as_keys(names := list(names))
            matches = set(own) == set(keys) or (set(own) & set(keys) and not _is_numbered(keys))
            if matches and follow_names:
                labels._keys = own
            elif own != keys:
                labels._by_position.append("item_names")
        labels.names = list(map(str, names))
        return labels

    def __enter__(self) -> "Labels":
        return self

    def __exit__(self, error: Any, *_: Any) -> None:
        if error is None and self._by_label and self._by_position:
            self._notice(
                f"{_listed(self._by_label)} went by label, but {_listed(self._by_position)} by "
                f"position, with the items in the order {_some(self._keys or self.names)}"
            )

    def vector(self, values: Any, what: str) -> Any:
        """A Series or a mapping with an entry for each item, as an array."""
        if not _is_labelled(values):
            return self._unlabelled(values, what)
        keys, entries = _split(values)
        return entries[self._order(keys, what)]

    def square(self, table: Any, what: str) -> Any:
        """A DataFrame as an array. A side that is merely numbered follows the other."""
        if not is_pandas(table) or table.ndim != 2:
            return self._unlabelled(table, what)
        down, across = _as_keys(table.index), _as_keys(table.columns)
        if set(down) != set(across) and len(down) == len(across):
            down = across if _is_numbered(down) else down
            across = down if _is_numbered(across) else across
        rows = self._order(down, f"{what}'s rows")
        return numbers(table, what)[np.ix_(rows, self._order(across, f"{what}'s columns"))]

    def items(self, given: Sequence[Any], what: str) -> Sequence[Any]:
        """The positions of some items. Numbers are labels only if the call's data have such."""
        keys, names = self._keys, self.names
        if names is None or not len(given):
            return given
        own = _as_keys(given)
        is_labelled = keys and not _is_numbered(keys) and not set(own).isdisjoint(keys)
        if is_labelled or not all(isinstance(each, Real) for each in given):
            labels = keys if keys and not set(own).isdisjoint(keys) else names
            places = {label: item for item, label in enumerate(labels)}
            for label in (label for label in own if label not in places):
                raise InputError(f"{what} names {label!r}, which is no item's label")
            return [places[label] for label in own]
        used = set(own)
        if any(name in used and name != str(place) for place, name in enumerate(names)):
            self._notice(
                f"the numbers in {what} are read as positions, counted from 0, and not as the "
                "items' names: to mean an item by its name, write that as text"
            )
        else:
            self._by_position.append(what)
        return given

    def pairs(self, pairs: Any) -> Any:
        """Pairs that name their items, as triples that number them."""
        if is_pandas(pairs) and pairs.ndim == 1 and pairs.index.is_unique:
            pairs = pairs.to_dict()
        elif is_pandas(pairs):
            pairs = (pairs.reset_index() if pairs.index.nlevels == 2 else pairs).to_numpy().tolist()
        if self.names is None or pairs is None or sp.issparse(pairs):
            return self._unlabelled(pairs, "pairs")
        try:
            pairs = pairs if hasattr(pairs, "__len__") else list(pairs)
            listed = [(*k, v) for k, v in pairs.items()] if isinstance(pairs, Mapping) else pairs
            ends = [end for first, second, _ in listed for end in (first, second)]
        except (TypeError, ValueError):
            return self._unlabelled(pairs, "pairs")  # a matrix, or else refused later
        if all(isinstance(end, Real) for end in ends) and _is_pair_table(pairs, len(self.names)):
            return self._unlabelled(pairs, "pairs")
        if (items := self.items(ends, "pairs")) is ends:
            return pairs
        return [(*items[2 * k : 2 * k + 2], each[2]) for k, each in enumerate(listed)]

    def row(self, values: Any, what: str) -> Any:
        """A row's coefficients. A mapping may leave out the zeros."""
        if not _is_mapping(values):
            return self.vector(values, what)
        row = np.zeros(self._n, dtype=object)
        for item, value in zip(self.items(list(values), what), values.values(), strict=True):
            row[position(item, what, self._n)] = value
        return row

    def rows(self, constraints: Any, n: int) -> Any:
        """Constraints with their columns in the items' order, and named by their index."""
        if not isinstance(constraints, list | tuple) and not hasattr(constraints, "A"):
            return constraints
        self._n = n
        parts = [self._part(part) for part in _parts(constraints)]
        return parts[0] if hasattr(constraints, "A") else parts

    def _part(self, part: Any) -> Any:
        A: Any = getattr(part, "A", None)
        if not _is_labelled(A) or not hasattr(part, "lb") or not hasattr(part, "ub"):
            return self._unlabelled(part, "constraints")
        if not is_pandas(A):
            return SimpleNamespace(A=self.row(A, "constraints"), lb=part.lb, ub=part.ub)
        table = A.to_frame("" if A.name is None else A.name).T if A.ndim == 1 else A
        matrix = table.to_numpy()[:, self._order(_as_keys(table.columns), "constraints")]
        rows = Labels(names := _as_keys(table.index), len(table))
        rows._strict = True
        limits = rows.vector(part.lb, "constraints.lb"), rows.vector(part.ub, "constraints.ub")
        return Constraints(
            matrix, *limits, ("",) * len(names) if _is_numbered(names) else (*names,)
        )

    def _order(self, keys: list[str], what: str) -> list[int]:
        """Where each item stands among some labels."""
        given, known = set(keys), [list(each) for each in (self._keys, self.names) if each]
        known = known or [list(map(str, range(self._n)))]
        wanted = next((each for each in known if set(each) == given), known[0])
        if given != set(wanted) and not self._strict and self._are_foreign(keys, wanted):
            self._notice(f"the labels of {what} are not the items', so it is read by position")
            return list(range(len(keys)))
        if not (_is_numbered(keys) and keys == wanted):
            self._by_label.append(what.split("'")[0])
        return _aligned(keys, wanted, what)

    def _are_foreign(self, keys: list[str], wanted: list[str]) -> bool:
        """Whether labels belong to something else, and are not the items' with a slip in them."""
        return self.names is None or _is_numbered(keys) or set(keys).isdisjoint(wanted)

    def _unlabelled(self, values: Any, what: str) -> Any:
        self._by_position += [what] * (values is not None)
        return values

    def _notice(self, text: str) -> None:
        given = set() if self._owner is None else _noticed.setdefault(self._owner, set())
        if text not in given:
            given.add(text)
            _log.warning(text)


def position(value: Any, what: str, n: int) -> int:
    """An item's number."""
    if not isinstance(value, Integral) or not 0 <= int(value) < n:
        raise InputError(f"{what} names item {value!r}, but items run from 0 to {n - 1}")
    return int(value)


def is_pandas(values: Any) -> bool:
    """Whether it is a Series or a DataFrame."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)


def is_labelled_square(table: Any, linear: Any) -> bool:
    """Tell a DataFrame of all pairs from one with the columns first, second and profit."""
    if not is_pandas(table) or table.ndim != 2:
        return False
    if table.shape[1] != 3:
        return bool(table.index.nlevels == 1)
    across = _as_keys(table.columns)
    items = _item_axis(linear) if _is_labelled(linear) else _as_keys(table.index)
    return not _is_numbered(across) and bool(set(across) & set(items))


def row_matrices(constraints: Any) -> list[Any]:
    """For each constraint that is a pandas object, a Series whose index is its items."""
    matrices: list[Any] = [getattr(part, "A", None) for part in _parts(constraints)]
    return [A if A.ndim == 1 else A.dtypes for A in matrices if is_pandas(A)]


def _is_mapping(values: Any) -> bool:
    return isinstance(values, Mapping) and not sp.issparse(values)  # SciPy's DOK is a dict


def _is_labelled(values: Any) -> bool:
    return is_pandas(values) or _is_mapping(values)


def _split(values: Any) -> tuple[list[str], Any]:
    """The labels and the entries. A mapping from 0 to n - 1 is taken in that order."""
    if is_pandas(values):
        return _as_keys(values.index), values.to_numpy()
    keys, numbered = _as_keys(values), list(map(str, range(len(values))))
    entries = np.fromiter(values.values(), dtype=object, count=len(values))
    if set(keys) == set(numbered):
        return numbered, entries[_aligned(keys, numbered, "a mapping")]
    return keys, entries


def _item_axis(first: Any) -> list[str]:
    """The labels in the order that the items get."""
    if not is_pandas(first):
        return _split(first)[0]
    keys = _as_keys(first.axes[-1])
    is_square = first.ndim == 2 and first.shape[0] == first.shape[1]
    return _as_keys(first.index) if is_square and _is_numbered(keys) else keys


def _aligned(keys: list[str], wanted: list[str], what: str) -> list[int]:
    if keys == wanted:
        return list(range(len(keys)))
    places = {key: place for place, key in enumerate(keys)}
    if len(places) < len(keys) or len(set(wanted)) < len(wanted):
        raise InputError(f"{what} cannot be aligned, as a label is used twice")
    for key in (key for key in wanted if key not in places):
        raise InputError(
            f"the label {key!r} is missing from {what}; give a plain array to go by position"
        )
    for key in sorted(places.keys() - set(wanted)):
        raise InputError(f"the label {key!r} of {what} is not among the other data's labels")
    return [places[key] for key in wanted]


def _as_keys(labels: Iterable[Any]) -> list[str]:
    return [str(int(x) if isinstance(x, float) and x.is_integer() else x) for x in labels]


def _is_numbered(keys: Sequence[str]) -> bool:
    return all(key == str(place) for place, key in enumerate(keys))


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


def _listed(whats: list[str]) -> str:
    return " and ".join(dict.fromkeys(whats))


def _some(labels: Sequence[str] | None) -> str:
    return ", ".join([*(labels or "012")[:3], "..."])
