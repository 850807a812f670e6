"""Rows, and what propagating them shows about a state."""

from collections import namedtuple

# a'x <= b, where a is a dict {item: coefficient}.
Row = namedtuple("Row", "a b")


def make_row(coefficients, b):
    """The row with a coefficient for each item."""
    return Row({item: a for item, a in enumerate(coefficients) if a}, b)


def obeys(selection, rows):
    """Whether a set of items obeys all these rows."""
    return all(sum(a for item, a in row.a.items() if item in selection) <= row.b for row in rows)


def item_and_value(literal):
    return divmod(literal, 2)


def opposite(literal):
    return literal ^ 1


def is_true(literal, state):
    item, value = item_and_value(literal)
    return state.get(item) == value


def propagated(state, rows):
    """The state with all that the rows force, or None if propagating fails."""
    state = dict(state)
    while True:
        fixed_before = len(state)
        for row in rows:
            room = row.b - sum(a * state.get(item, a < 0) for item, a in row.a.items())
            if room < 0:
                return None
            for item, a in row.a.items():
                if abs(a) > room and item not in state:
                    state[item] = int(a < 0)
        if len(state) == fixed_before:
            return state


def excludes(first, others, state, rows):
    """Whether the first literal excludes each of the others from the state."""
    item, value = item_and_value(first)
    forced = propagated({**state, item: value}, rows)
    return forced is None or all(is_true(opposite(other), forced) for other in others)
