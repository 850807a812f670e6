"""Further rows in the dynamic programme.

A two-item row is a pair with a prohibitive penalty. A longer one is priced into the linear profits,
and its sum is kept in spare bits of a state's key. Once all its items are decided, a state that
breaks it is dropped, and any other loses what the price has paid for the slack. A row that finds no
bits keeps only its price, so the result is a bound in every case.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.certify.prices import with_prices
from qkpbound.model.ordering import Ordering
from qkpbound.model.problem import Problem
from qkpbound.model.rows import NO_ROWS, Rows
from qkpbound.model.structure import is_pairwise, with_penalties
from qkpbound.support.jit import kernel
from qkpbound.support.types import Bools, Floats, Ints

# The columns of a field: its first bit and width, the limits on its content, and the price.
_SHIFT, _WIDTH, _LOW, _HIGH, _PRICE = range(5)
_BITS, _WIDEST = 62, 24


class Sums(NamedTuple):
    """Rows whose prices are in the objective."""

    rows: Rows
    prices: Floats

    @property
    def items(self) -> Ints:
        """All that they have."""
        return np.unique(self.rows.items)


NO_SUMS = Sums(NO_ROWS, np.zeros(0))


@np.errstate(all="ignore")
def with_sums(problem: Problem, prices: Floats | None, penalty: float) -> tuple[Problem, Sums]:
    """A problem with no further rows that is nowhere lower, and the rows to keep sums of."""
    if not problem.rows.size:
        return problem, NO_SUMS
    own, rows = problem.rows.size, problem.all_rows
    prices = np.append(np.zeros(own) if prices is None else prices, 0.0)[: rows.size]
    summed = np.append(~is_pairwise(problem.rows), False)[: rows.size]
    usable = np.isfinite(prices * np.where(prices > 0, rows.high, rows.low))
    relaxed, prices = with_penalties(problem, penalty), np.where(usable & summed, prices, 0.0)
    priced = with_prices(relaxed, rows, prices)
    charged = prices[summed] * (priced is not relaxed)
    return priced.objective_only(), Sums(rows.chosen(summed), charged)


def carried_rows(sums: Sums, order: Ordering) -> Bools:
    """Which rows find bits above the ordering's slots."""
    left, carried = _BITS - int(order.slots.max(initial=0)) - 1, []
    for width in _widths(sums.rows):
        carried.append(width <= min(_WIDEST, left))
        left -= width * carried[-1]
    return np.array(carried, dtype=bool)


def _widths(rows: Rows) -> list[int]:
    return [int(size).bit_length() for size in rows.totals(np.abs(rows.values)).tolist()]


def packed(sums: Sums, order: Ordering) -> tuple[int, Floats, Ints]:
    """The first key, the fields above the ordering's slots, and what each of its items adds."""
    (rows, prices), shift, widths = sums, int(order.slots.max(initial=0)) + 1, _widths(sums.rows)
    key, fields, additions = 0, [], np.zeros(order.items.max(initial=-1) + 1, dtype=np.int64)
    for r in np.flatnonzero(carried_rows(sums, order)).tolist():
        items, values = rows.row(r)
        least = values[values < 0].sum()
        fields.append((shift, widths[r], rows.low[r] - least, rows.high[r] - least, prices[r]))
        additions[items] += values.astype(np.int64) << shift
        key, shift = key + (int(-least) << shift), shift + widths[r]
    return key, np.array(fields, dtype=float).reshape(-1, 5), additions[order.items]


@kernel
def settlement(fields: Floats, key: int) -> float:
    """What the prices have paid for a key's slacks, which is infinite if it breaks a row."""
    paid = 0.0
    for field in fields:
        total, price = (key >> int(field[_SHIFT])) % (1 << int(field[_WIDTH])), field[_PRICE]
        if not field[_LOW] <= total <= field[_HIGH]:
            return np.inf
        paid += price * (field[_HIGH if price > 0.0 else _LOW] - total) if price else 0.0
    return paid
