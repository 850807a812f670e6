"""`--statistics` and `--without`: what each technique did, and leaving some out."""

from typing import Annotated

import typer

from qkpbound.result import Result

Statistics = Annotated[
    bool,
    typer.Option("--statistics", help="Add what each technique did.", rich_help_panel="Output"),
]
Without = Annotated[
    str | None,
    typer.Option(metavar="NAMES", help="Techniques to leave out, with commas between."),
]

_COUNTS = "nodes_closed", "items_fixed", "selections_found"


def statistics_table(result: Result) -> str:
    """A line for each technique that ran or was ruled out, the slowest first."""
    headings = "".join(f"{count.replace('_', ' '):>18}" for count in _COUNTS)
    lines = [f"{'technique':<18}{'calls':>10}{'seconds':>10}{headings}"]
    for name, counts in sorted(result.statistics.items(), key=lambda each: -each[1]["seconds"]):
        if counts["calls"]:
            rest = "".join(f"{counts[count]:>18,}" for count in _COUNTS)
            lines.append(f"{name:<18}{counts['calls']:>10,}{counts['seconds']:>10.3f}{rest}")
        elif counts["ruled_out"]:
            lines.append(f"{name:<18}{'ruled out':>10}")
    return "\n".join(lines)
