"""Sparse graphs and plain knapsacks, on one thread, beside HiGHS on the standard linearisation."""

import argparse
import re
import resource
import statistics
from collections.abc import Iterator

import qkp_peers
from qkp_bench import Case, Data, check, main, percent

import qkpbound as qb
from qkpbound.generator.knapsacks import KNAPSACKS

# A kind, the items, and the mean degree where the kind takes one.
SHAPES = [
    ("grid", 2500, 0),
    ("grid", 10_000, 0),
    ("band", 3000, 0),
    ("signed", 2000, 4),
    ("plain", 2000, 4),
    ("forfeits", 1000, 4),
    ("forfeits", 1000, 12),
]


def _load_kernels() -> None:
    qb.solve(qb.generate(500, 0.03, kind="forfeits"), 1.5, threads=1)
    qb.solve(qb.generate(400, kind="grid"), threads=1)
    qb.solve(qb.generate(4000, 0.0025, capacity=20, kind="powerlaw"), 0.5, threads=1)


def _cases(data: Data, folder: str, options: argparse.Namespace) -> Iterator[Case]:
    _load_kernels()
    for row in data.table("hard.csv"):
        if row["file"].startswith(folder) and re.search(options.only, row["file"]):
            path = options.data / row["file"]
            yield Case(path.stem, path, qb.read(path), float(row["best_known"]), 0.0)


def _solved(name: str, instance: qb.Instance, options: argparse.Namespace) -> qb.Result:
    result = qb.solve(instance, options.time_limit, threads=1)
    line = f"{name:22} {result.lower:9.0f} {result.upper:9.0f} {result.seconds:6.2f} s"
    if options.highs:
        peer = qkp_peers.highs(instance, options.time_limit)
        line += f"   HiGHS {peer.lower:9.0f} {peer.upper:9.0f} {peer.seconds:6.2f} s"
        if result.upper < peer.lower - 0.5:
            raise SystemExit(f"{name}: the bound {result.upper} is below {peer.lower}")
    print(line, flush=True)
    return result


def sparse(data: Data, options: argparse.Namespace) -> None:
    """Grids, a band and signed graphs, with known optima."""
    for case in _cases(data, "sparse", options):
        check(case, _solved(case.name, case.instance, options))


def forfeits(data: Data, options: argparse.Namespace) -> None:
    """Both bounds against the best known values."""
    shortfalls, excesses = [], []
    for case in _cases(data, "forfeits", options):
        check(case, result := _solved(f"{case.name} ({case.best:.0f})", case.instance, options))
        shortfalls.append(1 - result.lower / case.best)
        excesses.append(result.upper / case.best - 1)
        if options.bound:
            print(f"  bound: {qb.bound(case.instance, time_limit=options.time_limit, threads=1)}")
    shortfall, excess = (percent(statistics.mean(each)) for each in (shortfalls, excesses))
    print(f"mean shortfall {shortfall}, mean upper bound over the best known {excess}")


def knapsacks(data: Data, options: argparse.Namespace) -> None:
    """The median and the longest time of each class and size, each seed with its own capacity."""
    _load_kernels()
    for kind in filter(re.compile(options.only).search, KNAPSACKS):
        line = f"{kind:10}"
        for n in (50, 200, 1000, 10_000):
            instances = [qb.generate(n, seed=seed, kind=kind) for seed in range(options.seeds)]
            results = [qb.solve(each, options.time_limit, threads=1) for each in instances]
            times = [result.seconds for result in results]
            line += f"  {n}: {statistics.median(times):.3f} {max(times):.3f}"
            line += "!" * sum(result.status != "optimal" for result in results)
        print(line, flush=True)


def densest(data: Data, options: argparse.Namespace) -> None:
    """The densest 50 nodes of a power-law graph with five edges for each node."""
    _load_kernels()
    n = 50_000 * options.scale
    for seed in range(options.seeds):
        _solved(f"powerlaw {n} {seed}", qb.generate(n, 10 / n, seed, 50, kind="powerlaw"), options)
    _print_memory()


def shapes(data: Data, options: argparse.Namespace) -> None:
    """Generated graphs."""
    _load_kernels()
    for kind, n, degree in SHAPES:
        n *= options.scale
        for seed in range(options.seeds if re.search(options.only, f"{kind} {n}") else 0):
            _solved(
                f"{kind} {n} {degree} {seed}", qb.generate(n, degree / n, seed, kind=kind), options
            )
    _print_memory()


def _print_memory() -> None:
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--scale", type=int, default=1, help="multiplies the generated graphs")
    parser.add_argument("--highs", action="store_true", help="run HiGHS too")
    parser.add_argument("--bound", action="store_true", help="run bound too, on forfeits")
    sections = (sparse, forfeits, knapsacks, densest, shapes)
    main(parser, {section.__name__: section for section in sections})
