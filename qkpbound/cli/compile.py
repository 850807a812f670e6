"""`qkpbound compile`."""

import time
from typing import Annotated

import typer

from qkpbound.bounding import arguments


def command(
    parts: Annotated[
        list[str] | None,
        typer.Argument(help="Of bounds, searches, sparse, rows, proofs and continuous; or all."),
    ] = None,
) -> None:
    """Compile the kernels ahead, as for a container image or a cluster's workers."""
    from qkpbound.study.warming import PARTS

    for name in [arguments.choice(part, "part", PARTS) for part in parts or PARTS]:
        began = time.perf_counter()
        PARTS[name]()
        print(f"{name}: ready in {time.perf_counter() - began:.0f} s", flush=True)
