"""`qkpbound generate`."""

from pathlib import Path
from typing import Annotated

import typer

from qkpbound.cli.outputs import check_outputs, write_or_print
from qkpbound.formats.writing import output_format, rendered
from qkpbound.generator import generate
from qkpbound.generator.kinds import KINDS


def command(
    n: Annotated[int, typer.Argument(metavar="N", help="The number of items.")],
    density: Annotated[float, typer.Option(help="The share of non-zero profits, 0 to 1.")] = 0.5,
    seed: Annotated[int, typer.Option(help="The same seed gives the same instance.")] = 0,
    capacity: Annotated[float | None, typer.Option(help="Drawn at random by default.")] = None,
    kind: Annotated[str, typer.Option(help=f"plain, {', '.join(KINDS)}.")] = "plain",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Standard output by default.")
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            help="soutif, edges, lp, mps, qplib or json. By default from the file name, or "
            "else soutif, or json if there are rows."
        ),
    ] = None,
) -> None:
    """Write a seeded random instance."""
    check_outputs([output], None, [], {})
    instance = generate(n, density, seed, capacity, kind=kind)
    default = "json" if output is None and instance.constraints else None
    write_or_print(rendered([instance], output_format(output, format or default)), output)
