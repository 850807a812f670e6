"""`qkpbound convert`."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from qkpbound.cli import inputs
from qkpbound.errors import InputError
from qkpbound.formats.atomic import check_writable, write_atomically
from qkpbound.formats.writing import output_format, rendered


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
        typer.Option(help="soutif, edges, lp or json. By default from the file name, or soutif."),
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
    if output is not None:
        check_writable(output)
        for original in (file, reading.get("pairs")):
            if original and original.is_file() and output.exists() and output.samefile(original):
                raise InputError(f"{output} is also the input; write to another file")
    instances, summary = inputs.read_instances(file, reading)
    text = rendered(instances, to)
    if output is None:
        sys.stdout.writelines(text)
    else:
        write_atomically(output, text)
    logging.getLogger("qkpbound").info(
        "wrote %d items as %s; read as %s", instances[0].n, to, summary
    )
