"""`qkpbound bound`."""

from functools import partial
from typing import Annotated, Any

import typer

from qkpbound.bounding.calls import bound
from qkpbound.cli import inputs, running, techniques, verify
from qkpbound.instance import Instance
from qkpbound.result import Result


def _cwics(help: str) -> Any:
    return typer.Option(help=help, rich_help_panel="CWICS", metavar="NAME")


@inputs.reading_options()
def command(
    file: inputs.File,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto, cwics, sdp, lowrank, rows or linearisation.")
    ] = "auto",
    time_limit: running.TimeLimit = None,
    max_iterations: Annotated[int | None, typer.Option(help="Stop after so many steps.")] = None,
    cutoff: Annotated[
        float | None, typer.Option(help="Stop once nothing can be better than this value.")
    ] = None,
    seed: running.Seed = 0,
    threads: running.Threads = None,
    without: techniques.Without = None,
    preset: Annotated[str | None, _cwics("paper: the published start and parameters.")] = None,
    start: Annotated[str | None, _cwics("The first perturbation: sdp, a or b.")] = None,
    families: Annotated[str | None, _cwics("Cut families, with commas between.")] = None,
    solver: Annotated[str | None, _cwics("The cvxpy solver. Clarabel by default.")] = None,
    json: running.Json = False,
    output: running.Output = None,
    plot: running.Plot = None,
    proof: verify.Proof = None,
    statistics: techniques.Statistics = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Find a good selection and a certified bound on the best. Ctrl-C prints the best so far."""

    def runner(
        instance: Instance, last: Result | None, limit: Any, callback: Any
    ) -> running.Answer:
        result = bound(
            instance,
            method,
            limit,
            warm_start=last,
            cutoff=cutoff,
            preset=preset,
            start=start,
            families=families,
            solver=solver,
            max_iterations=max_iterations,
            callback=callback,
            seed=seed,
            threads=threads,
            proof=proof,
            without=without,
        )
        return running.Answer.of(instance, result)

    running.run_file(
        runner,
        file,
        reading,
        time_limit=time_limit,
        as_json=json,
        output=output,
        plot=plot,
        statistics=statistics,
        on_read=partial(verify.check_proof_path, proof, [output, plot], file, reading),
    )
