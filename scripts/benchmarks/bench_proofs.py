"""What a proof costs: `solve` with and without one, its size, and the time to check it."""

import argparse
import re
import tempfile
import time
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, product
from pathlib import Path
from typing import NamedTuple

from qkp_bench import Case, Data, Section, geometric_mean, main

import qkpbound as qb
from qkpbound.generator.knapsacks import KNAPSACKS
from qkpbound.study.warming import PARTS

# A case counts as quick if `solve` closes it within so many seconds.
QUICK_SECONDS = 5.0
# A run this short is repeated, and the best of them counts.
_SHORT_SECONDS, _REPEATS = 0.3, 3
_BEATEN = "1000_5_0:(2580|6450)$|2000_5_0:(13066|39200)$"


class Cost(NamedTuple):
    """Of one case, in seconds and megabytes."""

    optimal: bool
    plain: float
    proving: float
    checking: float
    size: float


@cache
def _load_kernels() -> None:
    for part in ("sparse", "rows", "proofs"):
        PARTS[part]()


def _solved(instance: qb.Instance, seconds: float, threads: int, proof: Path | None) -> qb.Result:
    results = [qb.solve(instance, seconds, threads=threads, proof=proof)]
    while results[-1].seconds < _SHORT_SECONDS and len(results) < _REPEATS:
        results.append(qb.solve(instance, seconds, threads=threads, proof=proof))
    return min(results, key=lambda each: each.seconds)


def _cost(case: Case, plain: float, path: Path, options: argparse.Namespace) -> Cost:
    """A proof that fails, or that contradicts the known value, ends the script."""
    name, _, instance, best, rounding = case
    proved = _solved(instance, options.time_limit, options.threads, path)
    began, verdict = time.perf_counter(), qb.verify(instance, path)
    seconds = plain, proved.seconds, time.perf_counter() - began
    sign = 1 if instance.sense == "max" else -1
    if sign * ((verdict.lower, verdict.upper)[sign > 0] - best) < -rounding:
        raise SystemExit(f"{name}: the verdict {verdict[:3]} contradicts {best}")
    cost = Cost(verdict.status == "optimal", *seconds, path.stat().st_size / 1e6)
    print(
        f"{name:38}{verdict.status:8}{float(verdict.lower):14.10g}{float(verdict.upper):14.10g}"
        f"  plain {plain:6.3f} s  proving {cost.proving:6.3f} s  check {cost.checking:5.2f} s"
        f"{cost.size:8.2f} MB",
        flush=True,
    )
    return cost


def measure(cases: Iterable[Case], options: argparse.Namespace, *, quick: bool = False) -> None:
    """One line for each case, or for each `quick` one, and a summary."""
    _load_kernels()
    costs, seconds = [], QUICK_SECONDS if quick else options.time_limit
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            plain = _solved(case.instance, seconds, options.threads, None)
            if plain.status == "optimal" or not quick:
                costs.append(_cost(case, plain.seconds, Path(folder, "proof"), options))
    if costs:
        optimal, _, proving, checking, sizes = zip(*costs, strict=True)
        ratios = [cost.proving / cost.plain for cost in costs]
        print(
            f"verified optimal: {sum(optimal)} of {len(costs)}; at most {max(proving):.2f} s to "
            f"write, {max(checking):.2f} s to check, {max(sizes):.2f} MB\n"
            f"time against no proof: {geometric_mean(ratios):.2f} as a geometric mean, "
            f"{max(ratios):.1f} at most"
        )


def known(pattern: str) -> Section:
    """The section for some cases of best_known.csv."""
    return lambda data, options: measure(data.cases(pattern), options)


def _generated(
    kinds: Iterable[str], sizes: Iterable[int], options: argparse.Namespace
) -> Iterator[Case]:
    for kind, n, seed in product(kinds, sizes, range(options.seed, options.seed + 5)):
        if re.search(options.only, name := f"{kind}_{n}_{seed}"):
            instance = qb.generate(n, seed=seed, kind=kind)
            yield Case(name, Path(), instance, qb.solve(instance, 1).lower, 0.0)


def sparse(data: Data, options: argparse.Namespace) -> None:
    """The sparse files, and generated grids and bands."""
    generated = _generated(("grid", "band"), (900, 2500), options)
    measure(chain(data.hard_cases("^sparse/"), generated), options)


def knapsacks(_: Data, options: argparse.Namespace) -> None:
    """Five seeds of each kind of plain knapsack, at 200 and at 1,000 items."""
    measure(_generated(KNAPSACKS, (200, 1000), options), options)


def quick(data: Data, options: argparse.Namespace) -> None:
    """Every public case that `solve` closes quickly."""
    cases = data.cases(""), data.hard_cases(""), data.hard_cases("", "open.csv")
    measure(chain(*cases), options, quick=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0, help="the first for generated cases")
    sections = {"standard": known("^soutif/"), "sparse": sparse, "knapsacks": knapsacks}
    main(parser, sections | {"quick": quick, "beaten": known(_BEATEN)})
