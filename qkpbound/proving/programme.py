"""A run of the dynamic programme, as the step that has the checker repeat it.

The checker's states are not built here. The step gives it the run's order and prices, and a level
that the run has certified. Its bounds are then no weaker than the run's, so it keeps no more
states.
"""

import math

import numpy as np

from qkpbound.certify import Certificate, round_down
from qkpbound.certify.moves import Plan
from qkpbound.certify.programme import Tabulated
from qkpbound.certify.states import HIGH, LOW
from qkpbound.certify.sums import carried_rows
from qkpbound.model.problem import FREE, Problem
from qkpbound.model.structure import forbidden_literals
from qkpbound.proving.derivation import Derived
from qkpbound.proving.journal import encoded, literals
from qkpbound.proving.preparation import ProofContext
from qkpbound.support.types import Floats, Ints
from qkpbound.verify.checking import BYTES_PER_BYTE, WORK_PER_BYTE
from qkpbound.verify.integers import LIMIT
from qkpbound.verify.programme import STATE_WORK
from qkpbound.verify.stream import CALL

# Rounding the prices may move a bound by this share of a typical profit.
_PRICE_ERROR = 1e-4
# The padding pays for so many times the work that is forecast.
_CAUTION = 4
# What Python's integers cost beside an int64.
_LONG_COST = 10


def from_programme(
    context: ProofContext, problem: Problem, known: Certificate, run: Tabulated, threshold: float
) -> Derived | None:
    """For a run on a part of the problem. The rest must be within the `known` fixing bounds."""
    core, plan = run.core, run.plan
    if plan is None or not run.upper < math.inf or not 0 <= run.price < math.inf:
        return None
    state = core.state(context.n)[problem.items]
    rest = float(np.where(state == 1, *known[1:]).max(initial=-math.inf, where=state != FREE))
    if max(run.upper, rest) >= known.upper or known.upper < threshold:
        return None
    loose, rows, prices, reach = _rows(context, run)
    bits = max(math.ceil(math.log2(context.unit * reach / (_PRICE_ERROR * core.scale))), 0)
    step = math.ldexp(context.unit, -bits)
    level = _level(core, run.upper, threshold, step * reach, bool(loose))
    if level == -math.inf:
        return None
    units, order = context.level(level), _order(plan)
    wholes, slopes = _wholes(prices / step), _wholes(_slopes(plan, order, run.price) / step)
    pairs = forbidden_literals(core.rows)
    pairs = 2 * core.items[pairs >> 1] + (pairs & 1)
    penalties = np.full(pairs.shape[1], -math.ceil(run.penalty / context.unit), object)
    assumed = literals(problem.items, state), *pairs, penalties
    steps = encoded("V", bits, units, loose, *assumed, order, rows, wholes, slopes - wholes[-1])
    size = (core.size + run.penalty * pairs.shape[1]) / step + 3 * max([*wholes, *slopes]) * reach
    words = 1 if 16 * size < LIMIT else _LONG_COST
    padding = _padding(context, run, len(rows), len(np.unique(pairs[0])), words)
    return Derived(Certificate.flat(max(level, rest), problem.n), steps, padding)


def _rows(context: ProofContext, run: Tabulated) -> tuple[int, Ints, Floats, float]:
    """How many rows are only priced; those, the carried ones and the knapsack; their prices; and a
    bound on the sum of their slacks.
    """
    (rows, prices), core = run.sums, run.core
    assert run.order is not None
    sides = np.where(np.isfinite(np.c_[rows.high, rows.low]), context.sides[rows.ids], -1)
    carried = np.broadcast_to(carried_rows(run.sums, run.order)[:, None], sides.shape)
    prices = np.c_[prices, -prices].clip(0)
    loose, kept = (sides >= 0) & ~carried & (prices > 0), (sides >= 0) & carried
    numbers = np.r_[sides[loose], sides[kept], context.sides[-1, 0]]
    reach = 4 * float(np.abs(rows.values).sum()) + core.weights.sum() + core.capacity + 1
    return int(loose.sum()), numbers, np.r_[prices[loose], prices[kept], run.price], reach


def _level(core: Problem, upper: float, threshold: float, error: float, loose: bool) -> float:
    """Above the run's bound by what rounding prices can add, or else just below the threshold.

    Only the prices of loose rows change the optimum. The others change which states are kept.
    """
    below = math.nextafter(threshold, -math.inf)
    alike = upper == -math.inf or round_down(core, below) <= round_down(core, upper + error)
    closes = upper < threshold and alike
    return max(below, upper + error * loose) if closes else upper + error


def _order(plan: Plan) -> Ints:
    """The items that the run never takes come last."""
    return np.argsort(plan.owners % (len(plan.moves.codes) + 1), kind="stable")


def _slopes(plan: Plan, order: Ints, price: float) -> Floats:
    """The two prices of capacity that bound the states after each item."""
    moves = plan.owners[order]
    # A bundle of items is one move, and until its last the prices of the move before hold.
    moves = np.where(moves < 0, -1, moves - (np.diff(moves, append=-1) == 0))
    slopes = plan.moves.numbers[moves][:, [LOW, HIGH]].ravel()
    return np.where(np.isfinite(slopes), slopes, price)


def _wholes(values: Floats) -> Ints:
    return np.array([round(value) for value in values.tolist()], object)


def _padding(
    context: ProofContext, run: Tabulated, rows: int, propagations: int, words: int
) -> int:
    """The bytes that earn the checker's work and memory for this step."""
    n, order, known = run.core.n, run.order, context.rows
    assert order is not None and run.plan is not None and run.counts is not None
    entries = 2.0 ** (np.diff(order.starts) + 1)
    children = np.bincount(
        order.contexts[order.starts[1:][entries > 2] - 1], minlength=len(entries)
    )
    factors = 3 + children + np.diff(order.starts)
    # Within a bundle of items there may be twice as many states as on either side of it.
    counts = np.maximum(run.counts, np.roll(run.counts, 1))[run.plan.owners]
    states, lone = 4.0 * counts * (rows + 2), n - len(order.items)
    work = entries @ factors + (states + 2 * CALL).sum() * STATE_WORK
    work = words * (work + 2 * n * min(lone, int(np.count_nonzero(counts))))
    work += (
        propagations
        * (1 if known.size < LIMIT else _LONG_COST)
        * (CALL + known.n + len(known.items) + len(known.listed))
    )
    memory = 8 * words * float(np.append(states, [entries.sum(), n * rows]).max())
    return int(_CAUTION * work / WORK_PER_BYTE + memory / BYTES_PER_BYTE)
