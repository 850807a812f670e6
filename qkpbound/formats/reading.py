"""From a path to instances, whatever the format."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

from qkpbound.errors import FormatError, InputError
from qkpbound.formats import edges, jsonfile, lp, mps, npz, qmkpy, qplib, soutif, spreadsheet
from qkpbound.formats.detect import detect
from qkpbound.formats.numerals import spelled
from qkpbound.formats.source import MAX_CAPACITIES, Found, Options, Source, check_size, located
from qkpbound.instance import Instance

READERS: dict[str, tuple[str, Callable[[Source], Found]]] = {
    "soutif": ("Billionnet-Soutif", soutif.parse),
    "edges": ("edge list", edges.parse),
    "qplib": ("QPLIB", qplib.parse),
    "lp": ("LP", lp.parse),
    "mps": ("MPS", mps.parse),
    "qmkpy": ("qmkpy text", qmkpy.parse),
    "npz": ("NumPy archive", npz.parse),
    "json": ("JSON", jsonfile.parse),
    "csv": ("spreadsheet", spreadsheet.parse),
}
_LISTED = 12


class Reading(NamedTuple):
    """A file's instances, and one line that gives its format and how it counts a pair."""

    instances: list[Instance]
    summary: str


def read_all(
    path: str | os.PathLike[str],
    capacity: float | None = None,
    *,
    format: str | None = None,
    pairs: str | os.PathLike[str] | None = None,
    repeated_pairs: str | None = None,
    flag_as_leq: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Instance]:
    """Read one instance for each capacity in a file. They share their data.

    Parameters
    ----------
    path : the file, which may be compressed with gzip
    capacity : a value that replaces the file's capacities
    format : "soutif", "edges", "qplib", "lp", "mps", "qmkpy", "npz", "json" or "csv"
        By default it is found from the content.
    pairs : for a CSV of items, a second CSV with a list of pairs or a square matrix
    repeated_pairs : "once" or "sum"
        What a pair that is listed twice, or in both orders, is worth. By default it is an error.
    flag_as_leq : read a Soutif file's constraint flag 1 as <=, where it would be refused as =
    encoding : the code page of a file that is neither UTF-8 nor UTF-16, such as "cp1251"
    decimal : "point" or "comma", for a file in which 1,234 or 1.234 could be read both ways

    Raises
    ------
    InputError
        With one line that names the file, the place and the cause.
    """
    options = Options(capacity, format, pairs, repeated_pairs, flag_as_leq, encoding, decimal)
    return load(path, options).instances


def read(path: str | os.PathLike[str], capacity: float | None = None, **options: Any) -> Instance:
    """Read one instance. The options are those of `read_all`.

    A file with several capacities needs `capacity`.
    """
    first, *others = instances = read_all(path, capacity, **options)
    if others:
        raise FormatError(
            f"{path}: it has {listed_capacities(instances)}; give one as the capacity, "
            "or use read_all"
        )
    return first


def listed_capacities(instances: list[Instance]) -> str:
    """Such as '3 capacities (10, 20, 30)'."""
    values = [spelled(instance.capacity) for instance in instances[:_LISTED]]
    more = ", ..." if len(instances) > _LISTED else ""
    return f"{len(instances)} capacities ({', '.join(values)}{more})"


def load(path: str | os.PathLike[str], options: Options) -> Reading:
    """Read a file and say how it was understood."""
    if options.format is not None and options.format not in READERS:
        raise InputError(f"unknown format {options.format!r}; choose from {', '.join(READERS)}")
    with located(path):
        source = Source(path, options)
        format = options.format or detect(source)
        if format == "qmkpy" and jsonfile.matches(source.text):
            format = "json"  # qmkpy writes both
        title, parse = READERS[format]
        if options.pairs is not None and format != "csv":
            raise FormatError(f"--pairs goes with a CSV of items, but this format is {title}")
        found = parse(source)
        capacities = found.capacities if options.capacity is None else [options.capacity]
        if not capacities:
            raise FormatError("the file gives no capacity; give --capacity")
        check_size(len(capacities), MAX_CAPACITIES, "capacities")
        instances = [found.items.with_capacity(capacity) for capacity in capacities]
    return Reading(instances, f"{title}; {found.counting}")
