"""Benchmark `qkpbound.minimize`: against SciPy, at n = 1e6, ill-conditioned, and warm-started."""

import argparse
import sys
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import scipy.optimize as opt
import scipy.sparse as sp

import qkpbound as qb

sys.path.append(str(Path(__file__).parent.parent / "examples"))
from app_svm import METHODS, PENALTY, Array, Dual

ACCURACY = 1e-6
FEASIBILITY = 1e-8


@dataclass
class Problem:
    """Minimise `fun`, which returns the gradient too, with a'x = b and 0 <= x <= upper."""

    fun: Callable[[Array], tuple[float, Array]]
    hess: Callable[[Array], Any]
    a: Array
    b: float
    upper: float = 1.0

    def solve(self, method: str, **options: Any) -> opt.OptimizeResult:
        """Every method goes through SciPy's own entry, from the same feasible start."""
        row: Any = self.a[None]
        if method == "trust-constr":  # its best case: a sparse row, and the exact Hessian
            row, extra = sp.csr_array(row), {"hess": self.hess}
        elif method == "SLSQP":
            extra = {}
        else:
            extra, options = {"method": qb.minimize}, {"method": method, **options}
        return opt.minimize(
            self.fun,
            qb.cqk.project(np.full(len(self.a), self.upper / 2), self.a, self.b, 0, self.upper),
            jac=True,
            bounds=opt.Bounds(0, self.upper),
            constraints=opt.LinearConstraint(row, self.b, self.b),
            callback=options.pop("callback", None),
            tol=options.pop("tol", None),
            options={"maxiter": 100_000, **options},
            **{"method": method, **extra},
        )


def allocation(n: int) -> Problem:
    """Share out search effort: sum(value * exp(-rate * x))."""
    value, rate, a = np.random.default_rng(0).uniform(0.5, 3, (3, n))

    def fun(x: Array) -> tuple[float, Array]:
        terms = value * np.exp(-rate * x)
        return terms.sum(), -rate * terms

    return Problem(fun, lambda x: sp.diags_array(-rate * fun(x)[1]), a, 0.3 * a.sum())


def portfolio(n: int) -> Problem:
    """Mean and variance, with ten factors."""
    random = np.random.default_rng(0)
    factors, own, returns = random.normal(size=(n, 10)), random.uniform(1, 5, n), random.random(n)
    covariance = factors @ factors.T + np.diag(own)

    def fun(x: Array) -> tuple[float, Array]:
        risk = factors @ (x @ factors) + own * x
        return x @ (risk / 2 - returns), risk - returns

    return Problem(fun, lambda x: covariance, np.ones(n), n / 20)


def svm(n: int) -> Problem:
    dual = Dual(n)
    return Problem(dual, lambda x: dual.H, dual.labels, 0.0, PENALTY)


def spread_quadratic(n: int, condition: float) -> Problem:
    """Curvatures spread evenly on a log scale; about a third of the bounds end up active."""
    random = np.random.default_rng(0)
    curvatures, centre = np.geomspace(1, condition, n), random.uniform(-0.3, 1.3, n)
    a = random.uniform(0.5, 2, n)

    def fun(x: Array) -> tuple[float, Array]:
        gradient = curvatures * (x - centre)
        return gradient @ (x - centre) / 2, gradient

    return Problem(fun, lambda x: sp.diags_array(curvatures), a, a.sum() / 2)


def seconds_to_reach(problem: Problem, method: str, least: float, limit: float) -> float:
    """The time to the first iterate within ACCURACY of the least value; inf past the limit."""
    started, reached = time.perf_counter(), []

    def watch(intermediate_result: opt.OptimizeResult) -> None:
        elapsed, x = time.perf_counter() - started, intermediate_result.x
        if intermediate_result.fun - least <= ACCURACY * abs(least):
            outside = max(abs(problem.a @ x - problem.b), -x.min(), x.max() - problem.upper)
            reached.extend([elapsed] * bool(outside <= FEASIBILITY))
        if reached or elapsed > limit:
            raise StopIteration

    problem.solve(method, callback=watch, tol=1e-14)
    return min(reached, default=np.inf)


