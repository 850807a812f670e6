"""`qkpbound solve`."""

from typing import Annotated, Any

import numpy as np
import typer

from qkpbound.cli import inputs, running
from qkpbound.errors import InputError
from qkpbound.instance import Instance
from qkpbound.result import Result
from qkpbound.search.solving import solve
from qkpbound.support.types import Ints


@inputs.reading_options()
def command(
    file: inputs.File,
    time_limit: running.TimeLimit = None,
    node_limit: Annotated[int | None, typer.Option(help="The most nodes to search.")] = None,
    gap: Annotated[float, typer.Option(help="Stop at this relative gap: 0.01 is 1%.")] = 0.0,
    start: Annotated[
        str | None,
        typer.Option(metavar="ITEMS", help="A selection to start from: names, or indices from 0."),
    ] = None,
    cutoff: Annotated[
        float | None, typer.Option(help="Stop once nothing can be better than this value.")
    ] = None,
    families: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Search on the SDP with these cuts alone.")
    ] = None,
    seed: running.Seed = 0,
    threads: running.Threads = None,
    json: running.Json = False,
    output: running.Output = None,
    plot: running.Plot = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Find an optimal selection and prove it. Ctrl-C prints the best bounds so far."""

    def runner(instance: Instance, last: Result | None, limit: Any, callback: Any) -> Result:
        usable = last is not None and last.x is not None and instance.fits(last.x)
        return solve(
            instance,
            limit,
            node_limit=node_limit,
            gap=gap,
            start=_selection(start, instance) if start is not None else last if usable else None,
            cutoff=cutoff,
            families=families,
            callback=callback,
            seed=seed,
            threads=threads,
        )

    running.run_file(
        runner, file, reading, time_limit=time_limit, as_json=json, output=output, plot=plot
    )


def _selection(text: str, instance: Instance) -> Ints:
    """Items by name if all the words are names, and otherwise by index."""
    words = [word.strip() for word in text.split("," if "," in text else None) if word.strip()]
    places = {name: item for item, name in enumerate(instance.item_names or ())}
    if text.strip() in places:
        words = [text.strip()]
    if not all(word in places for word in words):
        indices = {str(item): item for item in range(instance.n)}
        if unknown := [word for word in words if word not in indices]:
            word = next((word for word in unknown if word not in places), unknown[0])
            raise InputError(f"--start: {word!r} is no item; give all names, or all indices from 0")
        places = indices
    x = np.zeros(instance.n, dtype=np.int64)
    x[[places[word] for word in words]] = 1
    return x
