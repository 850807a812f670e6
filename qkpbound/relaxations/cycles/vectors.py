"""The SDP at low rank, with the triangles and odd cycles of the listed pairs.

Item i is a unit vector v_i, with x_i = (1 + v_i[0]) / 2 and z_ij = (1 - v_i'v_j) / 2. As in the
ADMM, the vectors are drawn towards a point that obeys the rows, and that point towards them. The
sweeps are linear in the pairs. The search for chords and the certificate are dense.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from qkpbound.certify import Certificate, signs
from qkpbound.certify.lifted import semidefinite_seconds
from qkpbound.model.problem import Pairs, Problem
from qkpbound.model.transfer import Transfer
from qkpbound.relaxations.cycles import chords
from qkpbound.relaxations.cycles.start import CycleStart, slopes
from qkpbound.relaxations.cycles.sweeps import CENTRE, FREE, PACE, Point, Rows, project
from qkpbound.relaxations.protocol import Relaxation, Relaxed, Stall, Steps, Task
from qkpbound.support.jit import vector_kernel
from qkpbound.support.types import Floats, Index, Ints

# Enough for the optimum at these sizes, and a whole number of vector registers.
_RANK = 64
# As in `linear`. The vectors follow a strong pull only slowly.
_PACE = 5.0
# A vector keeps this share of the inertia that the worst case would need.
_INERTIA = 0.3
# A round of cuts follows so many sweeps, and a certificate so many rounds and plain sweeps.
_SWEEPS, _ROUNDS, _CLOSING_SWEEPS = 30, 5, 100
# Before a certificate the multipliers settle for so many rounds with no new cuts.
_PASSES, _QUIET_ROUNDS = 2, 2
# Vectors sink to a saddle of too low a rank unless each round of cuts shakes them by this much.
_SHAKE = 0.1
# Beyond this a certificate takes seconds.
_MOST_ITEMS = 2500
# Single precision finds the least eigenvalue to about this share of the largest entry.
_EIGENVALUE_ERROR = 2e-5


class VectorStart(NamedTuple):
    """The vectors, and the rows' multipliers."""

    vectors: Floats
    rows: CycleStart

    def moved(self, move: Transfer, problem: Problem) -> "VectorStart":
        """New items all start from one direction."""
        rows = self.rows.moved(move, chords.with_chords(problem, self.rows.pair_ids))
        return VectorStart(move.vector(self.vectors, _RANK**-0.5), rows)


class VectorDual(NamedTuple):
    """What a proof of the bound needs. The `pairs` include the chords."""

    pairs: Pairs
    start: CycleStart
    semidefinite: Floats


class _Field(NamedTuple):
    """The pairs by item, and the objective's slopes in x and z."""

    starts: Ints
    heads: Ints
    pairs: Ints
    by_item: Floats
    by_pair: Floats

    @classmethod
    def of(cls, problem: Problem) -> "_Field":
        order = np.argsort(np.r_[problem.pairs[:2]], kind="stable")
        heads, pairs = np.r_[problem.pairs[1::-1]][order], order % len(problem.pair_ids)
        return cls(problem.adjacency.starts, heads, pairs, *slopes(problem))


def steps(task: Task) -> Steps:
    """Rounds of cuts and sweeps, and a certificate after each batch of them."""
    problem, reserve = task.problem, semidefinite_seconds(task.problem.n)
    if not len(problem.pair_ids):
        return
    random = np.random.default_rng(0)
    vectors, start = task.memory.recall(VectorStart, problem) or _cold(problem, task.x, random)
    wide = chords.with_chords(problem, start.pair_ids)
    while True:
        if task.stop.remaining() < 2 * reserve:
            return
        stop = task.stop.within(task.stop.remaining() - 2 * reserve)
        for turn in range(1 + _ROUNDS + _QUIET_ROUNDS):
            if stop:
                break
            if 0 < turn <= _ROUNDS:
                wide, start = _widened(problem, wide, start, vectors)
                start = start.renewed(wide, turn, stop)
                vectors = _shaken(vectors, _SHAKE, random)
            start = _advanced(wide, start, vectors)
        task.memory.keep(problem, VectorStart(vectors.copy(), start.lean()))
        certificate, semidefinite = _certified(start.lagrangian(wide), vectors.copy())
        yield Relaxed(certificate, start.x, multipliers=VectorDual(wide.pairs, start, semidefinite))


VECTORS = Relaxation(
    "vectors", steps, Stall(1, 0.02), _MOST_ITEMS, semidefinite_seconds, True, sparse_work=2e5
)


def _shaken(vectors: Floats, size: float, random: np.random.Generator) -> Floats:
    noise = random.standard_normal(vectors.shape, dtype=np.float32)
    vectors = vectors + noise * np.float32(size / _RANK**0.5)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _cold(problem: Problem, x: Floats, random: np.random.Generator) -> VectorStart:
    vectors = _shaken(np.outer(2 * x - 1, np.eye(1, _RANK)).astype(np.float32), 1.0, random)
    return VectorStart(vectors, CycleStart.cold(chords.with_chords(problem, problem.items[:0]), x))


def _widened(
    problem: Problem, wide: Problem, start: CycleStart, vectors: Floats
) -> tuple[Problem, CycleStart]:
    """Drop the chords that no multiplier needs, and list new ones."""
    used = start.pairs[:, 1:].sum(axis=1) > 0
    used[start.lean().cycles.steps >> 1] = True
    wide = chords.with_chords(problem, np.r_[wide.pair_ids[used], chords.wanted(wide, vectors)])
    start = start.moved(Transfer.onto(wide, wide.items), wide)
    products = np.einsum("ij,ij->i", *(vectors.take(end, axis=0) for end in wide.pairs[:2]))
    start.pairs[:, 0] = (1 - products) / 2
    return wide, start


