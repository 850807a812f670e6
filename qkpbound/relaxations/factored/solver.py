"""The state of the factored SDP: its factor, its cuts and their multipliers."""

import numpy as np

from qkpbound.certify import signs
from qkpbound.certify.signs import Products, Squares
from qkpbound.cuts import polygon
from qkpbound.cuts.rlci import row_covers
from qkpbound.cuts.vectors import NO_VECTORS, Vectors
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import carried
from qkpbound.relaxations.factored import ascent
from qkpbound.relaxations.factored.start import FactoredStart, cold_start
from qkpbound.relaxations.lanes import as_table
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# A round is so many updates of the multipliers, with so many steps before each.
_UPDATES, _STEPS = 2, 10
# The penalties on cuts and on equalities. The products of one row all press the same way, so they
# get a share of the first: a larger one while a cold start's multipliers are still growing.
_PENALTY, _STIFFNESS, _ROW_SHARE, _EARLY_ROW_SHARE, _EARLY_ROUNDS = 2.0, 2.0, 0.15, 0.5, 5
# Steps at this share of the penalties bring the dual near to its cone, with little change in value.
_SOFTNESS = 0.25
# New cuts in a round, by their corners, for each item; and local searches for each polygon.
_CUTS_PER_ITEM, _TRIES_PER_CUT, _VIOLATED = {3: 6.0, 5: 3.0, 7: 1.5}, 2, 0.03
# Products with so little slack are carried, of so many of the tightest rows.
_NEAR, _MOST_SLACKS = 0.1, 64
# Lifted covers pay for their time where at most so many items fit.
_COVER_ITEMS, _COVER_VIOLATED = 14, 0.05
# Vector operations between two looks at the clock.
_SLICE = 5e7


