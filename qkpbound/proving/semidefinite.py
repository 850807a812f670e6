"""The multipliers of the semidefinite solvers, as terms of a proof."""

import math

import numpy as np

from qkpbound.certify import signs
from qkpbound.certify.knapsack import break_ratio
from qkpbound.cuts.vectors import Vectors
from qkpbound.proving.cuts import CutWriter
from qkpbound.proving.draft import Draft
from qkpbound.proving.node import LoggedNode
from qkpbound.relaxations.factored.solver import Factored, FactoredStart
from qkpbound.relaxations.memory import KeptCuts, Reach
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.relaxations.sdp.admm import SdpStart
from qkpbound.support.types import Floats

# Rounding a factor may cost this share of a closed node's margin, or of an open node's gap.
_CLOSED_SHARE, _OPEN_SHARE = 0.3, 0.005
_HALVES = np.array([0.5])


def affordable_loss(upper: float, threshold: float) -> float:
    """What rounding may add to a bound."""
    if upper < threshold:
        return _CLOSED_SHARE * (threshold - upper)
    return _OPEN_SHARE * min(upper - threshold, 0.01 * abs(upper))


def log_admm(
    node: LoggedNode, start: SdpStart, cuts: KeptCuts, loss: float, threshold: float
) -> None:
    """`certify.from_semidefinite`, for a dual of the ADMM or of the low-rank solver."""
    draft, problem, n = Draft(node), node.problem, node.problem.n
    knapsack = draft.sides[-1:, 0]
    draft.add_semidefinite((start.dual + start.dual.T) / 2, loss)
    CutWriter(draft).add_all(*cuts)
    # (1 - x_i)(1 - x_j) is t (t - 1) / 2 for t = x_i + x_j - 1.
    (i, j), multipliers = np.divmod(start.keys, n), start.multipliers.clip(0)
    places, values = np.c_[0 * i, i + 1, j + 1], np.tile([-1.0, 1.0, 1.0], (len(i), 1))
    draft.add_squares(places, values, multipliers * (i != j) / 2)
    draft.add_products(knapsack, -1.0 * np.bincount(i + 1, multipliers * (i == j), n + 1)[None])
    if draft.form.matrix is None:
        return
    first, second, profits = draft.form.pairs()
    shares = (start.dual - start.dual.T) / 2
    halves = draft.ground.floats(profits) / 2
    shares[first, second] += halves
    shares[second, first] += halves
    shares, rooms = np.ascontiguousarray(shares[1:, 1:]), problem.capacity - problem.weights
    ratios = [
        break_ratio(row, problem.weights, room) for row, room in zip(shares, rooms, strict=True)
    ]
    draft.add_products(knapsack, np.r_[0.0, ratios][None])
    gains = (shares - np.outer(ratios, problem.weights)).clip(0)
    own, other = gains[first - 1, second - 1], gains[second - 1, first - 1]
    is_gain = (draft.form.pairs()[2] > 0) & (own > 0)
    draft.finish(np.divide(own, own + other, out=np.zeros_like(own), where=is_gain), threshold)


