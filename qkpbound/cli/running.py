"""What `bound` and `solve` share: their common options, the live display and the report."""

import json
import logging
import math
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from qkpbound.cli import inputs
from qkpbound.cli.outputs import check_outputs
from qkpbound.formats.atomic import write_atomically
from qkpbound.instance import Instance
from qkpbound.result import Result, Step
from qkpbound.study import plots
from qkpbound.study.records import result_record
from qkpbound.study.tables import printable

TimeLimit = Annotated[
    float | None, typer.Option(metavar="S", help="Seconds for each capacity.", show_default=False)
]
Seed = Annotated[int, typer.Option(help="For the search for selections.")]
Threads = Annotated[int | None, typer.Option(help="One for each core by default.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.", rich_help_panel="Output")]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="Also write the JSON to a file.", rich_help_panel="Output"),
]
Plot = Annotated[
    Path | None,
    typer.Option(help="Draw both bounds against time: .png, .pdf, .svg.", rich_help_panel="Output"),
]

# Given an instance, the result for the last capacity, a time limit and a callback.
Runner = Callable[[Instance, Result | None, float | None, Callable[[Step], None] | None], Result]

# Reading that takes longer than this comes out of the time limit.
_FREE_READING_SECONDS = 0.2
_WIDTH = 100

_log = logging.getLogger("qkpbound")


def run_file(
    runner: Runner,
    file: Path,
    reading: dict[str, Any],
    *,
    time_limit: float | None,
    as_json: bool,
    output: Path | None,
    plot: Path | None,
) -> None:
    """Run on each capacity of a file, and print or write the results."""
    began = time.perf_counter()
    check_outputs([output], plot, [file], reading)
    instances, summary = inputs.read_instances(file, reading)
    late = max(time.perf_counter() - began - _FREE_READING_SECONDS, 0.0)
    results: list[Result] = []
    for instance in instances:
        limit = time_limit
        if limit is not None and limit > 0 and not results:
            limit = max(limit - late, 0.0)
        with _live_display(instance) as callback:
            results.append(runner(instance, results[-1] if results else None, limit, callback))
        if not as_json:
            heading = summary if len(results) == 1 else ""
            print(heading, _report(instance, results[-1]), sep="\n", flush=True)
        if results[-1].status == "interrupted":
            break
    if len(results) < len(instances):
        _log.warning("interrupted: %d capacities were not run", len(instances) - len(results))
    done = list(zip(instances, results, strict=False))
    records = [result_record(*pair) for pair in done]
    text = json.dumps(records if len(instances) > 1 else records[0])
    if as_json:
        _log.info("%s", summary)
        print(text, flush=True)
    if output is not None:
        write_atomically(output, text + "\n")
    if plot is not None:
        plots.convergence({_title(instance): result.history for instance, result in done}, plot)


@contextmanager
def _live_display(instance: Instance) -> Iterator[Callable[[Step], None] | None]:
    """Show both bounds on a terminal while they move, and nothing elsewhere."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(_title(instance), total=None)

        def show(step: Step) -> None:
            bounds = f"lower {_number(step.lower)}  upper {_number(step.upper)}"
            progress.update(task, description=f"{bounds}  gap {_percent(step.gap)}  {step.stage}")

        yield show


def _title(instance: Instance) -> str:
    return f"{printable(instance.name)}, capacity {_number(instance.capacity)}"


def _number(value: float) -> str:
    return f"{value + 0.0:.{16 if value % 1 == 0 else 12}g}"


def _percent(gap: float) -> str:
    return f"{100 * gap:.4g}%" if math.isfinite(gap) else "not finite"


def _report(instance: Instance, result: Result) -> str:
    certified = "certified if the user's cuts are valid" if result.user_cuts else "certified"
    notes = ["value of the items below", certified][:: 1 if instance.sense == "max" else -1]
    weight = _number(float(instance.weights[result.items].sum()))
    names = instance.item_names
    items = [printable(names[item]) if names else str(item) for item in result.items]
    nodes = f", {result.nodes:,} node{'s' * (result.nodes > 1)}" if result.nodes else ""
    rows = {
        "instance": f"{_title(instance)}, {instance.n:,} items, {instance.sense}imise",
        "lower": f"{_number(result.lower)}  ({notes[0]})",
        "upper": f"{_number(result.upper)}  ({notes[1]})",
        "gap": _percent(result.gap),
        "status": f"{result.status}, {result.seconds:.2f} s{nodes}",
        "chosen": f"{len(items):,} items weighing {weight}{'' if names else ', counted from 0'}",
        "items": (", " if names else " ").join(items) or "none",
    }
    return "\n".join(
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=f"{label:<10}",
            subsequent_indent=" " * 10,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in rows.items()
    )
