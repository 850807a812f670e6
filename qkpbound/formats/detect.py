"""Find a file's format from its content."""

from qkpbound.formats import edges
from qkpbound.formats.lines import Lines
from qkpbound.formats.source import Source


def detect(source: Source) -> str:
    """The name of the format."""
    lines = Lines(source.text[:100_000])
    while lines.peek() and not lines.numeric() and not edges.is_header(lines.peek()):
        lines.take("")
    return "edges" if edges.is_header(lines.peek()) else "soutif"
