"""Write the table of techniques in docs/method.md from their declarations."""

import re
import sys
from pathlib import Path

from qkpbound.bounding import table
from qkpbound.bounding.protocol import Feature, Phase, Technique

PAGE = Path(__file__).parents[1] / "docs" / "method.md"
HEADINGS = {
    Feature.ROWS: "Rows",
    Feature.PROOF: "`proof`",
    Feature.NODE: "`Node`",
    Feature.RULE: "`branching`",
    Feature.CUTS: "`families`",
}
_TABLE = re.compile(r"(<!-- From scripts/technique_table.py -->\n\n)(?:\|.*\n)*")


def _cells(entry: type[Technique]) -> list[str]:
    summary = (sys.modules[entry.__module__].__doc__ or "").splitlines()[0].removesuffix(".")
    passes = ", ".join(phase for phase in Phase if phase in entry.phases) or "when called"
    features = ["yes" if feature in entry.supports else "no" for feature in Feature]
    return [f"`{entry.name}`", summary, passes, *features]


def renewed(page: str) -> str:
    """The page with today's table."""
    headings = ["Name", "What it is", "Passes", *(HEADINGS[feature] for feature in Feature)]
    rows = [headings, *map(_cells, (*table.TECHNIQUES, *table.HEURISTICS))]
    lines = [f"| {' | '.join(row)} |\n" for row in rows]
    lines.insert(1, "|---" * len(headings) + "|\n")
    text, count = _TABLE.subn(lambda match: match[1] + "".join(lines), page)
    if count != 1:
        raise SystemExit(f"{PAGE} needs one marker for the table, and has {count}")
    return text


if __name__ == "__main__":
    PAGE.write_text(renewed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
