"""General solvers on the standard linearisation, SCS on the SDP, and any external command."""

import math
import shlex
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import qkpbound as qb


class Answer(NamedTuple):
    """A peer's bounds, and the seconds that it took without building its model."""

    lower: float
    upper: float
    seconds: float

    @property
    def gap(self) -> float:
        """As qkpbound measures it."""
        return (self.upper - self.lower) / self.lower if self.lower > 0 else math.inf


def _linearisation(instance: qb.Instance) -> tuple[np.ndarray, sp.csr_array, np.ndarray]:
    """max costs'v with matrix v <= limits: the items, then one variable for each pair."""
    Q = sp.csr_array(instance.Q)
    pairs = sp.triu(Q, 1).tocoo()
    items, own = sp.eye_array(instance.n, format="csr"), sp.eye_array(pairs.nnz, format="csr")
    first, second, gain = items[pairs.row], items[pairs.col], pairs.data > 0
    blocks = [
        [sp.csr_array(instance.weights[None]), None],
        [-first[gain], own[gain]],
        [-second[gain], own[gain]],
        [(first + second)[~gain], -own[~gain]],
    ]
    limits = np.r_[instance.capacity, np.zeros(2 * gain.sum()), np.ones((~gain).sum())]
    return np.r_[Q.diagonal(), 2 * pairs.data], sp.block_array(blocks, format="csr"), limits


def highs(instance: qb.Instance, seconds: float) -> Answer:
    """HiGHS, with no gap tolerance."""
    import highspy

    costs, matrix, limits = _linearisation(instance)
    model, size, items = highspy.Highs(), len(costs), np.arange(instance.n, dtype=np.int32)
    for option, value in {"output_flag": False, "time_limit": seconds, "mip_rel_gap": 0.0}.items():
        model.setOptionValue(option, value)
    model.addVars(size, np.zeros(size), np.ones(size))
    model.changeColsCost(size, np.arange(size, dtype=np.int32), -costs)
    model.changeColsIntegrality(instance.n, items, np.ones(instance.n, dtype=np.uint8))
    free = np.full(len(limits), -np.inf)
    model.addRows(len(limits), free, limits, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    began = time.perf_counter()
    model.run()
    info = model.getInfo()
    return Answer(-info.objective_function_value, -info.mip_dual_bound, time.perf_counter() - began)


def scip(instance: qb.Instance, seconds: float) -> Answer:
    """SCIP, with its defaults."""
    from pyscipopt import Model, quicksum

    costs, matrix, limits = _linearisation(instance)
    model = Model()
    model.hideOutput()
    model.setParam("limits/time", seconds)
    kinds = ["B"] * instance.n + ["C"] * (len(costs) - instance.n)
    v = [model.addVar(vtype=kind, ub=1, obj=cost) for kind, cost in zip(kinds, costs, strict=True)]
    for row, limit in enumerate(limits):
        terms = range(matrix.indptr[row], matrix.indptr[row + 1])
        model.addCons(quicksum(matrix.data[k] * v[matrix.indices[k]] for k in terms) <= limit)
    model.setMaximize()
    began = time.perf_counter()
    model.optimize()
    upper = math.inf if model.isInfinity(model.getDualbound()) else model.getDualbound()
    return Answer(model.getPrimalbound(), upper, time.perf_counter() - began)


GENERAL = {"highs": highs, "scip": scip}


def external(command: str, path: Path, seconds: float) -> Answer:
    """Run a command with {} for the file. Its last line is the optimum, then perhaps its time."""
    words = [word.replace("{}", str(path)) for word in shlex.split(command)]
    began = time.perf_counter()
    try:
        done = subprocess.run(words, capture_output=True, text=True, timeout=seconds, check=True)
    except subprocess.TimeoutExpired:
        return Answer(-math.inf, math.inf, seconds)
    value, *own_time = map(float, done.stdout.splitlines()[-1].split())
    return Answer(value, value, own_time[0] if own_time else time.perf_counter() - began)


def scs(instance: qb.Instance, tolerance: float, seconds: float) -> tuple[float, float]:
    """SCS's value for the SDP of (45), which is not a bound, and the solver's own time."""
    import cvxpy as cp

    n, scale = instance.n, instance.weights.mean()
    weights, capacity = instance.weights / scale, instance.capacity / scale
    Y = cp.Variable((n + 1, n + 1), PSD=True)
    x, X = Y[0, 1:], Y[1:, 1:]
    rows = [Y[0, 0] == 1, cp.diag(X) == x, X >= 0, cp.outer(x, np.ones(n)) >= X, x <= 1]
    rows += [weights @ x <= capacity, X @ weights <= capacity * x]
    rows += [weights @ x - X @ weights <= capacity * (1 - x)]
    model = cp.Problem(cp.Maximize(cp.sum(cp.multiply(instance.Q, X))), rows)
    value = model.solve(solver="SCS", eps=tolerance, time_limit_secs=seconds)
    return value, model.solver_stats.solve_time
