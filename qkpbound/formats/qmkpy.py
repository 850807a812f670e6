"""qmkpy's text: name, n, the number of knapsacks, profits, triangle, weights, capacities."""

from collections.abc import Sequence

from qkpbound.errors import FormatError
from qkpbound.formats.lines import Lines
from qkpbound.formats.pairs import ONCE
from qkpbound.formats.source import MAX_CAPACITIES, MAX_DENSE_ITEMS, Found, Options, Source
from qkpbound.formats.soutif import take_name, take_profits
from qkpbound.instance import Instance


def parse(source: Source) -> Found:
    """Read the text form. qmkpy's JSON and .npz files are read as named fields."""
    lines = Lines(source.text, source.options.decimal)
    name = take_name(lines) or source.stem
    n = lines.size(MAX_DENSE_ITEMS, "items")
    knapsacks = lines.size(MAX_CAPACITIES, "knapsacks")
    Q, _ = take_profits(lines, n)
    weights = lines.weights("the weights", n)
    lines.check_signs(weights, "weight")
    capacities = lines.weights("the capacities", knapsacks).tolist()
    check_one_knapsack(capacities, source.options)
    return Found(Instance(Q, weights, 0, name=name), capacities, ONCE)


def check_one_knapsack(capacities: Sequence[float], options: Options) -> None:
    """qmkpy's capacities are filled together, unlike an edge list's, which are separate cases."""
    if len(capacities) > 1 and options.capacity is None and not options.each_knapsack:
        raise FormatError(
            f"it has {len(capacities)} knapsacks, and a QKP has one; "
            "give --capacity to read it as one knapsack"
        )
