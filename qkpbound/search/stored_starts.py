"""The nodes' warm starts as JSON and raw arrays, for a checkpoint.

They only save time: a semidefinite node costs several times more without one. So any may be left
out, and all are dropped by a run that has another release or has prepared the instance otherwise.
"""

import hashlib
import json
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from qkpbound import __version__
from qkpbound.model.problem import Problem
from qkpbound.relaxations.memory import Memory, Reach
from qkpbound.result import memory_version

# Writing this much takes about a second, under 2% of the usual interval.
_MOST_BYTES = 1 << 26
_NUMBERS = "biuf"


def starts_key(problem: Problem) -> str:
    """Equal where the starts that were found for one prepared problem hold for the other."""
    numbers = [problem.capacity, problem.offset, problem.filled, memory_version()]
    digest = hashlib.sha256(f"{__version__} {np.array(numbers, float).tolist()}".encode())
    for array in (problem.linear, problem.weights, *problem.pairs, *problem.rows):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def packed(memories: Sequence[Memory]) -> bytes:
    """The first of them, as far as there is room. What several share is stored once."""
    packer = _Packer()
    owned = [
        [place for kept in memory if (place := packer.place(kept)) is not None]
        for memory in memories
    ]
    index = {"types": list(packer.types), "entries": packer.entries, "memories": owned}
    return b"".join([json.dumps(index).encode(), b"\n", *packer.arrays])


def unpacked(content: bytes, count: int) -> list[Memory]:
    """So many memories, which are empty if `content` is not what this release would write."""
    try:
        line, _, arrays = content.partition(b"\n")
        index = json.loads(line)
        types = [_named_tuple(*each) for each in index["types"]]
        entries = [_value(entry, types, arrays) for entry in index["entries"]]
        memories: dict[tuple[int, ...], Memory] = {}
        for places in dict.fromkeys(map(tuple, index["memories"])):
            memories[places] = Memory(entries[k] for k in places)
        return [memories[tuple(index["memories"][k])] for k in range(count)]
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return [Memory()] * count


class _Packer:
    def __init__(self) -> None:
        self.types: dict[tuple[Any, ...], int] = {}
        self.entries: list[Any] = []
        self.arrays: list[bytes] = []
        self._places: dict[int, int | None] = {}
        self._size = 0

    def place(self, entry: Any) -> int | None:
        """Where an entry is, or None if there is no room or it is more than plain data."""
        if id(entry) not in self._places and self._size < _MOST_BYTES:
            try:
                self.entries.append(self._plain(entry))
                self._places[id(entry)] = len(self.entries) - 1
            except TypeError:
                self._places[id(entry)] = None
        return self._places.get(id(entry))

    def _plain(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.kind in _NUMBERS:
            stored, at = _narrowed(value), self._size
            self.arrays.append(stored.tobytes())
            self._size += stored.nbytes
            return {"dtypes": [stored.dtype.str, value.dtype.str], "shape": value.shape, "at": at}
        if isinstance(value, Reach):
            return {"reach": int(value)}
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            kind = type(value).__module__, type(value).__name__, value._fields
            return [self.types.setdefault(kind, len(self.types)), *map(self._plain, value)]
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, int | float):
            return value
        raise TypeError


def _narrowed(array: Any) -> Any:
    """Most of a start is its cuts' indices and signs, which fit in a quarter of the space."""
    if array.itemsize < 8 or not array.size:
        return array
    with np.errstate(invalid="ignore"):
        narrow = array.astype(np.int16)
    return narrow if (narrow == array).all() else array


def _named_tuple(module: str, name: str, fields: list[str]) -> type:
    """Only one of our own, with these very fields. Nothing is imported, and none of it is run."""
    kind = vars(sys.modules[module])[name]
    if not module.startswith("qkpbound.") or not issubclass(kind, tuple):
        raise TypeError
    if list(kind._fields) != fields:
        raise TypeError
    return kind


def _value(plain: Any, types: list[type], arrays: bytes) -> Any:
    if isinstance(plain, list):
        return tuple.__new__(types[plain[0]], [_value(each, types, arrays) for each in plain[1:]])
    if not isinstance(plain, dict):
        return plain
    if "reach" in plain:
        return Reach(plain["reach"])
    stored, dtype = map(np.dtype, plain["dtypes"])
    if stored.kind not in _NUMBERS or dtype.kind not in _NUMBERS or not dtype.isnative:
        raise TypeError
    return np.ndarray(plain["shape"], stored, arrays, plain["at"]).astype(dtype)
