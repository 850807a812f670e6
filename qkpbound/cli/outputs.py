"""The files that a command writes."""

import io
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qkpbound.errors import InputError
from qkpbound.formats.atomic import check_writable, write_atomically
from qkpbound.study.plots import check_plottable


def check_outputs(
    outputs: Sequence[Path | None],
    plot: Path | None,
    files: Sequence[Path],
    reading: dict[str, Any],
) -> None:
    """Refuse now what could not be written after a long run, or would destroy another file."""
    taken = {path: "the input" for path in (*files, reading.get("pairs")) if path is not None}
    for path in filter(None, (*outputs, plot)):
        check_writable(path)
        for other, role in taken.items():
            linked = path.is_file() and other.is_file() and path.samefile(other)
            if linked or path.resolve() == other.resolve():
                raise InputError(f"{path} is also {role}; write to another file")
        taken[path] = "another output"
    if plot is not None:
        check_plottable(plot)


def write_or_print(text: Iterable[str], output: Path | None) -> None:
    """Write to a file, or else to standard output. Both get UTF-8, whatever the console's page."""
    if output is not None:
        write_atomically(output, text)
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    sys.stdout.writelines(text)
