"""The timed sets of the manual, and two with hard rows, for any release from 0.2 on.

As a script it reads "[set, position, options]" lines, and answers each with a line of JSON.
"""

import json
import math
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import qkp_bench as bench
from bench_dense import GENERATED, RULE_FILES
from bench_node import on_bound, on_nodes
from bench_solve import KINDS
from bench_sparse import SHAPES

import qkpbound as qb
from qkpbound.generator.knapsacks import KNAPSACKS

Makers = list[tuple[str, Callable[[], qb.Instance]]]
CONSTRAINED = ("exactly", "budgets2", "budgets5", "quotas", "conflicts")
PROVED = "kcluster100_050_50_1|be120.3.1|signed_500_1|QPLIB_0633|QPLIB_3714"


class Set(NamedTuple):
    """Instances, the call that each gets, and its time limit in the manual."""

    makers: Makers
    call: Callable[..., Any]
    seconds: float


def _files(data: bench.Data, folder: Path, pattern: str) -> Makers:
    rows = [*data.table("best_known.csv"), *data.table("hard.csv")]
    names = {f"{row['file']}:{row.get('capacity', '')}".rstrip(":"): row for row in rows}
    return [
        (name, partial(qb.read, folder / row["file"], float(row.get("capacity") or 0) or None))
        for name, row in names.items()
        if re.search(pattern, name)
    ]


def _made(specifications: Iterator[tuple[str, int, float, int]], **options: Any) -> Makers:
    return [
        (
            f"{kind}_{n}_{density:.2g}_{seed}",
            partial(qb.generate, n, density, seed, kind=kind, **options),
        )
        for kind, n, density, seed in specifications
    ]


def _overasked(seed: int) -> qb.Instance:
    """Twenty budgets, and twenty demands that are each just above the mean of two of them."""
    budgets = np.random.default_rng(seed).integers(1, 100, (20, 300))
    A = np.vstack([budgets, -(budgets + np.roll(budgets, 1, axis=0)) // 2])
    limits = A.sum(axis=1) * np.repeat([0.497, 0.503], 20) // 1
    return qb.generate(300, 0.5, seed, 6000).with_constraints((A, -np.inf, limits))


def _partitioned(seed: int) -> qb.Instance:
    """Set partitioning of 150 elements by 300 sets, 40 of which are known to do it."""
    random = np.random.default_rng(seed)
    A = 1 * (random.random((150, 300)) < 0.03)
    A[:, :40] = (random.permutation(150) % 40)[:, None] == np.arange(40)
    return qb.generate(300, 0.5, seed, 7500).with_constraints((random.permutation(A, 1), 1, 1))


def _proved(instance: qb.Instance, **options: Any) -> qb.Result:
    with tempfile.TemporaryDirectory() as folder:
        return qb.solve(instance, proof=Path(folder, "proof"), **options)


def _by_rule(instance: qb.Instance, **options: Any) -> qb.Result:
    return qb.solve(instance, branching=lambda node: node.branch, **options)


def _on_nodes(instance: qb.Instance, time_limit: float, threads: int, **options: Any) -> qb.Result:
    began, best = time.perf_counter(), on_nodes(instance, time_limit, **options)
    upper = best.lower if (seconds := time.perf_counter() - began) < time_limit else math.inf
    return qb.Result(best.lower, upper, best.x, "converged", seconds)


def _on_bound(instance: qb.Instance, time_limit: float, **_: Any) -> qb.Result:
    lower, upper, seconds = on_bound(instance, time_limit)
    return qb.Result(lower, upper, None, "optimal", seconds)


def catalogue(folder: Path) -> dict[str, Set]:
    """By the call and the set's name in the manual."""
    files, seeds = partial(_files, bench.Data(folder, ""), folder), range(3)
    standard, sizes = files("^soutif/"), (50, 200, 1000, 10_000)
    kinds = ((k, n, d, s) for d, k in KINDS.values() for n in (100, 200) for s in seeds)
    knapsacks = ((kind, n, 0.5, seed) for kind in KNAPSACKS for n in sizes for seed in seeds)
    solved = {
        "standard": (standard, 10),
        **{name: (files(f"^{name}/"), 60) for name in ("group2", "large", "team")},
        "kinds": (_made(kinds), 10),
        "constrained": (files("^constrained/"), 20),
        "rows": (_made((kind, 100, 0.5, seed) for kind in CONSTRAINED for seed in seeds), 20),
        "infeasible": ([(f"seed {s}", partial(_overasked, s)) for s in seeds], 10),
        "dense": (files("^dense/"), 20),
        "generated": (_made((kind, n, 0.5, seed) for kind, n, seed in GENERATED), 20),
        "sparse": (files("^sparse/"), 10),
        "forfeits": (files("^forfeits/"), 10),
        "knapsacks": (_made(knapsacks), 10),
        "densest": (_made((("powerlaw", 50_000, 2e-4, s) for s in range(12)), capacity=50), 10),
        "shapes": (_made((kind, 10 * n, d / (10 * n), 0) for kind, n, d in SHAPES), 10),
    }
    limits = {"soutif": 2, "group2": 30, "large": 30, "team": 5}
    proved = {"standard": "^soutif/", "group2": "^group2/", "team": "^team/", "hard": PROVED}
    small = files("^soutif/jeu_100_")
    return {
        **{f"solve {name}": Set(each, qb.solve, limit) for name, (each, limit) in solved.items()},
        **{f"bound {name}": Set(files(f"^{name}/"), qb.bound, s) for name, s in limits.items()},
        **{f"bound {m}": Set(small, partial(qb.bound, method=m), 2) for m in ("sdp", "cwics")},
        **{f"proof {name}": Set(files(pattern), _proved, 60) for name, pattern in proved.items()},
        "bound partition": Set(
            [(f"seed {s}", partial(_partitioned, s)) for s in seeds], qb.bound, 5
        ),
        "rule dense": Set(files(RULE_FILES), _by_rule, 5),
        "node standard": Set(standard, _on_nodes, 10),
        "warm standard": Set(standard, _on_bound, 3),
    }


def _serve(folder: Path) -> None:
    sets = catalogue(folder)
    for line in sys.stdin:
        name, position, options = json.loads(line)
        instance, call = sets[name].makers[position][1](), sets[name].call
        limit = min(sets[name].seconds, options.pop("most_seconds", math.inf))
        results = [call(instance, time_limit=limit, **options)]
        # A short run is repeated, which also leaves out the loading of kernels.
        while len(results) < 4 and results[-1].seconds < 0.4 / len(results) ** 2:
            results.append(call(instance, time_limit=limit, **options))
        result = results[np.argmin([each.seconds for each in results])]
        answer = {
            key: getattr(result, key) for key in ("seconds", "lower", "upper", "gap", "nodes")
        }
        print(json.dumps(answer | {"statistics": getattr(result, "statistics", {})}), flush=True)


if __name__ == "__main__":
    bench.warm_up()
    _serve(Path(sys.argv[1]))