def speed(limit: float) -> None:
    peers = ("SLSQP", "trust-constr")
    print(f"| n = 1,000, ms | {' | '.join(METHODS + peers)} | `auto` is faster by |")
    for make in allocation, portfolio, svm:
        problem = make(1000)
        default = problem.solve("auto", tol=1e-10)
        run = partial(seconds_to_reach, problem, least=default.fun, limit=limit)
        times = {method: min(run(method) for _ in range(3)) for method in METHODS}
        times |= {method: run(method) for method in peers}
        cells = [f"{1e3 * t:.1f}" if t < np.inf else f"> {1e3 * limit:.0f}" for t in times.values()]
        peer = min(times[method] for method in peers)
        ratio = f"{'> ' * (peer == np.inf)}{min(peer, limit) / times[default.method]:.0f}"
        print(f"| {make.__name__} | {' | '.join(cells)} | {ratio} |", flush=True)


def memory() -> None:
    n = 1_000_000
    problem, start = allocation(n), np.zeros(n)
    knapsack: Any = {"a": problem.a, "b": problem.b, "lower": 0, "upper": 1}
    qb.minimize(problem.fun, start, jac=True, maxiter=1, **knapsack)
    print("| n = 1e6 | Converged | Gradients | Seconds | Peak, in vectors |")
    for method in METHODS:
        tracemalloc.start()
        started = time.perf_counter()
        result = qb.minimize(problem.fun, start, jac=True, method=method, **knapsack)
        seconds, peak = time.perf_counter() - started, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"| {method} | {result.success} | {result.njev} | {seconds:.1f} | {peak / 8 / n:.1f} |"
        )


def conditioning() -> None:
    print(f"| Gradients at condition number | {' | '.join(METHODS)} |")
    for condition in 1e2, 1e4, 1e5:
        results = [spread_quadratic(1000, condition).solve(method) for method in METHODS]
        cells = [f"{'' if result.success else '> '}{result.njev}" for result in results]
        print(f"| {condition:.0e} | {' | '.join(cells)} |")


def warm_starts() -> None:
    dual = Dual(1797)
    print(
        "| SVM by spg | Multipliers tried, per projection | Projection time, ms | Whole run, ms |"
    )
    for warm in False, True:
        run = partial(dual.solve, method="spg", warm_start=warm)
        whole = min(timeit.repeat(run, number=1, repeat=2))
        calls = recorded_projections(run)
        steps = np.mean([call().iterations for call in calls])
        alone = min(timeit.repeat(partial(replay, calls), number=1, repeat=5))
        label = "warm" if warm else "cold"
        print(f"| {label} | {steps:.2f} | {1e3 * alone:.2f} | {1e3 * whole:.0f} |")


def recorded_projections(run: Callable[[], object]) -> list[Callable[[], Any]]:
    """A run's projections, to be timed apart from its matrix products."""
    with mock.patch.object(qb.cqk, "solve", wraps=qb.cqk.solve) as spy:
        run()
    return [partial(qb.cqk.solve, *call.args, **call.kwargs) for call in spy.call_args_list]


def replay(calls: list[Callable[[], Any]]) -> None:
    for call in calls:
        call()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "memory", "conditioning", "warm"])
    parser.add_argument("--limit", type=float, default=5.0, help="seconds for each SciPy run")
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # SLSQP warns of the bounds that it steps over
    parts: dict[str, Callable[[], None]] = {"speed": partial(speed, options.limit)}
    parts |= {"memory": memory, "conditioning": conditioning, "warm": warm_starts}
    for name, part in parts.items():
        if options.only in (None, name):
            part()
            print()


if __name__ == "__main__":
    main()
