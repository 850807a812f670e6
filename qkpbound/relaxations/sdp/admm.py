"""The semidefinite relaxation of (45), by an ADMM between row cones and the semidefinite cone.

The iteration is in Douglas-Rachford form. Its state is W = Y - step * dual, where
Y = [b^2, b x'; b x, X] is the semidefinite part of W, and the border b gives x the weight of a
whole row.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound import certify
from qkpbound.certify.polytope import Inequalities, cut_rows, one_sided
from qkpbound.cuts.protocol import Cut
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import Transfer
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.relaxations.sdp import row_cones
from qkpbound.relaxations.sdp.products import lifted_columns, product_rows, violated_products
from qkpbound.relaxations.sdp.spectrum import PositivePart
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

_BORDER, _WIDEST_BORDER = 0.5, 7.0  # the first is times the square root of n
_RELAXATION = 1.85
_FIRST_STEP = 0.3
# The step is steered so that the dual's part of W has this size for each item.
_BALANCE = 1.0
_REBALANCE_EVERY = 10
# Tracked eigenvectors lose their orthogonality in float32 if they go on for much longer.
_EXACT_EVERY = 50
# Up to this size an exact step and its certificate take well under a second.
_PROMPT_ITEMS = 1200
# `solve` has converged when this many iterations gain less than this share of the bound.
_SOLVE_BATCH, _SOLVE_TOLERANCE, _SOLVE_BATCHES = 100, 2e-6, 40


class SdpStart(NamedTuple):
    """A point Y = [1 x'; x X] and a dual matrix, in the problem's own units."""

    primal: Floats
    dual: Floats
    keys: Ints  # of the rows of `products` in use
    multipliers: Floats

    def moved(self, move: Transfer, problem: Problem) -> "SdpStart":
        """Items that were taken fold into the constant's row and column."""
        wide, dual = move.bordered(), self.dual.copy()
        dual[0] += dual[wide.taken].sum(axis=0)
        dual[:, 0] += dual[:, wide.taken].sum(axis=1)
        first, second = (move.places[end] for end in np.divmod(self.keys, len(move.places)))
        kept = (first >= 0) & (second >= 0)
        keys = first[kept] * problem.n + second[kept]
        return SdpStart(wide.matrix(self.primal), wide.matrix(dual), keys, self.multipliers[kept])


class Concave(NamedTuple):
    """Z = Qp - Q, which the SDP's dual gives and CWICS improves."""

    matrix: Floats

    def moved(self, move: Transfer, problem: Problem) -> "Concave":
        """The block of the items that are still free."""
        return Concave(move.matrix(self.matrix))


class Sdp:
    """The ADMM's state. With `all_pairs`, X_ij >= x_i + x_j - 1 also holds for positive profits."""

    def __init__(
        self, problem: Problem, start: SdpStart | None = None, *, all_pairs: bool = False
    ) -> None:
        n = problem.n
        self.problem, self.all_pairs = problem, all_pairs
        self.iterations = 0
        self.closing_seconds = 0.0  # for the last exact step and its certificate
        self.semidefinite: Floats = np.zeros((n + 1, n + 1))
        self._profits = (problem.quadratic() / problem.scale).astype(np.float32)
        self._border = min(max(1.0, _BORDER * math.sqrt(n)), _WIDEST_BORDER)
        unit = max(float(problem.weights.mean()), 1.0) if n else 1.0
        weights = (problem.weights / unit).astype(np.float32)
        metric = 1 + 2 * self._border**2
        self._cones = row_cones.Cones(weights, problem.capacity / unit, metric, *np.zeros((2, n)))
        self._positive = PositivePart()
        self._rows = np.zeros((n, n), dtype=np.float32)
        self._cuts: list[Cut] = []
        self._cut_rows = self._laid_out([])
        self._further = one_sided(problem.rows, (n + 2) * np.arange(1, n + 1), (n + 1) ** 2)
        self._prices: Floats = np.zeros(len(self._further.rhs))
        self._keys: Ints = np.zeros(0, dtype=np.int64)
        multipliers: Floats = np.zeros(0)
        self._step = _FIRST_STEP * max(n, 1) / (float(np.linalg.norm(self._profits)) or 1.0)
        if start is None:
            point = np.r_[self._border, np.full(n, problem.level)].astype(np.float32)
            self._primal, self._state = np.outer(point, point), np.outer(point, point)
        else:
            self._primal = self._bordered(start.primal, self._border).astype(np.float32)
            dual = self._bordered(start.dual, 1 / self._border) / problem.scale
            if size := float(np.linalg.norm(dual)):
                self._step = min(_BALANCE * n / size, 100 * self._step)
            self._state = (self._primal - self._step * dual).astype(np.float32)
            self._keys, multipliers = start.keys, start.multipliers
        self._work = np.empty_like(self._state)
        self._build_table(multipliers * (self._step / problem.scale))
        if start is not None:
            self._project(exact=True)
        else:
            self._positive.guess(self._primal[:, :1])

    def solve(self, cuts: Sequence[Cut], stop: Stop) -> Relaxed | None:
        """Iterate with these cuts until the bound settles, and return the best."""
        self.set_cuts(cuts)
        best, before = None, math.inf
        for _ in range(_SOLVE_BATCHES):
            if (last := self.advance(_SOLVE_BATCH, stop)) is None:
                break
            if best is None or last.upper < best.upper:
                best = last
            change, before = abs(before - last.upper), last.upper
            if stop or change <= _SOLVE_TOLERANCE * (abs(before) + self.problem.scale):
                break
        return best

    def set_cuts(self, cuts: Sequence[Cut], multipliers: Floats | None = None) -> None:
        """Replace the cuts. By default those that stay keep their multipliers."""
        ours = self._table.multipliers[: len(self._keys)]
        if multipliers is None:
            known = dict(zip(self._cuts, self.cut_multipliers(), strict=True))
            multipliers = np.array([known.get(cut, 0.0) for cut in cuts])
        self._cuts, self._cut_rows = list(cuts), self._laid_out(cuts)
        self._build_table(np.r_[ours, multipliers * (self._step / self.problem.scale)])

    def cut_multipliers(self) -> Floats:
        """The multipliers of the cuts, in their order."""
        return self._multipliers()[len(self._keys) : len(self._keys) + len(self._cuts)]

    def advance(self, count: int, stop: Stop) -> Relaxed | None:
        """Run so many iterations, or fewer but at least one if stopped, and certify the last.

        None means that the iteration broke down, or was too large to finish after Ctrl-C.
        """
        for left in range(count - 1, -1, -1):
            last, began = left == 0 or bool(stop), stop.elapsed()
            if stop.reason() == "interrupted" and self.problem.n > _PROMPT_ITEMS:
                return None
            try:
                self._iterate(exact=last or left % _EXACT_EVERY == 0)
            except np.linalg.LinAlgError:
                return None
            if last:
                break
        certificate, self.semidefinite = certify.from_semidefinite(
            self.problem, self._dual(), self._all_rows, self._multipliers(), self._expected_shift()
        )
        X = np.add(self._rows, self._rows.T, dtype=float)
        X = np.clip(np.nan_to_num(X, copy=False) * 0.5, 0.0, 1.0, out=X)
        x = X.diagonal().copy()
        self._renew_products(x, X)
        self.closing_seconds = stop.elapsed() - began
        return Relaxed(certificate, x, X, self.semidefinite)

    def snapshot(self) -> SdpStart:
        """A start from which another run can go on."""
        primal = self._bordered(self._primal, 1 / self._border)
        return SdpStart(primal, self._dual(), self._keys, self._multipliers()[: len(self._keys)])

    def _iterate(self, *, exact: bool) -> None:
        rows, metric = self._rows, self._cones.metric
        row_cones.reflect(self._primal, self._state, self._profits, self._step, self._border, rows)
        row_cones.apply_cuts(rows, self._table, metric)
        row_cones.project_rows(rows, self._cones)
        row_cones.sweep_cuts(rows, self._table, metric)
        row_cones.advance(self._state, self._primal, rows, self._border, _RELAXATION)
        self._project(exact=exact)
        self.iterations += 1
        if self.iterations % _REBALANCE_EVERY == 0:
            self._rebalance()

    def _project(self, *, exact: bool) -> None:
        row_cones.symmetrise(self._state, self._work)
        self._positive.project(self._work, self._primal, exact=exact)

    def _rebalance(self) -> None:
        """Adapt the step, which is the inverse of the penalty, keeping both Y and the dual."""
        dual = np.subtract(self._primal, self._state, out=self._work)
        size = math.sqrt(float(np.einsum("ij,ij->", dual, dual)))
        factor = math.sqrt(np.clip(_BALANCE * len(dual) / size, 0.25, 4.0)) if size else 1.0
        if abs(math.log(factor)) > 0.1 and self._step * factor < 1e6:
            self._step *= factor
            np.subtract(self._primal, dual * factor, out=self._state)
            self._table.multipliers[:] *= factor
            self._cones.multipliers[:] *= factor

    def _dual(self) -> Floats:
        dual = np.subtract(self._primal, self._state, dtype=float)
        dual *= self.problem.scale / self._step
        return self._bordered(dual, self._border)

    def _expected_shift(self) -> float:
        """About how far from semidefinite a float32 eigendecomposition leaves the dual."""
        return 2e-7 * len(self._state) * self.problem.scale / self._step

    def _multipliers(self) -> Floats:
        return self._table.multipliers * (self.problem.scale / self._step)

    def _renew_products(self, x: Floats, X: Floats) -> None:
        ends = np.cumsum([len(self._keys), len(self._cuts)])
        ours, theirs, _ = np.split(self._table.multipliers, ends)
        kept = self._keys[ours > 0]
        new = np.setdiff1d(violated_products(self.problem, x, X, all_pairs=self.all_pairs), kept)
        if len(new) or len(kept) < len(ours):
            self._keys = np.r_[kept, new]
            self._build_table(np.r_[ours[ours > 0], np.zeros(len(new)), theirs])

    def _laid_out(self, cuts: Sequence[Cut]) -> Inequalities:
        n = self.problem.n
        columns = lifted_columns(n if cuts else 0)
        return cut_rows(cuts, columns.diagonal(), columns, (n + 1) ** 2)

    def _build_table(self, multipliers: Floats) -> None:
        """From the multipliers of the products and the cuts. The problem's rows come last."""
        blocks = product_rows(self.problem, self._keys), self._cut_rows, self._further
        matrix = sp.vstack([block.matrix for block in blocks], format="csr")
        self._all_rows = Inequalities(matrix, np.concatenate([block.rhs for block in blocks]))
        multipliers = np.r_[multipliers, self._prices]
        self._prices = multipliers[len(multipliers) - len(self._prices) :]
        first, second = np.divmod(matrix.indices.astype(np.int64), self.problem.n + 1)
        ends = (first - 1).astype(np.uint32), (second - 1).astype(np.uint32)
        self._table = row_cones.CutTable(
            matrix.indptr.astype(np.uint64), *ends, matrix.data, self._all_rows.rhs, multipliers
        )

    @staticmethod
    def _bordered(matrix: Floats, factor: float) -> Floats:
        scaled = matrix.copy()
        scaled[0] *= factor
        scaled[:, 0] *= factor
        return scaled
