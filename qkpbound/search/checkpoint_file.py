"""The checkpoint file: a line with its version and checksum, a line of JSON, and arrays.

Every later release must read version 1, which docs/long-searches.md sets out.
"""

import hashlib
import json
import math
import re
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound import __version__
from qkpbound.constraints import Constraints
from qkpbound.errors import InputError
from qkpbound.formats.atomic import write_atomically
from qkpbound.instance import Instance
from qkpbound.model.problem import FREE
from qkpbound.proving.file import Position
from qkpbound.support.types import Floats, Ints, Matrix
from qkpbound.verify.model import Row

FORMAT, VERSION = "qkpbound-checkpoint", 1
_FIRST_LINE = re.compile(rb"qkpbound-checkpoint (\d{1,9}) (.*)\n")
_FIRST_LINE_BYTES = 200
# A dense matrix is listed in blocks of about this many entries.
_BLOCK = 1 << 20


class SavedProof(NamedTuple):
    """How far a proof goes, which then holds the saved nodes under their `labels`.

    `preamble` is a checksum of its first steps, and `cuts` are the rows that its root has added.
    """

    position: Position
    preamble: str
    labels: list[int]
    cuts: list[Row]


class Saved(NamedTuple):
    """A search in terms that need no knowledge of how the instance was prepared.

    A bound b means that x'Qx, or its negative when minimising, is at most b + `shift`. No feasible
    selection beats both `x` and `upper`. If there are nodes, one that beats `x` and `pruned` is in
    a node, and within its bound. `core` is a state of all items, and each row of `states` one of
    those that are free in `core`.
    """

    instance: str
    restrictions: str
    gap: float
    cutoff: float | None
    nodes: int
    user_cuts: bool
    x: Ints | None
    shift: Fraction
    upper: float
    pruned: float
    core: Ints
    uppers: Floats
    estimates: Floats
    states: Ints
    starts_key: str
    starts: bytes
    proof: SavedProof | None = None


def instance_digest(instance: Instance) -> str:
    """The same for the same numbers, whatever their names, file format or storage."""
    numbers = instance.n, instance.sense == "max", instance.constant, instance.capacity
    rows = _row_data(instance.constraints)
    return _digest(numbers, instance.weights, _matrix_digest(instance.Q), *rows)


def restrictions_digest(state: Ints, rows: Constraints | None) -> str:
    """Of a call's own fixings and rows."""
    return _digest(state, *_row_data(rows))


def write(path: Path, saved: Saved) -> None:
    """Leave either the old file or the whole new one."""
    header = {
        "qkpbound": __version__,
        **{name: getattr(saved, name) for name in ("instance", "restrictions", "nodes")},
        **{name: repr(float(getattr(saved, name))) for name in ("gap", "upper", "pruned")},
        "cutoff": None if saved.cutoff is None else repr(saved.cutoff),
        "shift": str(saved.shift),
        "user_cuts": saved.user_cuts,
        "x": None if saved.x is None else _spelled(saved.x),
        "core": _spelled(saved.core),
        "parts": len(saved.uppers),
        "starts_key": saved.starts_key,
    }
    if saved.proof is not None:
        header["proof"] = saved.proof._asdict() | {"position": saved.proof.position._asdict()}
    arrays = saved.uppers.astype("<f8"), saved.estimates.astype("<f8"), saved.states.astype("i1")
    body = [json.dumps(header).encode(), b"\n", *(each.tobytes() for each in arrays), saved.starts]
    checksum = hashlib.sha256()
    for piece in body:
        checksum.update(piece)
    first = f"{FORMAT} {VERSION} {checksum.hexdigest()}\n"
    write_atomically(path, b"".join([first.encode(), *body]))