class LoggedFactored(Factored):
    """The factored SDP of a node, from the node's memory."""

    def __init__(self, node: LoggedNode) -> None:
        super().__init__(node.problem, node.x, node.memory.recall(FactoredStart, node.problem))
        self._node = node
        self._on_zeros: Floats = np.zeros((0, node.problem.n + 1))

    def _projecting(self, form: signs.Form, diagonal: Floats | float, bend: float) -> Floats:
        """The last multipliers of the equalities are those of the last certificate."""
        self._on_zeros = super()._projecting(form, diagonal, bend)
        return self._on_zeros

    def log(self, relaxed: Relaxed, threshold: float) -> None:
        """Give the node the last certificate, and keep a start for its descendants."""
        node, draft = self._node, Draft(self._node)
        node.absorb(relaxed)
        if relaxed.semidefinite is not None and math.isfinite(relaxed.upper):
            draft.add_semidefinite(relaxed.semidefinite, affordable_loss(relaxed.upper, threshold))
            self._add_polygons(draft)
            self._add_rows(draft)
            draft.finish(_HALVES, threshold, priced=False)
        if node.certificate.upper >= threshold:
            node.memory.keep(self.problem, self.snapshot(), Reach.SAME_ROWS)

    def _add_polygons(self, draft: Draft) -> None:
        """(b's)^2 - 1 is 4 t (t - 1), for b's = 2 t - 1."""
        live = self.squares.multipliers > 0
        starts, places, values = self.squares.vectors.chosen(live)
        lengths = np.diff(starts)
        owners = np.repeat(np.arange(len(lengths)), lengths)
        where = owners, np.arange(len(places)) - starts[owners] + 1
        lines = np.zeros((2, len(lengths), lengths.max(initial=0) + 1))
        lines[0][where], lines[1][where] = places, values * (places > 0)
        lines[1, :, 0] = (
            np.bincount(owners, np.where(places, -values, values), len(lengths)) + 1
        ) // 2
        multipliers = 4 * self.unit * self.squares.multipliers[live]
        draft.add_squares(lines[0].astype(np.int64), lines[1], multipliers)

    def _add_rows(self, draft: Draft) -> None:
        """(s_0 + sign s_place) d's is 4 times a literal times a slack."""
        order, writer = self.problem.n + 1, CutWriter(draft)
        rows = draft.sides[np.append(~self.problem.rows.folded, True)].ravel()
        known = {
            (draft.ground.rows.slack(row, draft.form.core) + 0.0).astype(float).tobytes(): row
            for row in rows[rows >= 0].tolist()
        }
        factors: dict[int, Floats] = {}

        def factor(slack: Floats) -> Floats | None:
            row = known.get((slack + 0.0).tobytes())
            return None if row is None else factors.setdefault(row, np.zeros(order))

        for vectors, owners, literals, multipliers in (self.rows, self.covers):
            slacks = _over_items(vectors, order)
            for k in np.flatnonzero((multipliers > 0) & (literals != 1)).tolist():
                slack, amount = slacks[owners[k]], 4 * self.unit * multipliers[k]
                place, negated = divmod(int(literals[k]), 2)
                if (own := factor(slack)) is None:
                    writer.add(
                        slack.astype(np.int64), writer.literal(place, 1 - 2 * negated), amount
                    )
                else:
                    own[0] += amount * negated
                    own[place] += amount * (1 - 2 * negated)
        for slack, affine in self._equality_terms():
            upper, lower = factor(slack), factor(-slack)
            if upper is not None and lower is not None:
                lift = max(-affine[0] - affine[1:].clip(max=0).sum(), 0.0)
                upper += affine
                upper[0], lower[0] = upper[0] + lift, lower[0] + lift
        if factors:
            table = np.array(list(factors.values()))
            table[:, 0] = (table[:, 0] + table[:, 1:].clip(max=0).sum(axis=1)).clip(0)
            draft.add_products(np.array(list(factors)), table)

    def _equality_terms(self) -> list[tuple[Floats, Floats]]:
        """Each equality's slack and its multiplier over (1, x), for the term 2 (Ds)'(Zs)."""
        pulls = self._on_zeros
        if not len(pulls):
            return []
        affine = 4 * np.c_[pulls[:, 0] - pulls[:, 1:].sum(axis=1), 2 * pulls[:, 1:]]
        slacks = _over_items(signs.equalities(self.problem), self.problem.n + 1)
        return list(zip(slacks, affine, strict=True))


def _over_items(vectors: Vectors, order: int) -> Floats:
    """Half of each d's, as coefficients of (1, x)."""
    table = vectors.dense(order)
    table[:, 0] = (table[:, 0] - table[:, 1:].sum(axis=1)) / 2
    return table
