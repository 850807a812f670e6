"""Proofs of models whose difficulty is in the rows, on one thread."""

import argparse
import re
from collections.abc import Iterator
from itertools import product

import numpy as np
import qkp_bench as bench
import qkp_peers
import row_models

import qkpbound as qb

# General MIP solvers end at this absolute gap by default.
ABSOLUTE_GAP = 1e-6


def _solved(
    name: str, instance: qb.Instance, seconds: float, best: float | None = None
) -> qb.Result:
    """A short run is repeated, which leaves out the loading of kernels."""
    result = qb.solve(instance, seconds, threads=1)
    if result.seconds < 1:
        result = qb.solve(instance, seconds, threads=1)
    proved = result.upper if instance.sense == "max" else -result.lower
    if best is not None and proved < (best if instance.sense == "max" else -best) - 1e-8 * abs(
        best
    ):
        raise SystemExit(f"{name}: the bound excludes the known value {best}")
    longest = max(result.statistics, key=lambda each: result.statistics[each]["seconds"])
    bounds = f"{result.lower:15.10g} {result.upper:15.10g}"
    print(f"{name:24} {result.status:10} {bounds} {result.seconds:6.2f} s  {longest}", flush=True)
    return result


def _files(
    data: bench.Data, options: argparse.Namespace, folder: str
) -> Iterator[tuple[str, qb.Instance, dict[str, str]]]:
    for row in data.table("open.csv"):
        if row["file"].startswith(folder) and re.search(options.only, row["file"]):
            name = row["file"].split("/")[1].removesuffix(".lp.xz")
            yield name, qb.read(options.data / row["file"]), row


def _count(results: list[qb.Result]) -> None:
    proved = sum(each.status == "optimal" for each in results)
    near = sum(each.gap > 0 and each.upper - each.lower <= ABSOLUTE_GAP for each in results)
    print(f"{proved} of {len(results)} are proved, and {near} more are within {ABSOLUTE_GAP:g}")


def _folder(folder: str) -> bench.Section:
    def section(data: bench.Data, options: argparse.Namespace) -> None:
        cases, seconds = _files(data, options, folder), options.seconds or 60
        _count(
            [_solved(name, each, seconds, float(row["best_known"])) for name, each, row in cases]
        )

    return section


def linear(data: bench.Data, options: argparse.Namespace) -> None:
    """The linear files with a proved optimum, beside HiGHS."""
    cases = [each[:2] for each in _files(data, options, "linear") if each[2]["proved"] == "yes"]
    cases.append(("five_budgets", qb.read(options.data / "faults/five_budgets.lp")))
    seconds, ratios = options.seconds or 60, []
    for name, instance in cases:
        ours, theirs = _solved(name, instance, seconds), qkp_peers.highs(instance, seconds)
        print(
            f"{'    HiGHS':35} {theirs.lower:15.10g} {theirs.upper:15.10g} {theirs.seconds:6.2f} s"
        )
        ratios.append(ours.seconds / theirs.seconds)
    print(f"our time over HiGHS's: {bench.geometric_mean(ratios):.3f} as a geometric mean")


def sparse(_: bench.Data, options: argparse.Namespace) -> None:
    """Grids and bands under rows that bind, and the time over that without them."""
    for rows in filter(re.compile(options.only).search, ("conflicts", "count", "budgets")):
        results, ratios = [], []
        for kind, n, seed in product(("grid", "band"), (1000, 1600, 2500), _seeds(options, 2)):
            plain = qb.generate(n, 0, seed, kind=kind)
            instance = row_models.bound_by(plain, rows, np.random.default_rng(seed))
            results.append(_solved(f"{kind} {n} {seed} {rows}", instance, options.seconds or 10))
            ratios.append(results[-1].seconds / qb.solve(plain, threads=1).seconds)
        _count(results)
        print(f"time over that without the rows: {bench.geometric_mean(ratios):.1f}")


def alike(_: bench.Data, options: argparse.Namespace) -> None:
    """The 400 least alike of 5,000."""
    for seed in _seeds(options, 3):
        instance = row_models.least_alike(np.random.default_rng(seed), 5000, 400)
        print(f"    gap {_solved(f'seed {seed}', instance, options.seconds or 10).gap:.1e}")


def budgets(_: bench.Data, options: argparse.Namespace) -> None:
    """Five budgets on 100 items with pairs."""
    made = {f"seed {s}": qb.generate(100, 0.5, s, kind="budgets5") for s in _seeds(options, 6)}
    _count([_solved(name, instance, options.seconds or 20) for name, instance in made.items()])


def _seeds(options: argparse.Namespace, count: int) -> range:
    return range(options.seed, options.seed + count)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, help="in place of each section's own limit")
    parser.add_argument("--seed", type=int, default=0, help="the first of the generated instances")
    folders = {name: _folder(name) for name in ("rows", "lattice")}
    bench.main(parser, folders | {each.__name__: each for each in (linear, sparse, alike, budgets)})
