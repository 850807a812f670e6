"""The linear relaxations (44) and (45) in HiGHS, which re-solves from its last basis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound import certify
from qkpbound.certify.polytope import Inequalities, Polytope
from qkpbound.cuts.protocol import Cut
from qkpbound.model.problem import Problem
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support import highs
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats

# With no basis to start from, the interior-point method and its crossover win above this size.
_INTERIOR_ROWS = 1000
_OPTIONS = {
    # Presolve would leave no duals to certify from a solve that is cut short.
    "presolve": "off",
    # Devex pricing. Steepest edge starts each re-solve with one linear solve for every row.
    "simplex_dual_edge_weight_strategy": 1,
}


class Lp:
    """max trace(QX) over the polytope (45), or over the `bare` one (44)."""

    def __init__(self, problem: Problem, *, bare: bool = False) -> None:
        self.problem = problem
        self.bare = bare
        self.iterations = 0
        self._polytope = polytope = Polytope(problem, bare=bare)
        costs = polytope.costs(problem.quadratic() / problem.scale)
        self._model = highs.new_model(-costs, np.ones(polytope.width), **_OPTIONS)
        self._cuts: list[Cut] = []
        self._row_scales: Floats = np.empty(0)
        self._add(polytope.rows)

    def solve(self, cuts: Sequence[Cut], stop: Stop) -> Relaxed | None:
        """Solve with these cuts in all. None means that the solver gave nothing to certify."""
        self._hold(cuts)
        cold = not self._model.getBasis().valid and len(self._row_scales) > _INTERIOR_ROWS
        self._model.setOptionValue("solver", "ipm" if cold else "simplex")
        if not highs.run(self._model, stop, integer=False):
            return None
        self.iterations = self._model.getInfo().simplex_iteration_count
        solution = self._model.getSolution()
        variables, duals = np.array(solution.col_value), np.array(solution.row_dual)
        if (len(variables), len(duals)) != (self._polytope.width, len(self._row_scales)):
            return None
        polytope = Polytope(self.problem, self._cuts, bare=self.bare)
        certificate = certify.from_duals(polytope, -duals * self._row_scales * self.problem.scale)
        return Relaxed(certificate, *polytope.point(variables))

    def __deepcopy__(self, _: Any) -> "Lp":
        """An independent model that starts from this one's cuts and basis."""
        twin = Lp(self.problem, bare=self.bare)
        twin._hold(self._cuts)
        if (basis := self._model.getBasis()).valid:
            twin._model.setBasis(basis)
        return twin

    def _hold(self, cuts: Sequence[Cut]) -> None:
        """Delete and add only the rows that differ, so that the basis survives."""
        wanted, held = set(cuts), set(self._cuts)
        first_cut = len(self._polytope.rows.rhs)
        gone = [first_cut + place for place, cut in enumerate(self._cuts) if cut not in wanted]
        if gone:
            self._model.deleteRows(len(gone), np.array(gone, dtype=np.int32))
            self._row_scales = np.delete(self._row_scales, gone)
        new = [cut for cut in cuts if cut not in held]
        self._cuts = [cut for cut in self._cuts if cut in wanted] + new
        if new:
            self._add(self._polytope.rows_of(new))

    def _add(self, rows: Inequalities) -> None:
        """Add rows with their largest entry scaled to 1, since HiGHS refuses huge ones."""
        largest = np.zeros(len(rows.rhs))
        entries = rows.matrix.tocoo()
        np.maximum.at(largest, entries.row, np.abs(entries.data))
        scales = 1 / np.where(largest > 0, largest, 1.0)
        highs.add_rows(self._model, sp.diags_array(scales) @ rows.matrix, rows.rhs * scales)
        self._row_scales = np.concatenate([self._row_scales, scales])
