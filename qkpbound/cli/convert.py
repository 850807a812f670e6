"""`qkpbound convert`."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from qkpbound.cli import inputs
from qkpbound.cli.outputs import check_outputs, write_or_print
from qkpbound.errors import InputError
from qkpbound.formats.writing import WRITERS, output_format, rendered


@inputs.reading_options()
def command(
    file: inputs.File,
    target: Annotated[
        Path | None,
        typer.Argument(metavar="[OUTPUT]", help="The new file. Standard output by default."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The same as OUTPUT.")
    ] = None,
    to: Annotated[
        str | None,
        typer.Option(help=f"{', '.join(WRITERS)}. By default from the file name, or soutif."),
    ] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Write an instance in another format, and say what that format cannot hold."""
    if target and output:
        raise InputError(f"two outputs are named, {target} and {output}")
    output = target or output
    output = None if output == Path("-") else output
    to = output_format(output, to)
    check_outputs([output], None, [file], reading)
    instances, summary = inputs.read_instances(file, reading)
    write_or_print(rendered(instances, to), output)
    logging.getLogger("qkpbound").info(
        "wrote %d items as %s; read as %s", instances[0].n, to, summary
    )