class Factored:
    """max constant + <C, VV'> under the rows, their products with the items, and cuts.

    `work` counts about as a workspace's does, and `estimate` is the last guess at the bound.
    """

    def __init__(self, problem: Problem, x: Floats, start: FactoredStart | None = None) -> None:
        self.problem, self.cold, order = problem, start is None, problem.n + 1
        self.work, self.estimate, self._rounds = 0.0, np.inf, 0
        self._random = np.random.default_rng(problem.n)
        start = start or cold_start(problem, x, self._random)
        self.unit, self.squares, self.covers = start.unit, start.squares, start.covers
        self._space = ascent.new_space(order, start.factor.shape[1])
        self._padded = ascent.aligned((self._space.arrays.shape[1], start.factor.shape[1]))
        self._factor = self._padded[:order]
        self._factor[:], self._space.diagonal[:] = start.factor, start.diagonal
        self._form = signs.objective_form(problem)
        self._costs = np.zeros((len(self._padded), order), dtype=np.float32)
        self._costs[:order] = self._form.matrix / self.unit
        self._slacks, self._side_ids = _sides(problem)
        owners = carried(np.arange(1, self._slacks.size + 1), self._side_ids, start.side_ids) - 1
        known = owners >= 0
        self._set_rows(owners[known], start.rows.literals[known], start.rows.multipliers[known])
        self._set_equalities(start)
        self.equality_multipliers: Floats = np.zeros((0, order))  # of the last certificate
        if self.cold:
            self._renew_rows(np.inf)

    @property
    def x(self) -> Floats:
        """The relaxation's point."""
        return np.fmax(np.fmin(self._factor[1:, 0].astype(float) / 2 + 0.5, 1.0), 0.0)

    def round(self, corners: int, length: int, stop: Stop) -> float:
        """Separate polygons of up to so many corners, and ascend. Returns the estimate."""
        self._rounds += 1
        if self._rounds > 1 and not stop:
            self._separate(min(corners, 3) if self._early else corners)
        self._rebase()
        self._ascend(_UPDATES, length * _STEPS, 1.0, stop)
        return self.estimate

    def certified(self, steps: int, stop: Stop) -> Relaxed:
        """The bound, after so many steps that only prepare its certificate."""
        self._rebase()
        self._ascend(1, steps, _SOFTNESS, stop)
        self.work += 600 * self._costs.size
        unit, squares, form = self.unit, self.squares, self._with_cuts()
        # The costs hold the equalities' terms, which the certificate chooses afresh.
        diagonal = unit * self._space.diagonal
        try:
            if self._zeros.size:
                self.equality_multipliers = self._projecting(form, diagonal, unit)
                form = signs.with_equalities(form, self._dense_zeros, self.equality_multipliers)
            least = float(np.linalg.eigvalsh(np.diag(diagonal) - form.matrix)[0])
        except np.linalg.LinAlgError:
            least = 0.0
        certificate, semidefinite = signs.from_diagonal(form, diagonal - least, 1e-9 * unit)
        # Branching on an undecided item under many cuts, with much curvature, moves the bound most.
        x, lengths = self.x, squares.vectors.starts[1:] - squares.vectors.starts[:-1]
        load = np.bincount(
            squares.vectors.places, np.repeat(squares.multipliers, lengths), len(diagonal)
        )
        scores = (x * (1 - x) + 1e-3) * (load[1:] + 1e-3) * semidefinite.diagonal()[1:]
        return Relaxed(certificate, x, None, semidefinite, scores, multipliers=self)

    def snapshot(self) -> FactoredStart:
        """A start from which a descendant can go on."""
        squares = Squares(self.squares.vectors, self.squares.multipliers.copy())
        rows, covers = (
            each._replace(multipliers=each.multipliers.copy()) for each in (self.rows, self.covers)
        )
        pulls = (self._pulls + self._base @ self._factor).astype(np.float32)
        state = self._factor.copy(), squares, self._side_ids[rows.owners], rows, covers
        return FactoredStart(self.unit, *state, self._zero_ids, pulls, self._space.diagonal.copy())

    def added(self) -> tuple[Squares, Products]:
        """The polygons and the rows' products that the last certificate has added.

        The products are owned by their rows' places in `all_rows`, or by -1 for a lower limit.
        """
        rows, (vectors, multipliers) = self.problem.all_rows, self.squares
        places = carried(np.arange(1, rows.size + 1), rows.ids % (1 << 30), self._side_ids) - 1
        products = self.rows._replace(
            owners=places[self.rows.owners], multipliers=self.unit * self.rows.multipliers
        )
        return Squares(vectors, self.unit * multipliers), products

    @property
    def _early(self) -> bool:
        return self.cold and self._rounds <= _EARLY_ROUNDS

    def _ascend(self, updates: int, steps: int, softness: float, stop: Stop) -> None:
        penalty = softness * _PENALTY
        penalties = (
            penalty,
            penalty * (_EARLY_ROW_SHARE if self._early else _ROW_SHARE),
            _STIFFNESS,
        )
        cuts = self.squares, self.rows, self.covers, self._zeros, as_table(self._pulls)
        model = ascent.Model(self._costs, *cuts, *penalties)
        entries = len(self.squares.vectors.places) + len(self.covers.slacks.places)
        each = self._costs.size + 5 * entries + 20 * len(self.rows.owners) + 60 * len(self._costs)
        each *= self._factor.shape[1] / 16
        calls = int(updates * steps * each / _SLICE) + 1
        for _ in range(min(calls, updates * steps // _STEPS + 1)):
            shape = (updates, steps) if calls == 1 else (1, max(updates * steps // calls, _STEPS))
            value = ascent.ascend(
                model, as_table(self._padded), self._space, shape[0], shape[1] * (not stop)
            )
            self.work += shape[0] * (shape[1] + 2) * each
            if stop:
                break
        self.estimate = self._form.constant + self.unit * value

    def _separate(self, corners: int) -> None:
        """Drop the cuts that have no multiplier, and add violated ones."""
        V, n = self._factor, self.problem.n
        if self._early:  # a factor that has lost its rank has no gradient to win it back
            V[1:] += 0.01 * (self._random.random(V[1:].shape, dtype=np.float32) - 0.5)
            V /= np.linalg.norm(V, axis=1, keepdims=True)
        self._renew_rows(_NEAR)
        if not corners:
            return
        self.work += 300 * self._costs.size
        Y, live = np.nan_to_num(V @ V.T, copy=False), self.squares.multipliers > 0
        kept = self.squares.vectors.chosen(live)
        found = polygon.triangles(Y, int(_CUTS_PER_ITEM[3] * n), _VIOLATED)
        for size in range(5, corners + 1, 2):
            most = int(_CUTS_PER_ITEM[size] * n)
            found = found.joined(
                polygon.polygons(Y, kept, size, _TRIES_PER_CUT * most, most, self._random)
            )
        known, new = np.sort(np.append(polygon.keys(kept), -1)), polygon.keys(found)
        found = found.chosen(known[np.searchsorted(known, new, side="right") - 1] != new)
        multipliers = np.concatenate([self.squares.multipliers[live], np.zeros(found.size)])
        self.squares = Squares(kept.joined(found), multipliers)
        weights = self.problem.weights
        if not self._early and weights.min() < weights.max() and self.x.sum() <= _COVER_ITEMS:
            self._renew_covers(Y)

    def _with_cuts(self) -> signs.Form:
        unit, (vectors, multipliers) = self.unit, self.squares
        products = (
            each._replace(multipliers=unit * each.multipliers) for each in (self.rows, self.covers)
        )
        return signs.with_cuts(self._form, Squares(vectors, unit * multipliers), *products)

    def _set_equalities(self, start: FactoredStart) -> None:
        rows, order = self.problem.rows, len(self._factor)
        self._zeros, self._zero_ids = (
            signs.equalities(self.problem),
            rows.ids[rows.low == rows.high],
        )
        self._pulls = carried(start.pulls, start.zero_ids, self._zero_ids)
        self._dense_zeros = zeros = self._zeros.dense(order)
        inner = zeros * (np.arange(order) > 0)  # the constant's row cannot help to meet them
        gram = inner @ inner.T * (1 + 1e-9 * np.eye(len(zeros)))
        self._inverse = np.linalg.solve(gram, inner) if len(zeros) else zeros
        self._base = np.zeros_like(zeros)

    def _projecting(self, form: signs.Form, diagonal: Floats | float, bend: float) -> Floats:
        """Multipliers that leave Diag(y) - M as it is on the equalities, and `bend` off them."""
        inverse = self._inverse
        image = inverse * diagonal - inverse @ form.matrix
        return image - 0.5 * ((image + bend * inverse) @ inverse.T) @ self._dense_zeros

    def _rebase(self) -> None:
        """Move the equalities' multipliers into the costs, where they turn with the factor.

        Otherwise the certificate loses in proportion to what the equalities are missed by.
        """
        if not self._zeros.size:
            return
        order, unit, first = len(self._factor), self.unit, self.cold and self._rounds <= 1
        diagonal = 0.0 if first else unit * self._space.diagonal
        base = np.nan_to_num(self._projecting(self._with_cuts(), diagonal, 0.0) / unit)
        self._pulls -= (not first) * (base - self._base) @ self._factor
        half, self._base = self._dense_zeros.T @ base, base
        self._costs[:order] = self._form.matrix / unit + half + half.T

    def _set_rows(self, owners: Ints, literals: Ints, multipliers: Floats) -> None:
        """Sort the products by their rows, and add up the multipliers of those that repeat."""
        width = 2 * self.problem.n + 2
        codes, places = np.unique(owners * width + literals, return_inverse=True)
        merged = np.bincount(places, multipliers, len(codes)).astype(float)
        self.rows = Products(self._slacks, codes // width, codes % width, merged)

    def _renew_rows(self, near: float) -> None:
        V, (slacks, owners, literals, multipliers) = self._factor, self.rows
        if not slacks.size:
            return
        lengths = np.sqrt(
            np.add.reduceat(slacks.values**2 * (slacks.places > 0), slacks.starts[:-1])
        )
        plain = np.add.reduceat(slacks.values * V[slacks.places, 0], slacks.starts[:-1]) / lengths
        tight = np.zeros(slacks.size, dtype=bool)
        tight[np.argsort(plain)[:_MOST_SLACKS]] = True
        cross = (slacks.chosen(tight).dense(len(V)) / lengths[tight, None]) @ V @ V.T
        both = cross[:, :1, None] + cross[:, :, None] * np.array([1.0, -1.0])
        both[:, 0, 1] = np.inf
        among, new = np.nonzero(both.reshape(len(cross), -1) < near)
        live, bare = multipliers > 0, np.flatnonzero(plain < 5 * near)
        self._set_rows(
            np.concatenate([owners[live], np.flatnonzero(tight)[among], bare]),
            np.concatenate([literals[live], new, 0 * bare]),
            np.concatenate([multipliers[live], np.zeros(len(new) + len(bare))]),
        )

    def _renew_covers(self, Y: Floats) -> None:
        problem, live = self.problem, self.covers.multipliers > 0
        X = (Y[1:, 1:] + np.add.outer(Y[0, 1:], Y[0, 1:]) + 1).astype(float) / 4
        weights = np.minimum(problem.weights, problem.capacity + 1)
        items, taken, rows, limits = row_covers(
            self.x, X, weights, problem.capacity, _COVER_VIOLATED
        )
        slacks = Vectors.of(np.c_[2 * limits - rows.sum(axis=1), -rows])
        slacks = self.covers.slacks.chosen(live).joined(slacks)
        literals = np.concatenate([self.covers.literals[live], 2 * (items + 1) + ~taken])
        multipliers = np.concatenate([self.covers.multipliers[live], np.zeros(len(items))])
        self.covers = Products(slacks, np.arange(slacks.size), literals, multipliers)


def _sides(problem: Problem) -> tuple[Vectors, Ints]:
    """The slack of each inequality that needs a multiplier, in the order of an id for it."""
    rows = problem.all_rows
    if not rows.size:
        return NO_VECTORS, rows.ids
    wanted = ~rows.folded & (rows.low != rows.high) & ~((rows.ids < 0) & problem.filled)
    upper, lower = wanted & np.isfinite(rows.high), wanted & np.isfinite(rows.low)
    slacks, ids = Vectors.slacks(rows, upper, rows.high, 1.0), rows.ids % (1 << 30)
    if lower.any():
        slacks = slacks.joined(Vectors.slacks(rows, lower, rows.low, -1.0))
    return slacks, np.concatenate([ids[upper], ids[lower] + (1 << 30)])
