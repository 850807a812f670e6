"""The multipliers of the semidefinite solvers, as terms of a proof."""

import math

import numpy as np

from qkpbound.certify import signs
from qkpbound.certify.knapsack import break_ratio
from qkpbound.cuts.vectors import Vectors
from qkpbound.proving.cuts import CutWriter
from qkpbound.proving.derivation import HALVES, Derivation, Derived
from qkpbound.proving.linear import add_cycles
from qkpbound.relaxations.cycles.vectors import VectorDual
from qkpbound.relaxations.factored.solver import Factored
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.relaxations.sdp import SdpDual
from qkpbound.support.types import Floats

# Keeps the inverse behind the tangents of a sensible size.
_RIDGE = 1e-7


def from_admm(derivation: Derivation, relaxed: Relaxed) -> Derived | None:
    """`certify.from_semidefinite`, for a dual of the ADMM or of the low-rank solver."""
    dual: SdpDual = relaxed.multipliers
    start, problem, n = dual.start, derivation.problem, derivation.problem.n
    knapsack = derivation.sides[-1:, 0]
    derivation.add_semidefinite((start.dual + start.dual.T) / 2, relaxed.upper)
    if dual.cuts is not None:
        CutWriter(derivation).add_all(*dual.cuts)
    # (1 - x_i)(1 - x_j) is t (t - 1) / 2 for t = x_i + x_j - 1.
    (i, j), multipliers = np.divmod(start.keys, n), start.multipliers.clip(0)
    places, values = np.c_[0 * i, i + 1, j + 1], np.tile([-1.0, 1.0, 1.0], (len(i), 1))
    derivation.add_squares(places, values, multipliers * (i != j) / 2)
    derivation.add_products(
        knapsack, -1.0 * np.bincount(i + 1, multipliers * (i == j), n + 1)[None]
    )
    if derivation.form.matrix is None:
        return None
    first, second, profits = derivation.form.pairs()
    shares = (start.dual - start.dual.T) / 2
    halves = derivation.context.floats(profits) / 2
    shares[first, second] += halves
    shares[second, first] += halves
    shares, rooms = np.ascontiguousarray(shares[1:, 1:]), problem.capacity - problem.weights
    ratios = [
        break_ratio(row, problem.weights, room) for row, room in zip(shares, rooms, strict=True)
    ]
    derivation.add_products(knapsack, np.r_[0.0, ratios][None])
    gains = (shares - np.outer(ratios, problem.weights)).clip(0)
    own, other = gains[first - 1, second - 1], gains[second - 1, first - 1]
    is_gain = (derivation.form.pairs()[2] > 0) & (own > 0)
    splits = np.divide(own, own + other, out=np.zeros_like(own), where=is_gain)
    derivation.bound(splits, priced=False)
    return _with_tangents(derivation)


def from_factored(derivation: Derivation, relaxed: Relaxed) -> Derived:
    """`certify.signs`, for the solver's last certificate."""
    if relaxed.semidefinite is not None:
        derivation.add_semidefinite(relaxed.semidefinite, relaxed.upper)
    _add_polygons(derivation, relaxed.multipliers)
    _add_rows(derivation, relaxed.multipliers)
    derivation.bound(HALVES)
    return _with_tangents(derivation)


def from_vectors(derivation: Derivation, relaxed: Relaxed) -> Derived | None:
    """`certify.signs`, after the cycles, the triangles and the prices of the sparse SDP."""
    dual: VectorDual = relaxed.multipliers
    derivation.add_semidefinite(dual.semidefinite, relaxed.upper)
    if derivation.form.matrix is None:
        return None
    add_cycles(derivation, dual.pairs, dual.start.cycles)
    # Each of `certify.with_triangles` is t (t - 1), for one of these t over (1, x_i, x_j).
    lines, count = np.array([[0, 1, 1], [-1, 1, 1], [0, 1, -1], [0, -1, 1]]), len(dual.pairs.first)
    places = np.c_[np.zeros(count, np.int64), dual.pairs.first + 1, dual.pairs.second + 1]
    triangles = np.repeat(places, 4, axis=0), np.tile(lines, (count, 1))
    derivation.add_squares(*triangles, dual.start.pairs[:, 1:].ravel())
    derivation.add_prices(derivation.sides, dual.start.prices(derivation.problem))
    derivation.bound(HALVES)
    return derivation.result()


