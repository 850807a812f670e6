"""The multipliers of the linear bounds, as steps of a proof."""

import math
from contextlib import suppress

import numpy as np

from qkpbound.certify.cycles import Cycles
from qkpbound.certify.knapsack import break_ratio
from qkpbound.model.pairs import Pairs
from qkpbound.proving.derivation import CUT_BITS, MANY_BITS, ROW_BITS, Derivation, Derived
from qkpbound.relaxations.cycles.linear import Chained
from qkpbound.relaxations.linearisation import Multipliers
from qkpbound.relaxations.pricing import Counted
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.relaxations.rlt import RltDual
from qkpbound.relaxations.simplex import FIRST_CUT
from qkpbound.verify import InvalidProofError

# Chains that together close less of a literal's gap are left out, as no fixing would use them.
_LEAST_PAID = 0.1


def from_splits(derivation: Derivation, relaxed: Relaxed) -> Derived:
    """`certify.from_splits`, after any cuts, cycles and products of the knapsack."""
    found: Multipliers = relaxed.multipliers
    splits, problem = found.splits, derivation.problem
    _add_cuts(derivation, found)
    if found.rlt is not None:
        derivation.add_products(derivation.sides[-1:, 0], np.r_[0.0, found.rlt.clip(0)][None])
    if derivation.form.matrix is not None:  # the pairs that are new are losses, and are dropped
        splits = np.zeros(problem.n * (problem.n - 1) // 2)
        ends = (end + np.int64(1) for end in problem.pairs[:2])
        splits[derivation.form.find(*ends)] = found.splits
    derivation.bound(splits, prices=found.prices, priced=False)
    return derivation.result()


def from_counts(derivation: Derivation, relaxed: Relaxed) -> Derived:
    """`certify.counts`: each case has a price for the count, and its own for the knapsack."""
    (splits, prices, k, above, below), problem = relaxed.multipliers, derivation.problem
    assert isinstance(relaxed.multipliers, Counted)
    derivation.add_prices(derivation.sides, prices)
    derivation.bound(splits)
    profits, cases = derivation.context.floats(derivation.majorant.line[1:]), []
    for price in (max(above, 0.0), -max(below, 0.0)):
        cases += [abs(price), break_ratio(profits - price, problem.weights, problem.capacity)]
    exponent, wholes = derivation.wholes(np.array(cases), ROW_BITS + 16)
    derivation.refine("n", exponent, int(derivation.sides[-1, 0]), k, wholes)
    return derivation.result()


def from_chains(derivation: Derivation, relaxed: Relaxed) -> Derived:
    """`certify.paths`. Chains that the rounded splits cannot carry only lower the limits less."""
    found: Chained = relaxed.multipliers
    _add_cuts(derivation, found.linear)
    if found.linear.prices is not None:
        derivation.add_prices(derivation.sides, found.linear.prices)
    derivation.add_prices(derivation.sides[-1:], np.array([found.chains.ratio]))
    derivation.bound(found.linear.splits)
    least = _LEAST_PAID * (derivation.exact(derivation.upper) - derivation.threshold)
    for lengths, literals, flows in found.chains.batches:
        origins = literals[np.cumsum(lengths) - lengths]
        if (used := np.bincount(origins, flows)[origins] >= least).any():
            exponent, wholes = derivation.wholes(flows[used], CUT_BITS)
            members = literals[np.repeat(used, lengths)] + 2
            derivation.refine("J", exponent, lengths[used], members, wholes)
    return derivation.result()


def from_products(derivation: Derivation, relaxed: Relaxed) -> Derived:
    """`certify.products`."""
    found: RltDual = relaxed.multipliers
    rows = derivation.problem.all_rows
    finite = np.isfinite(np.c_[rows.high, rows.low])
    sides = np.where(finite, derivation.sides[: rows.size], -1)
    factors = np.c_[np.zeros(rows.size), found.products]
    derivation.add_products(sides.T.ravel(), np.vstack([factors, -factors]).clip(0), MANY_BITS)
    derivation.add_prices(sides, found.prices)
    no_prices = np.zeros(derivation.problem.rows.size)
    derivation.bound(derivation.gains_halved(), prices=no_prices, priced=False)
    return derivation.result()


def add_cycles(derivation: Derivation, pairs: Pairs, cycles: Cycles) -> None:
    """Those of `certify.with_cycles`, whose steps are places among these pairs."""
    exponent, wholes = derivation.wholes(cycles.multipliers, MANY_BITS)
    used, lengths = wholes > 0, np.diff(cycles.starts)
    steps = cycles.steps[np.repeat(used, lengths)].astype(np.int64)
    ends = 1 + np.c_[pairs.first[steps >> 1], pairs.second[steps >> 1]].astype(np.int64).ravel()
    if len(steps) and math.isfinite(cycles.multipliers.sum()):
        with suppress(InvalidProofError):  # which only weakens the bound
            derivation.add("Z", exponent, lengths[used], ends, steps & 1, wholes[used])


def _add_cuts(derivation: Derivation, found: Multipliers) -> None:
    if found.cycles is not None:
        add_cycles(derivation, derivation.problem.pairs, found.cycles)
    if found.cuts is not None:
        numbers = found.cuts.ids - FIRST_CUT
        derivation.add_prices(np.c_[numbers, -np.ones_like(numbers)], found.cuts.values)
