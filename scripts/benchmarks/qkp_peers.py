"""General solvers on the standard linearisation, SCS on the SDP, any external command, and
another checkout.
"""

import argparse
import math
import os
import pickle
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from qkp_bench import geometric_mean, percent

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
    if (rows := instance.constraints) is not None:
        high, low = np.isfinite(rows.ub), np.isfinite(rows.lb)
        blocks.append([sp.vstack([rows.A[high], -rows.A[low]]), None])
        limits = np.r_[limits, rows.ub[high], -rows.lb[low]]
    return np.r_[Q.diagonal(), 2 * pairs.data], sp.block_array(blocks, format="csr"), limits


def _highs_model(instance: qb.Instance, seconds: float) -> Any:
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
    return model


def highs(instance: qb.Instance, seconds: float) -> Answer:
    """HiGHS, with no gap tolerance."""
    model, began = _highs_model(instance, seconds), time.perf_counter()
    model.run()
    info = model.getInfo()
    return Answer(-info.objective_function_value, -info.mip_dual_bound, time.perf_counter() - began)


def highs_loop(instance: qb.Instance, count: int, replaced: int) -> list[float]:
    """The values of so many selections, each without so many of each earlier one's items."""
    model, values = _highs_model(instance, math.inf), []
    for _ in range(count):
        model.run()
        x = np.round(model.getSolution().col_value[: instance.n])
        items = np.flatnonzero(x)
        model.addRow(-math.inf, len(items) - replaced, len(items), items, x[items])
        values.append(instance.value(x))
    return values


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


_SERVER = """
import pickle, sys
import qkpbound as qb
qb.solve(qb.generate(60, 0.25, seed=4, capacity=600)), qb.bound(qb.generate(60, 0.25), time_limit=1)
for method in ("linearisation", "lowrank", "cwics"):
    qb.bound(qb.generate(60, 0.25, seed=4, capacity=600), method, 0.5)
while sys.stdin.buffer.peek(1):
    data, code = pickle.load(sys.stdin.buffer)
    space = {"qb": qb, "instance": qb.Instance(*data)}
    exec(code, space)
    print(*space["answer"], flush=True)
"""


class Release:
    """Another checkout of qkpbound, in a process of its own that waits while we are timed."""

    def __init__(self, folder: Path) -> None:
        places = {"cwd": folder, "env": {**os.environ, "PYTHONPATH": str(folder.resolve())}}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([sys.executable, "-c", _SERVER], **places, **pipes)
        self.solve(qb.generate(5), 1.0)

    @staticmethod
    def add_option(parser: argparse.ArgumentParser) -> None:
        """--release FOLDER."""
        parser.add_argument("--release", type=Path, metavar="FOLDER", help="a checkout to compare")

    def run(self, instance: qb.Instance, code: str) -> Answer:
        """Run code that sets `answer`, on a maximisation with no rows."""
        data = instance.Q, instance.weights, instance.capacity
        self._process.stdin.write(pickle.dumps((data, code)))
        self._process.stdin.flush()
        return Answer(*map(float, self._process.stdout.readline().split()))

    def solve(self, instance: qb.Instance, seconds: float) -> Answer:
        """On one thread."""
        return self.call("solve", instance, time_limit=seconds, threads=1)

    def call(self, name: str, instance: qb.Instance, **options: object) -> Answer:
        """Its `bound` or `solve`. A gap that it calls closed counts as none."""
        upper = "r.lower if r.status == 'optimal' else r.upper"
        code = f"r = qb.{name}(instance, **{options!r})\nanswer = r.lower, {upper}, r.seconds"
        return self.run(instance, code)


class Beside:
    """A set's times and gaps beside those of `--release`, if that is given."""

    def __init__(self, name: str, options: argparse.Namespace) -> None:
        self._release = Release(options.release) if options.release else None
        self._name, self._pairs = name, []

    def run(self, instance: qb.Instance, seconds: float) -> tuple[qb.Result, str]:
        """Our result, and the release's as the end of a line."""
        result = getattr(qb, self._name)(instance, time_limit=seconds)
        if self._release is None:
            return result, ""
        theirs = self._release.call(self._name, instance, time_limit=seconds)
        self._pairs.append((result, theirs))
        return result, f"  release {percent(theirs.gap)} {theirs.seconds:6.2f} s"

    def print_totals(self) -> None:
        """A run that ends at its limit counts with that time."""
        if not self._pairs:
            return
        ours, theirs = zip(*self._pairs, strict=True)
        typical = geometric_mean(one.seconds / other.seconds for one, other in self._pairs)
        total = sum(each.seconds for each in ours) / sum(each.seconds for each in theirs)
        gaps = [each.gap for each in theirs]
        print(
            f"our time over the release's: {total:.2f} in all, {typical:.2f} as a geometric mean; "
            f"it closes {gaps.count(0)}, with a mean gap of {percent(sum(gaps) / len(gaps))}"
        )