def read(path: Path) -> Saved:
    """Raises an InputError for anything but a whole checkpoint."""
    try:
        with path.open("rb") as file:
            if (first := _FIRST_LINE.fullmatch(file.readline(_FIRST_LINE_BYTES))) is None:
                raise refusal(path, "is not a checkpoint")
            if (version := int(first[1])) != VERSION:
                raise refusal(path, f"has version {version}, but this qkpbound reads {VERSION}")
            line, body = file.readline(), file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    checksum = hashlib.sha256(line)
    checksum.update(body)
    if checksum.hexdigest().encode() != first[2]:
        raise refusal(path, "is damaged: its checksum is wrong")
    try:
        return _parsed(json.loads(line), body)
    except (ValueError, TypeError, KeyError, ArithmeticError, RecursionError) as error:
        raise refusal(path, f"is damaged: {type(error).__name__}: {error}") from None


def refusal(path: Path, cause: str) -> InputError:
    """The error for a file that cannot be resumed."""
    return InputError(f"{path} {cause}; it is left as it is, so remove it or name another file")


def _parsed(header: dict[str, Any], body: bytes) -> Saved:
    core, count = _state(header["core"]), int(header["parts"])
    free = int(np.count_nonzero(core == FREE))
    uppers, estimates = np.frombuffer(body, "<f8", 2 * count).reshape(2, count)
    states = np.frombuffer(body, "i1", count * free, 16 * count).reshape(count, free)
    gap, upper, pruned = (float(header[name]) for name in ("gap", "upper", "pruned"))
    if any(map(math.isnan, (gap, upper, pruned))) or np.isnan(uppers).any():
        raise ValueError("a bound is not a number")
    if count < 0 or ((states < FREE) | (states > 1)).any():
        raise ValueError("a node is malformed")
    return Saved(
        instance=header["instance"],
        restrictions=header["restrictions"],
        gap=gap,
        cutoff=None if header["cutoff"] is None else float(header["cutoff"]),
        nodes=int(header["nodes"]),
        user_cuts=bool(header["user_cuts"]),
        x=None if header["x"] is None else _state(header["x"]),
        shift=Fraction(header["shift"]),
        upper=upper,
        pruned=pruned,
        core=core,
        uppers=uppers,
        estimates=estimates,
        states=states,
        starts_key=header["starts_key"],
        starts=body[count * (16 + free) :],
        proof=_parsed_proof(header["proof"], count, len(core)) if "proof" in header else None,
    )


def _parsed_proof(fields: dict[str, Any], count: int, n: int) -> SavedProof:
    at, labels = fields["position"], [*map(int, fields["labels"])]
    cuts = [([*map(int, items)], [*map(int, a)], int(b)) for items, a, b in fields["cuts"]]
    fitting = all(len(items) == len(a) and all(0 <= i < n for i in items) for items, a, _ in cuts)
    if len(labels) != count or not fitting:
        raise ValueError("its proof is malformed")
    position = Position(int(at["length"]), str(at["checksum"]), int(at["labels"]))
    return SavedProof(position, str(fields["preamble"]), labels, cuts)


def _spelled(state: Ints) -> str:
    return np.frombuffer(b"-01", np.uint8)[state - FREE].tobytes().decode()


def _state(text: str) -> Ints:
    if not re.fullmatch("[-01]*", text):
        raise ValueError("an item is not one of -, 0 and 1")
    letters = np.frombuffer(text.encode(), np.int8)
    return np.where(letters == ord("-"), FREE, letters - ord("0")).astype(np.int8)


def _row_data(rows: Constraints | None) -> tuple[Any, ...]:
    return () if rows is None else (_matrix_digest(rows.A), rows.lb, rows.ub)


def _matrix_digest(matrix: Matrix) -> list[int]:
    """Of the rows, the columns and the values of its nonzero entries, in reading order."""
    height, width = matrix.shape
    step = max(height if sp.issparse(matrix) else _BLOCK // max(width, 1), 1)
    digests = [hashlib.sha256() for _ in range(3)]
    for top in range(0, height, step):
        block = sp.csr_array(matrix[top : top + step]).sorted_indices().tocoo()
        for digest, values in zip(digests, (top + block.row, block.col, block.data), strict=True):
            digest.update(_canonical(values))
    return [byte for digest in digests for byte in digest.digest()]


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(_canonical([len(array)]) + _canonical(array))
    return digest.hexdigest()


def _canonical(values: Any) -> bytes:
    """Adding zero leaves no negative one."""
    return (np.asarray(values, float) + 0.0).astype("<f8").tobytes()