@np.errstate(all="ignore")
def _with_tangents(derivation: Derivation) -> Derived:
    """As `certify.with_curvature`: touch the quadratic where it is least with an item fixed."""
    context, gap = derivation.context, derivation.exact(derivation.upper) - derivation.threshold
    if derivation.form.factor is None or not 0 <= gap < math.inf:
        return derivation.result()
    factor, exponent = derivation.form.factor[0].astype(float), derivation.form.factor[1]
    costs = context.floats(derivation.majorant.line[1:])
    matrix, gains = np.ldexp(factor @ factor.T, exponent + context.exponent), costs.clip(0)
    matrix[0, 1:] -= gains
    matrix[1:, 0] -= gains
    ridge = _RIDGE * np.median(matrix.diagonal()[1:])
    try:
        inverse = np.linalg.inv(matrix + np.diag(np.r_[gains.sum(), np.abs(costs)] + ridge))
    except np.linalg.LinAlgError:
        return derivation.result()
    corner, edge, own, values = inverse[0, 0], inverse[0, 1:], inverse.diagonal()[1:], np.c_[:2]
    a, b = np.array([own - values * edge, values * corner - edge]) / (corner * own - edge**2)
    taken, items = np.nonzero(a + b * values > gap)
    points = inverse[:, :1] * a[taken, items] + inverse[:, items + 1] * b[taken, items]
    wholes = np.rint(np.nan_to_num(points.T @ factor).clip(-(2.0**60), 2.0**60))
    if len(items):
        literals = 2 * derivation.problem.items[items] + taken
        derivation.refine("T", literals, wholes.astype(np.int64).ravel())
    return derivation.result()


def _add_polygons(derivation: Derivation, solver: Factored) -> None:
    """(b's)^2 - 1 is 4 t (t - 1), for b's = 2 t - 1."""
    live = solver.squares.multipliers > 0
    starts, places, values = solver.squares.vectors.chosen(live)
    lengths = np.diff(starts)
    owners = np.repeat(np.arange(len(lengths)), lengths)
    where = owners, np.arange(len(places)) - starts[owners] + 1
    lines = np.zeros((2, len(lengths), lengths.max(initial=0) + 1))
    lines[0][where], lines[1][where] = places, values * (places > 0)
    lines[1, :, 0] = (np.bincount(owners, np.where(places, -values, values), len(lengths)) + 1) // 2
    multipliers = 4 * solver.unit * solver.squares.multipliers[live]
    derivation.add_squares(lines[0].astype(np.int64), lines[1], multipliers)


def _add_rows(derivation: Derivation, solver: Factored) -> None:
    """(s_0 + sign s_place) d's is 4 times a literal times a slack."""
    order, writer = solver.problem.n + 1, CutWriter(derivation)
    own_rows = solver.problem.rows
    priced = ~own_rows.folded | (own_rows.low == own_rows.high)
    rows = derivation.sides[np.append(priced, True)].ravel()
    known = {
        (derivation.context.rows.slack(row, derivation.form.core) + 0.0)
        .astype(float)
        .tobytes(): row
        for row in rows[rows >= 0].tolist()
    }
    factors: dict[int, Floats] = {}

    def factor(slack: Floats) -> Floats | None:
        row = known.get((slack + 0.0).tobytes())
        return None if row is None else factors.setdefault(row, np.zeros(order))

    for vectors, owners, literals, multipliers in (solver.rows, solver.covers):
        slacks = _over_items(vectors, order)
        for k in np.flatnonzero((multipliers > 0) & (literals != 1)).tolist():
            slack, amount = slacks[owners[k]], 4 * solver.unit * multipliers[k]
            place, negated = divmod(int(literals[k]), 2)
            if (own := factor(slack)) is None:
                writer.add(slack.astype(np.int64), writer.literal(place, 1 - 2 * negated), amount)
            else:
                own[0] += amount * negated
                own[place] += amount * (1 - 2 * negated)
    for slack, affine in _equality_terms(solver):
        upper, lower = factor(slack), factor(-slack)
        if upper is not None and lower is not None:
            lift = max(-affine[0] - affine[1:].clip(max=0).sum(), 0.0)
            upper += affine
            upper[0], lower[0] = upper[0] + lift, lower[0] + lift
    if factors:
        table = np.array(list(factors.values()))
        table[:, 0] = (table[:, 0] + table[:, 1:].clip(max=0).sum(axis=1)).clip(0)
        derivation.add_products(np.array(list(factors)), table)


def _equality_terms(solver: Factored) -> list[tuple[Floats, Floats]]:
    """Each equality's slack and its multiplier over (1, x), for the term 2 (Ds)'(Zs)."""
    pulls = solver.equality_multipliers
    if not len(pulls):
        return []
    affine = 4 * np.c_[pulls[:, 0] - pulls[:, 1:].sum(axis=1), 2 * pulls[:, 1:]]
    slacks = _over_items(signs.equalities(solver.problem), solver.problem.n + 1)
    return list(zip(slacks, affine, strict=True))


def _over_items(vectors: Vectors, order: int) -> Floats:
    """Half of each d's, as coefficients of (1, x)."""
    table = vectors.dense(order)
    table[:, 0] = (table[:, 0] - table[:, 1:].sum(axis=1)) / 2
    return table
