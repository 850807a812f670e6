"""The edge list: `n m type`, m lines `i j profit`, the weights, and one or more capacities."""

from collections.abc import Iterator, Sequence

import numpy as np

from qkpbound.formats.lines import Lines
from qkpbound.formats.numerals import is_number, spelled, spelled_all
from qkpbound.formats.pairs import ONCE, count_pairs, from_lines, later_pairs
from qkpbound.formats.source import MAX_ENTRIES, MAX_ITEMS, Found, Source
from qkpbound.instance import Instance

_TYPES = ("int", "integer", "float", "double", "real")


def is_header(words: list[str]) -> bool:
    """Whether these words are `n m type`, or just `n m`."""
    sizes = words[:-1] if words and words[-1].lower() in _TYPES else words
    return len(sizes) == 2 and all(map(is_number, sizes))


def parse(source: Source) -> Found:
    """Read the list into a sparse matrix. Items count from 0, and `i i` is an item's own profit."""
    lines = Lines(source.text, source.options.decimal)
    while not is_header(header := lines.words("the header 'n m type'")):
        if all(map(is_number, header)):
            raise lines.error("expected the header 'n m type' before these numbers")
    n = lines.count(header[0], MAX_ITEMS, "items")
    entries, places = lines.table(lines.count(header[1], MAX_ENTRIES, "entries"), 3, "entry")
    after = f"the weights, which follow the header's {len(entries)} entries"
    # Numbered from 1 and with no type, a list without weights is Biq Mac's.
    is_ours = len(header) == 3 or source.options.format or (entries[:, :2] == 0).any()
    weighted = bool(lines.peek()) or source.options.exactly is None or not is_ours
    weights = lines.weights(after, n) if n and weighted else np.zeros(n)
    lines.check_signs(weights, "weight")
    has_capacities = any(map(is_number, lines.peek()[:1])) or len(lines.peek()) == 1
    capacities = lines.weights("the capacities") if has_capacities else np.zeros(0)
    lines.check_signs(capacities, "capacity")
    if lines.numeric():
        lines.take("")
        raise lines.error("more numbers follow the capacities; check the header's count of entries")
    Q, note = from_lines(entries, places, n, 0, source.options.repeated_pairs)
    items = Instance(Q, weights, 0, name=source.stem)
    return Found(items, capacities.tolist() if weighted else None, ONCE + note)


def render(instance: Instance, capacities: Sequence[float]) -> Iterator[str]:
    """Write each non-zero profit once."""
    linear = instance.Q.diagonal()
    yield f"{instance.n} {np.count_nonzero(linear) + count_pairs(instance.Q)} float\n"
    for item, partners, profits in later_pairs(instance.Q):
        if linear[item]:
            yield f"{item} {item} {spelled(linear[item])}\n"
        entries = zip(partners.tolist(), spelled_all(profits), strict=True)
        yield "".join(f"{item} {partner} {profit}\n" for partner, profit in entries)
    yield " ".join(spelled_all(instance.weights)) + "\n"
    yield " ".join(map(spelled, capacities)) + "\n"
