"""HiGHS as a reader of LP and MPS text.

It runs in a process of its own, where a damaged file can crash or stall it without harm. It
also goes on after dropping part of a model, so its warnings count as errors.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import FormatError
from qkpbound.formats.model import UNBOUNDED, Model, not_a_qkp
from qkpbound.formats.rounding import check_held
from qkpbound.formats.source import quoted
from qkpbound.support.exact import WHOLE_LIMIT
from qkpbound.support.types import Matrix

_SCRIPT = Path(__file__).with_name("highs_process.py")
# Far more than a sound file needs on a busy machine.
_PATIENCE_SECONDS = 30.0
_SLOWEST_BYTES_PER_SECOND = 1e5
# Warnings after which the model is still the file's.
_HARMLESS = re.compile("more than once|repeated|summed")
_OTHER_KIND = re.compile(r"(quadratic|SOS|indicator).*(not supported|section)", re.IGNORECASE)
# HiGHS cannot be told to keep a coefficient of this size or less.
_DROPPED = 1e-12
Written = tuple[int, str]  # a number as its file spells it, after the number of its line


def check_row_numbers(coefficients: Iterable[Written], limits: Iterable[Written]) -> float:
    """Refuse the numbers that HiGHS would round or drop, and return a size that no row reaches."""
    reach = 0.0
    for line, token in coefficients:
        size = abs(float(token))
        reach += 2 * size
        if not _DROPPED < size < WHOLE_LIMIT:
            check_held(token, f"line {line}")
        if 0 < size <= _DROPPED:
            raise FormatError(
                f"line {line}: HiGHS would lose part of it: the coefficient {quoted(token)} is "
                f"{_DROPPED:g} or less in size; use larger numbers in this row"
            )
    for line, token in limits:
        check_held(token, f"line {line}", max(UNBOUNDED, reach))
    return reach


def read_model(text: str, suffix: str) -> Model:
    """The model in an LP or MPS file's text."""
    try:
        with tempfile.TemporaryDirectory(prefix="qkpbound-") as folder:
            model, log, arrays = (Path(folder, x) for x in (f"model{suffix}", "log", "model.npz"))
            model.write_text(text + "\n", encoding="utf-8", errors="replace")
            log.touch()
            _run([model, log, arrays], _PATIENCE_SECONDS + len(text) / _SLOWEST_BYTES_PER_SECOND)
            _check_log(log.read_text(encoding="utf-8", errors="replace").replace(str(model), "it"))
            if not arrays.exists():
                raise FormatError("HiGHS cannot read it")
            with np.load(arrays, allow_pickle=False) as saved:
                return _model(saved)
    except OSError as error:
        raise FormatError(f"cannot hand it to HiGHS through a temporary folder: {error}") from None


def _run(paths: list[Path], seconds: float) -> None:
    command = [sys.executable, "-P", str(_SCRIPT), *map(str, paths)]
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds, check=False
        )
    except subprocess.TimeoutExpired:
        raise FormatError(f"HiGHS did not finish reading it in {seconds:.0f} s") from None
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise FormatError(f"HiGHS failed on it ({last or f'status {done.returncode}'})")


def _check_log(log: str) -> None:
    for complaint in re.finditer(r"^(ERROR|WARNING): *(.*)(?:\n *--> .*:(\d+):\d+)?", log, re.M):
        level, message, line = complaint.groups()
        if level == "WARNING" and _HARMLESS.search(message):
            continue
        place = f"line {line}: " if line else ""
        if other := _OTHER_KIND.search(message):
            raise not_a_qkp(f"{place}it has {other[1].lower().replace('sos', 'SOS')} constraints")
        verdict = "cannot read it" if level == "ERROR" else "would lose part of it"
        raise FormatError(f"{place}HiGHS {verdict}: {message[:200]}")


def _model(saved: Any) -> Model:
    n, m = len(saved["cost"]), len(saved["row_lower"])
    # HiGHS keeps the lower triangle of H, for the objective x'Hx / 2.
    triangle = _by_columns(saved, "hessian", (n, n))
    if len(saved["names"]) != n:
        raise FormatError("a variable is defined twice")
    return Model(
        Q=triangle - sp.diags_array(triangle.diagonal() / 2, shape=(n, n)),
        cost=saved["cost"],
        constant=float(saved["constant"]),
        sense="max" if saved["maximise"] else "min",
        rows=_by_columns(saved, "rows", (m, n)),
        row_lower=saved["row_lower"],
        row_upper=saved["row_upper"],
        lower=saved["lower"],
        upper=saved["upper"],
        integer=saved["integer"],
        names=saved["names"].tolist(),
        row_names=[re.sub(r"^HiGHS_R\d+$", "", x) for x in saved["row_names"].tolist()] or [""] * m,
    )


def _by_columns(saved: Any, key: str, shape: tuple[int, int]) -> Matrix:
    counts = np.diff(saved[f"{key}_start"]).astype(np.int64)
    columns = np.repeat(np.arange(len(counts)), counts)
    rows = saved[f"{key}_index"].astype(np.int64)
    return sp.csr_array((saved[f"{key}_value"], (rows, columns)), shape=shape)
