"""The options of every command that reads an instance."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qkpbound.formats.reading import Reading, load
from qkpbound.formats.source import Options


def _option(name: str, metavar: str | None, help: str) -> Any:
    return typer.Option(
        name, metavar=metavar, help=help, rich_help_panel="Reading", show_default=False
    )


File = Annotated[Path, typer.Argument(metavar="FILE", help="An instance file.", readable=False)]
Capacity = Annotated[
    float | None, _option("--capacity", "C", "Use this capacity in place of the file's.")
]
Format = Annotated[
    str | None,
    _option(
        "--format",
        "NAME",
        "soutif, edges, qplib, lp, mps, qmkpy, npz, json or csv. By default, found from content.",
    ),
]
Pairs = Annotated[
    Path | None,
    _option("--pairs", "CSV", "For a CSV of items: a list of pairs, or a square matrix."),
]
RepeatedPairs = Annotated[
    str | None,
    _option(
        "--repeated-pairs",
        "once|sum",
        "What a pair listed twice, or in both orders, is worth. An error by default.",
    ),
]
FlagAsLeq = Annotated[
    bool, _option("--flag-as-leq", None, "Read a Soutif file's constraint flag 1 as <=.")
]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The file's legacy code page, such as cp1251.")
]
Decimal = Annotated[
    str | None,
    _option("--decimal", "point|comma", "The decimal mark, where 1,234 could be read both ways."),
]


def read_instances(path: Path, **options: Any) -> Reading:
    """Return (instances, summary line). `options` are the keyword arguments of `read_all`:

    capacity, format, pairs, repeated_pairs, flag_as_leq, encoding and decimal.
    """
    return load(path, Options(**options))