def _advanced(problem: Problem, start: CycleStart, vectors: Floats) -> CycleStart:
    field, (point, rows) = _Field.of(problem), start.opened(problem, _PACE, np.inf)
    for table, own in ((point.items, field.by_item), (point.pairs, field.by_pair)):
        # The vectors have the objective, so only the rows' push is left in the point.
        push = table[:, CENTRE] + table[:, PACE] * own - table[:, FREE]
        table[:, FREE], table[:, CENTRE] = table[:, CENTRE], table[:, CENTRE] + push
    _sweep(vectors, field, point, rows, _SWEEPS, _PASSES, _INERTIA)
    for table in (point.items, point.pairs):
        table[:, CENTRE] = table[:, FREE]
    return start.after(point, rows)


@np.errstate(all="ignore")
def _certified(priced: Problem, vectors: Floats) -> tuple[Certificate, Floats]:
    """With its semidefinite term. The best vectors for these multipliers give the diagonal."""
    field, loose = _Field.of(priced), (np.zeros(priced.n), np.zeros(len(priced.pair_ids)))
    field = field._replace(
        by_item=field.by_item / priced.scale, by_pair=field.by_pair / priced.scale
    )
    for _ in range(_CLOSING_SWEEPS):
        _turn(vectors, field, *loose, 0.0)
    form, every = signs.objective_form(priced), np.vstack([np.eye(1, _RANK), vectors])
    diagonal = ((form.matrix @ every) * every).sum(axis=1)
    slack = ((np.diag(diagonal) - form.matrix) / priced.scale).astype(np.float32)
    try:
        least = float(eigvalsh(slack, subset_by_index=(0, 0))[0]) * priced.scale
    except (np.linalg.LinAlgError, ValueError):
        return Certificate.flat(np.inf, priced.n), slack
    return signs.from_diagonal(form, diagonal - least, _EIGENVALUE_ERROR * priced.scale)


@vector_kernel
def _sweep(
    vectors: Floats,
    field: _Field,
    point: Point,
    rows: Rows,
    sweeps: int,
    passes: int,
    inertia: float,
) -> None:
    """FREE is the projection on the rows of CENTRE, which is the vectors' point plus the last push.

    The rows' push is CENTRE - FREE, and the vectors are drawn to FREE less that push.
    """
    items, pairs = point.items, point.pairs
    by_item, by_pair, unit = np.empty(len(items)), np.empty(len(pairs)), items[0, PACE]
    drawn = _Field(field.starts, field.heads, field.pairs, by_item, by_pair)
    pulls, holds = unit / items[:, PACE], unit / pairs[:, PACE]
    for _ in range(sweeps):
        for i in range(len(items)):
            by_item[i] = unit * field.by_item[i] + pulls[i] * (
                2 * items[i, FREE] - items[i, CENTRE]
            )
        for k in range(len(pairs)):
            by_pair[k] = unit * field.by_pair[k] + holds[k] * (
                2 * pairs[k, FREE] - pairs[k, CENTRE]
            )
        _turn(vectors, drawn, pulls, holds, inertia)
        for i in range(len(items)):
            x = 0.5 + 0.5 * vectors[i, 0]
            items[i, CENTRE], items[i, FREE] = items[i, CENTRE] + x - items[i, FREE], x
        for k in range(len(pairs)):
            z = _difference(vectors, rows.pairs.first[k], rows.pairs.second[k])
            pairs[k, CENTRE], pairs[k, FREE] = pairs[k, CENTRE] + z - pairs[k, FREE], z
        project(point, rows, passes)


@vector_kernel
def _difference(vectors: Floats, i: Index, j: Index) -> float:
    product = np.float32(0.0)
    for r in range(vectors.shape[1]):
        product += vectors[i, r] * vectors[j, r]
    return float(0.5 - 0.5 * product)


@vector_kernel
def _turn(vectors: Floats, field: _Field, pulls: Floats, holds: Floats, inertia: float) -> None:
    """Turn each vector up the slope of by_item x - pulls x^2 / 2 + by_pair z - holds z^2 / 2."""
    slope = np.empty(vectors.shape[1], dtype=np.float32)
    for i in range(len(vectors)):
        slope[:], held = 0.0, pulls[i]
        for k in range(field.starts[i], field.starts[i + 1]):
            j, pair = field.heads[k], field.pairs[k]
            share = np.float32(holds[pair] * _difference(vectors, i, j) - field.by_pair[pair])
            held += holds[pair]
            for r in range(len(slope)):
                slope[r] += share * vectors[j, r]
        slope[0] += field.by_item[i] - pulls[i] * (0.5 + 0.5 * vectors[i, 0])
        # Pushing straight against itself would only flip a vector, so that part is left out.
        along = length = np.float32(0.0)
        for r in range(len(slope)):
            along += slope[r] * vectors[i, r]
        back = np.float32(inertia * held / 2 + 1e-6 + max(-along, 0.0))
        for r in range(len(slope)):
            slope[r] += back * vectors[i, r]
            length += slope[r] * slope[r]
        for r in range(len(slope)):
            vectors[i, r] = slope[r] / np.sqrt(length)
