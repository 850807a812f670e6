"""How a run stands while it is under way."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console

from qkpbound.cli.report import number, percent, title
from qkpbound.instance import Instance
from qkpbound.result import Progress

Show = Callable[[Progress], None]

# A day's log then has some thousands of lines.
_LOG_SECONDS = 10.0

_log = logging.getLogger("qkpbound")


@contextmanager
def live_display(instance: Instance) -> Iterator[Show | None]:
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
        task = progress.add_task(title(instance), total=None)
        yield lambda step: progress.update(task, description=_standing(step))


def plain_lines() -> Show:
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
    bounds = f"lower {number(step.lower)}  upper {number(step.upper)}  gap {percent(step.gap)}"
    if not step.open_parts:
        return f"{bounds}  {step.stage}"
    return f"{bounds}  nodes {step.nodes:,}  open {step.open_parts:,}  workers {step.workers}"
