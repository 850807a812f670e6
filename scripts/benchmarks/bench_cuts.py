"""Time the cut families: a whole small study, time limits at n = 100, and the heuristics alone.

python scripts/benchmarks/bench_cuts.py small|limits|heuristics
"""

import argparse
import time
from statistics import median

from qkpbound import Instance, generate
from qkpbound.cuts import Point
from qkpbound.cuts.families import BUILT_IN, separators
from qkpbound.model.problem import Problem
from qkpbound.relaxations.sdp.admm import Sdp
from qkpbound.study import compare_families
from qkpbound.support.stop import Stop

DENSITIES = (0.25, 0.5, 0.75, 1.0)
ADMM_STEPS = 300


def instances(n: int, count: int) -> list[Instance]:
    """Seeds 1 to `count`, with the standard densities in turn."""
    return [generate(n, DENSITIES[seed % len(DENSITIES)], seed + 1) for seed in range(count)]


def small(_: argparse.Namespace) -> None:
    """Every family, and all together, on ten instances of ten items."""
    compare_families(instances(10, 1), "all", base="bare", max_rounds=1)  # load the kernels
    for base in ("bare", "lp"):
        began = time.perf_counter()
        runs = compare_families(instances(10, 10), "all", base=base)
        print(f"base {base}: {len(runs)} rows in {time.perf_counter() - began:.1f} s")


def limits(arguments: argparse.Namespace) -> None:
    """How long each family runs at n = 100, against its limit."""
    runs = compare_families(
        generate(100, 0.5, 1),
        "all",
        base=arguments.base,
        mode=arguments.mode,
        time_limit=arguments.time_limit,
    )
    for run in runs:
        print(f"{run.family:13} {run.seconds:5.2f} s  gap {100 * run.gap:.3f}%  {run.status}")
    print(f"longest: {max(run.seconds for run in runs) / arguments.time_limit:.3f} of the limit")


def heuristics(_: argparse.Namespace) -> None:
    """Median milliseconds for one call of each heuristic, at points of the SDP."""
    points = {n: [_sdp_point(instance) for instance in instances(n, 4)] for n in (100, 300)}
    print(f"{'family':13}", *(f"{f'n = {n}':>8}" for n in points))
    for name, separator in zip(BUILT_IN, separators(BUILT_IN, mode="heuristic"), strict=True):
        medians = []
        for group in points.values():
            seconds = []
            for point in group * 3:
                began = time.perf_counter()
                separator.separate(point, Stop())
                seconds.append(time.perf_counter() - began)
            medians.append(f"{1e3 * median(seconds):8.1f}")
        print(f"{name:13}", *medians)


def _sdp_point(instance: Instance) -> Point:
    problem = Problem.of(instance)
    relaxed = Sdp(problem).advance(ADMM_STEPS, Stop())
    assert relaxed.X is not None
    return Point(relaxed.x, relaxed.X, problem.weights, problem.capacity)


def main() -> None:
    parts = {part.__name__: part for part in (small, limits, heuristics)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--base", default="lp", help="for limits")
    parser.add_argument("--mode", default="mixed", help="for limits")
    parser.add_argument("--time-limit", type=float, default=2.0, help="for limits")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
