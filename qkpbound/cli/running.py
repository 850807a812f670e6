"""What `bound` and `solve` share: their common options, the live display and the report."""

import json
import logging
import math
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich.console import Console

from qkpbound.cli import inputs
from qkpbound.cli.outputs import check_outputs
from qkpbound.cli.techniques import statistics_table
from qkpbound.formats.atomic import write_atomically
from qkpbound.instance import Instance
from qkpbound.result import Progress, Result
from qkpbound.study import plots
from qkpbound.study.records import result_record, row_records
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
Show = Callable[[Progress], None]
Runner = Callable[[Instance, Result | None, float | None, Show | None], Result]

# Reading that takes longer than this comes out of the time limit.
_FREE_READING_SECONDS = 0.2
# A day's log then has some thousands of lines.
_LOG_SECONDS = 10.0
_WIDTH = 100
_MOST_ROWS_SHOWN = 20
_FAILED = "The relaxation's solver failed, so the run ended early. The bounds above still hold."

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
    statistics: bool = False,
    log: bool = False,
    on_read: Callable[[Sequence[Instance]], None] = lambda _: None,
) -> None:
    """Run on each capacity of a file, and print or write the results."""
    began = time.perf_counter()
    check_outputs([output], plot, [file], reading)
    instances, summary = inputs.read_instances(file, reading)
    on_read(instances)
    late = max(time.perf_counter() - began - _FREE_READING_SECONDS, 0.0)
    results: list[Result] = []
    for instance in instances:
        limit = time_limit
        if limit is not None and limit > 0 and not results:
            limit = max(limit - late, 0.0)
        with nullcontext(_plain_lines()) if log else _live_display(instance) as callback:
            results.append(runner(instance, results[-1] if results else None, limit, callback))
        report = f"{summary if len(results) == 1 else ''}\n{_report(instance, results[-1])}"
        if statistics:
            report += f"\n\n{statistics_table(results[-1])}"
        if results[-1].status == "interrupted" or len(results) == len(instances):
            break  # the last report waits until the files are written
        if not as_json:
            with suppress(*[OSError] if output or plot else []):
                print(report, flush=True)
    if len(results) < len(instances):
        _log.warning("interrupted: %d capacities were not run", len(instances) - len(results))
    done = list(zip(instances, results, strict=False))
    records = [result_record(*pair) for pair in done]
    for record, result in zip(records, results if statistics else (), strict=False):
        record["statistics"] = result.statistics
    text = json.dumps(records if len(instances) > 1 else records[0])
    try:
        if output is not None:
            write_atomically(output, text + "\n")
        if plot is not None:
            plots.convergence({_title(instance): result.history for instance, result in done}, plot)
    finally:
        if as_json:
            _log.info("%s", summary)
        print(text if as_json else report, flush=True)


@contextmanager
def _live_display(instance: Instance) -> Iterator[Show | None]:
    """Show both bounds on a terminal while they move, and nothing elsewhere."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    from rich.progress import Progress as Display
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column

    text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=False))
    columns = SpinnerColumn(), TimeElapsedColumn(), text
    with Display(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(_title(instance), total=None)
        yield lambda step: progress.update(task, description=_standing(step))


def _plain_lines() -> Show:
    """Log the first step, the first of the search, and then one now and then."""
    due, searching = 0.0, False

    def show(step: Progress) -> None:
        nonlocal due, searching
        if step.seconds >= due or (step.open_parts and not searching):
            due, searching = step.seconds + _LOG_SECONDS, searching or step.open_parts > 0
            with suppress(OSError):  # a full disk under the log is no reason to end a search
                _log.info("%.0f s  %s", step.seconds, _standing(step))

    return show


def _standing(step: Progress) -> str:
    bounds = f"lower {_number(step.lower)}  upper {_number(step.upper)}  gap {_percent(step.gap)}"
    if not step.open_parts:
        return f"{bounds}  {step.stage}"
    return f"{bounds}  nodes {step.nodes:,}  open {step.open_parts:,}  workers {step.workers}"


def _title(instance: Instance) -> str:
    capacity = f", capacity {_number(instance.capacity)}" if instance.has_knapsack else ""
    return printable(instance.name) + capacity


def _number(value: float) -> str:
    return f"{value + 0.0:.{16 if value % 1 == 0 else 12}g}"


def _percent(gap: float) -> str:
    return f"{100 * gap:.4g}%" if math.isfinite(gap) else "not finite"


def _bounds(instance: Instance, result: Result) -> list[tuple[str, str]]:
    if result.status == "infeasible":
        return []
    step = 1 if instance.sense == "max" else -1
    value, limit = (result.lower, result.upper)[::step]
    gap = result.gap
    if result.status == "optimal":  # the two differ by no more than the proof's tolerance
        limit, gap = value, 0.0
    certified = "certified if the user's cuts are valid" if result.user_cuts else "certified"
    found = "no selection" if result.x is None else "value of the items below"
    lower, upper = (f"{_number(value)}  ({found})", f"{_number(limit)}  ({certified})")[::step]
    return [("lower", lower), ("upper", upper), ("gap", _percent(gap))]


def _selection(instance: Instance, result: Result) -> list[tuple[str, str]]:
    if result.status == "infeasible":
        proviso = ", if the user's cuts are valid" if result.user_cuts else ""
        return [("chosen", f"nothing: the model is proved infeasible{proviso}")]
    if result.x is None:
        return [("chosen", "nothing: no selection was found, which does not prove there is none")]
    names = instance.item_names
    items = [printable(names[item]) if names else str(item) for item in result.items]
    chosen = f"{len(items):,} items"
    if instance.has_knapsack:
        chosen += f" weighing {_number(float(instance.weights[result.items].sum()))}"
    return [
        ("chosen", chosen + ("" if names else ", counted from 0")),
        ("items", (", " if names else " ").join(items) or "none"),
        *(("" if k else "rows", line) for k, line in enumerate(_uses(instance, result))),
    ]


def _uses(instance: Instance, result: Result) -> list[str]:
    """A line for each row. Of many, those over the most items: budgets before conflicts."""
    if instance.constraints is None:
        return []
    rows, lengths = row_records(instance, result), np.diff(instance.all_rows().A.indptr)
    shown = np.sort(np.argsort(-lengths, kind="stable")[:_MOST_ROWS_SHOWN])
    lines = [
        f"{printable(row['name'])}: {_number(row['use'])}  ({_limits(row['lower'], row['upper'])})"
        for row in map(rows.__getitem__, shown)
    ]
    if more := len(rows) - len(shown):
        lines.append(f"and {more:,} more, all obeyed; --json lists them")
    return lines


def _limits(low: float | None, high: float | None) -> str:
    if low is None:
        return "no limit" if high is None else f"at most {_number(high)}"
    if high is None:
        return f"at least {_number(low)}"
    return f"exactly {_number(low)}" if low == high else f"from {_number(low)} to {_number(high)}"


def _report(instance: Instance, result: Result) -> str:
    nodes = f", {result.nodes:,} node{'s' * (result.nodes > 1)}" if result.nodes else ""
    rows = [
        ("instance", f"{_title(instance)}, {instance.n:,} items, {instance.sense}imise"),
        *_bounds(instance, result),
        ("status", f"{result.status}, {result.seconds:.2f} s{nodes}"),
        *[("", _FAILED)] * (result.status == "solver_failed"),
        *_selection(instance, result),
    ]
    return "\n".join(
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=f"{label:<10}",
            subsequent_indent=" " * 10,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in rows
    )
