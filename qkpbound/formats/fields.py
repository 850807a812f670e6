"""An instance from named arrays, as JSON objects and .npz archives hold them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import FormatError
from qkpbound.formats import json_rows
from qkpbound.formats.pairs import ONCE, from_entries, from_matrix, item_indices
from qkpbound.formats.qmkpy import check_one_knapsack
from qkpbound.formats.rounding import check_all_held
from qkpbound.formats.source import MAX_ITEMS, Found, Source, check_size, log, quoted
from qkpbound.instance import Instance
from qkpbound.support.checks import LARGEST
from qkpbound.support.types import Floats, Matrix

_FIELDS = {
    **{name: name for name in ("profits", "linear", "pairs", "weights", "capacities")},
    **{name: name for name in ("name", "item_names", "constant", "sense")},
    **{name: name for name in ("constraints", "knapsack_name")},
    "q": "Q",
    "w": "weights",
    "c": "capacities",
    "capacity": "capacities",
}
_SHAPES = ("one number", "a list of numbers", "a table of numbers, with rows of equal length")


def field_keys(keys: Iterable[str], source: Source) -> dict[str, str]:
    """Map each field to the file's spelling of it, and give notice of keys that are not used."""
    fields: dict[str, str] = {}
    for key in keys:
        field = _FIELDS.get(key.strip().lower())
        if field is None:
            log.warning("%s: the field %s is not used", source.path, quoted(key))
        elif fields.setdefault(field, key) != key:
            raise FormatError(f"{quoted(fields[field])} and {quoted(key)} both give the {field}")
    return fields


def from_fields(fields: dict[str, Any], source: Source) -> Found:
    """The objective is `Q`, qmkpy's `profits`, or `linear` with `pairs`."""
    weights = _array(fields, "weights", 1) if "weights" in fields else None
    has_rows = "constraints" in fields or source.options.exactly is not None
    if weights is None and ("capacities" in fields or not has_rows):
        raise FormatError(
            "there is no field 'weights'; a problem with no knapsack has no capacity either, "
            "and needs --exactly or the field 'constraints', which may be []"
        )
    n = _count(fields) if weights is None else len(weights)
    check_size(n, MAX_ITEMS, "items")
    Q, counting = _objective(fields, n, source.options.repeated_pairs)
    capacities = _array(fields, "capacities", 1).tolist() if "capacities" in fields else []
    for key in "weights", "capacities":
        check_all_held(fields.get(key, []), key)
    if "profits" in fields:
        check_one_knapsack(capacities, source.options)
    names = fields.get("item_names")
    if names is not None and not isinstance(names, list):
        raise FormatError("'item_names' must be a list")
    items = Instance(
        Q,
        np.zeros(n) if weights is None else weights,
        0,
        constraints=json_rows.parse(fields.get("constraints", []), n, names),
        knapsack_name=fields.get("knapsack_name", ""),
        name=" ".join(str(fields.get("name") or source.stem).split()),
        item_names=names,
        constant=fields.get("constant", 0),
        sense=str(fields.get("sense", "max")).strip().lower(),
    )
    return Found(items, None if weights is None else capacities, counting)


def _count(fields: dict[str, Any]) -> int:
    """The number of items where there are no weights."""
    for key, dimensions in ("linear", 1), ("Q", 2), ("profits", 2):
        if key in fields:
            return len(_array(fields, key, dimensions))
    raise FormatError("with no 'weights', the items are counted from 'linear', 'Q' or 'profits'")


def _objective(fields: dict[str, Any], n: int, rule: str | None) -> tuple[Matrix, str]:
    given = [key for key in ("Q", "profits", "linear", "pairs") if key in fields]
    if given == ["Q"]:
        return _square(fields, "Q", n), "x'Qx, so a pair counts twice, as Q[i,j] + Q[j,i]"
    if given == ["profits"]:
        return from_matrix(_square(fields, "profits", n), rule)
    if given not in (["linear"], ["pairs"], ["linear", "pairs"]):
        raise FormatError(
            "the objective must be 'Q', 'profits', or 'linear' with 'pairs'; "
            f"found {' and '.join(given) or 'none of them'}"
        )
    linear = _array(fields, "linear", 1) if "linear" in fields else np.zeros(n)
    if len(linear) != n:
        raise FormatError(f"'linear' has {len(linear)} entries for {n} weights")
    pairs, note = _triples(_array(fields, "pairs", 2) if "pairs" in fields else linear[:0], n, rule)
    return pairs + sp.diags_array(linear, shape=(n, n)), ONCE + note


def _triples(table: Floats, n: int, rule: str | None) -> tuple[Matrix, str]:
    if table.size and table.shape[1] != 3:
        raise FormatError(f"'pairs' must have rows [i, j, profit], not {table.shape[1]} columns")
    table, place = table.reshape(-1, 3), "pairs[{}]".format
    first, second = item_indices(table[:, :2], n, 0, place).T
    if (first == second).any():
        row = np.argmax(first == second)
        raise FormatError(f"{place(row)} names one item twice; its own profit goes in 'linear'")
    return from_entries(n, (first, second), table[:, 2], rule, place)


def _square(fields: dict[str, Any], key: str, n: int) -> Floats:
    matrix = _array(fields, key, 2)
    if matrix.shape != (n, n) and (n or matrix.size):
        raise FormatError(f"'{key}' has shape {matrix.shape} for {n} weights")
    return matrix.reshape(n, n)


def _array(fields: dict[str, Any], key: str, dimensions: int) -> Floats:
    try:
        array = np.asarray(fields[key], dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise FormatError(f"'{key}' must be {_SHAPES[dimensions]}: {error!s:.80}") from None
    if dimensions == 1 and array.size == max(array.shape, default=1):
        array = array.reshape(-1)  # one number, or a row or column of a matrix
    if array.ndim != dimensions and array.shape != (0,):
        raise FormatError(f"'{key}' must be {_SHAPES[dimensions]}, not of shape {array.shape}")
    if not (sound := np.abs(array) <= LARGEST).all():
        place = np.argwhere(~sound)[0]
        found = "NaN or null" if np.isnan(array[tuple(place)]) else f"beyond {LARGEST:g}"
        raise FormatError(f"{key}{place.tolist()} is {found}")
    return array
