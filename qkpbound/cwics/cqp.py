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

# Those that take a convex QP through cvxpy, and return its duals. SCIP, for one, returns none.
_QP_SOLVERS = [
    "CLARABEL",
    "COPT",
    "COSMO",
    "CPLEX",
    "CUCLARABEL",
    "CUOPT",
    "CVXOPT",
    "DAQP",
    "ECOS",
    "GUROBI",
    "HIGHS",
    "KNITRO",
    "MOREAU",
    "MOSEK",
    "MPAX",
    "NAG",
    "OSQP",
    "PIQP",
    "PROXQP",
    "QOCO",
    "QPALM",
    "SCS",
    "XPRESS",
]
_TIME_LIMIT_OPTIONS = {
    "SCS": "time_limit_secs",
    "OSQP": "time_limit",
    "HIGHS": "time_limit",
    "GUROBI": "TimeLimit",
}
# The price of breaking a further row or a cut, in units of the whole objective per unit of the row.
_ELASTIC_PRICE = 1e3

_log = logging.getLogger("qkpbound")


def check_solver(name: str) -> str:
    """The solver's name as cvxpy spells it, if it is installed and gives a convex QP's duals."""
    import cvxpy as cp

    usable = [solver for solver in cp.installed_solvers() if solver in _QP_SOLVERS]
    if (spelled := str(name).upper()) not in usable:
        why = "is not an installed QP solver"
        if spelled in cp.installed_solvers():
            why = "does not give the multipliers of a convex QP, which the bound is made from"
        raise InputError(f"solver {name!r} {why}: use {', '.join(usable)}")
    return spelled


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
        try:
            variables, duals = self._primal_and_dual(polytope, stop)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Clarabel's Rust is not an Exception
            _log.debug("a CQP solve failed: %s", error)
            return None
        if not (np.isfinite(variables).all() and np.isfinite(duals).all()):
            return None
        x, X = polytope.point(variables)
        return Relaxed(certify.from_duals(polytope, duals, self.concave, x), x, X)

    def _primal_and_dual(self, polytope: Polytope, stop: Stop) -> tuple[Floats, Floats]:
        import cvxpy as cp

        n, scale = self.problem.n, self.problem.scale
        matrix, rhs = polytope.rows
        concave = (self.concave + self.concave.T) / (2 * scale)
        costs = polytope.costs(self.problem.quadratic() / scale + concave)
        v = cp.Variable(polytope.width)
        objective = cp.quad_form(v[:n], cp.psd_wrap(concave)) - costs @ v
        left = matrix @ v
        if self.problem.rows.size:
            # Rows that cannot hold then give huge multipliers, and a bound that proves as much.
            excess = cp.Variable(nonneg=True)
            breakable, first = polytope.rows.sizes(), polytope.first_further
            breakable[:first] = 0.0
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
