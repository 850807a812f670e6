"""The convex quadratic relaxation CQP(Qp) over the polytope (45), through cvxpy."""

import logging
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from qkpbound import certify
from qkpbound.certify.polytope import Polytope
from qkpbound.cuts.protocol import Cut
from qkpbound.cwics.parameters import DEFAULT_SOLVER
from qkpbound.cwics.starts import paper_start
from qkpbound.errors import InputError
from qkpbound.model.problem import Problem
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats

_TIME_LIMIT_OPTIONS = {
    "SCS": "time_limit_secs",
    "OSQP": "time_limit",
    "HIGHS": "time_limit",
    "GUROBI": "TimeLimit",
}
# The price of breaking a branching row, in units of the whole objective per unit of the row.
_ELASTIC_PRICE = 1e3

_log = logging.getLogger("qkpbound")


def check_solver(name: str) -> str:
    """The solver's name as cvxpy spells it, if it is installed and takes a convex QP."""
    import cvxpy as cp
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC, SOLVER_MAP_QP

    conic = [key for key, each in SOLVER_MAP_CONIC.items() if cp.SOC in each.SUPPORTED_CONSTRAINTS]
    usable = [solver for solver in cp.installed_solvers() if solver in {*SOLVER_MAP_QP, *conic}]
    if str(name).upper() not in usable:
        raise InputError(f"solver {name!r} is not an installed QP solver: use {', '.join(usable)}")
    return name.upper()


class Cqp:
    """max x'(Q - Qp)x + trace(Qp X), held by its concave part Z = Qp - Q."""

    def __init__(
        self, problem: Problem, concave: Floats | None = None, solver: str = DEFAULT_SOLVER
    ) -> None:
        self.problem = problem
        self.concave = paper_start(problem) if concave is None else concave
        self.solver = solver

    def solve(self, cuts: Sequence[Cut], stop: Stop) -> Relaxed | None:
        """Solve with these cuts. None means that the solver gave nothing to certify."""
        if stop:
            return None
        polytope = Polytope(self.problem, cuts)
        elastic = [k - len(cuts) for k, cut in enumerate(cuts) if cut.family == "branching"]
        try:
            variables, duals = self._primal_and_dual(polytope, elastic, stop)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Clarabel's Rust is not an Exception
            _log.debug("a CQP solve failed: %s", error)
            return None
        if not (np.isfinite(variables).all() and np.isfinite(duals).all()):
            return None
        x, X = polytope.point(variables)
        return Relaxed(certify.from_duals(polytope, duals, self.concave, x), x, X)

    def _primal_and_dual(
        self, polytope: Polytope, elastic: list[int], stop: Stop
    ) -> tuple[Floats, Floats]:
        import cvxpy as cp

        n, scale = self.problem.n, self.problem.scale
        matrix, rhs = polytope.rows
        concave = (self.concave + self.concave.T) / (2 * scale)
        costs = polytope.costs(self.problem.quadratic() / scale + concave)
        v = cp.Variable(polytope.width)
        objective = cp.quad_form(v[:n], cp.psd_wrap(concave)) - costs @ v
        left = matrix @ v
        if elastic:
            # Rows that cannot hold then give huge multipliers, and a bound that proves as much.
            excess = cp.Variable(nonneg=True)
            breakable = np.zeros(len(rhs))
            breakable[elastic] = polytope.rows.sizes()[elastic]
            left = left - excess * breakable
            objective += _ELASTIC_PRICE * (1 + np.abs(costs).sum()) * excess
        rows = left <= rhs
        model = cp.Problem(cp.Minimize(objective), [rows, v >= 0, v[:n] <= 1])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inaccurate solution is certified like any other
            model.solve(**self._options(stop))
        return np.asarray(v.value, dtype=float), np.asarray(rows.dual_value, dtype=float) * scale

    def _options(self, stop: Stop) -> dict[str, Any]:
        if self.solver == DEFAULT_SOLVER:
            from qkpbound.cwics.clarabel import StoppableClarabel

            return {"solver": StoppableClarabel(stop)}
        seconds = stop.remaining()
        if self.solver in _TIME_LIMIT_OPTIONS and math.isfinite(seconds):
            return {"solver": self.solver, _TIME_LIMIT_OPTIONS[self.solver]: max(seconds, 1e-3)}
        return {"solver": self.solver}
