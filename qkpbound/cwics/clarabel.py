"""Clarabel for cvxpy, made to ask between its iterations whether it should stop."""

from typing import Any, ClassVar

import clarabel
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL, dims_to_solver_cones
from cvxpy.settings import USER_LIMIT

from qkpbound.support.stop import Stop


class StoppableClarabel(CLARABEL):
    """cvxpy's own interface has a time limit, but no way to pass on Ctrl-C."""

    # An iterate that was cut short still has duals worth certifying.
    STATUS_MAP: ClassVar = {**CLARABEL.STATUS_MAP, "CallbackTerminated": USER_LIMIT}

    def __init__(self, stop: Stop) -> None:
        super().__init__()
        self._stop = stop

    def name(self) -> str:
        return "STOPPABLE_CLARABEL"

    def solve_via_data(self, data: dict[str, Any], *_: Any, **__: Any) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        # The certificate loses about as much as the duals miss by, and 1e-7 is far below any gap.
        settings.tol_gap_rel = settings.tol_gap_abs = settings.tol_feas = 1e-7
        settings.iterative_refinement_enable = False
        settings.max_threads = 1
        size = len(data["c"])
        hessian = sp.triu(data.get("P", sp.csc_array((size, size))), format="csc")
        cones = dims_to_solver_cones(data["dims"])
        solver = clarabel.DefaultSolver(hessian, data["c"], data["A"], data["b"], cones, settings)
        solver.set_termination_callback(lambda _: bool(self._stop))
        return solver.solve()
