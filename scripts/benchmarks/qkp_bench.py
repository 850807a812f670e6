"""What the benchmarks of the 0-1 problem share: options, the public instances, and printing."""

import argparse
import csv
import math
import os
import re
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import qkpbound as qb


class Case(NamedTuple):
    """An instance with its best known value, and how far that may have been rounded."""

    name: str
    path: Path
    instance: qb.Instance
    best: float
    rounding: float


class Data:
    """The folder of public instances, narrowed to the names that match a pattern."""

    def __init__(self, folder: Path, only: str) -> None:
        self._folder, self._only = folder, only

    def table(self, name: str) -> list[dict[str, str]]:
        """The rows of a CSV file."""
        if not (self._folder / name).is_file():
            print(f"skipped: no {name}; name its folder with --data or QKPBOUND_DATA")
            raise SystemExit(0)
        with open(self._folder / name, newline="") as file:
            return list(csv.DictReader(file))

    def cases(self, pattern: str) -> Iterator[Case]:
        """The cases of best_known.csv, named folder/file:capacity, that match."""
        for row in self.table("best_known.csv"):
            name = f"{row['file'].removesuffix('.txt')}:{row['capacity']}".rstrip(":")
            if re.search(pattern, name) and re.search(self._only, name):
                path = self._folder / row["file"]
                instance = qb.read(path, float(row["capacity"]) if row["capacity"] else None)
                rounding = 0.05 if name.startswith("team") else 0.0
                yield Case(name, path, instance, float(row["best_known"]), rounding)

    def hard_cases(self, pattern: str, table: str = "hard.csv") -> Iterator[Case]:
        """The cases of hard.csv or open.csv, named folder/file, that match."""
        for row in self.table(table):
            name = row["file"].removesuffix(".xz").rsplit(".", 1)[0]
            path = self._folder / row["file"]
            if re.search(pattern, name) and re.search(self._only, name):
                best = float(row["best_known"])
                yield Case(name, path, qb.read(path), best, 1e-8 * abs(best) * (best % 1 > 0))


Section = Callable[[Data, argparse.Namespace], None]


def main(parser: argparse.ArgumentParser, sections: Mapping[str, Section]) -> None:
    """Run the sections that the command line names, with every kernel compiled beforehand."""
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(sections)}; all by default")
    parser.add_argument("--data", type=Path, default=Path(os.environ.get("QKPBOUND_DATA", "data")))
    parser.add_argument("--only", default="", help="a regular expression for the cases to run")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()}")
    warm_up()
    for name in options.sections or sections:
        print(f"\n== {name}", flush=True)
        sections[name](Data(options.data, options.only), options)


def warm_up() -> None:
    """Load the kernels and the solvers."""
    instance = qb.generate(60, 0.25, seed=4, capacity=600)
    for method in ("linearisation", "lowrank", "cwics", "auto"):
        qb.bound(instance, method, time_limit=0.5)
    qb.bound(instance, "cwics", start="b", max_iterations=3)
    qb.solve(instance)
    for n, kind in [(50, "correlated"), (90, "correlated"), (50, "exactly"), (90, "conflicts")]:
        qb.solve(qb.generate(n, kind=kind), 0.5, threads=1)


def check(case: Case, result: qb.Result) -> None:
    """A bound that cuts off a known value is a defect, whatever else is being measured."""
    sign, bound = (1, result.upper) if case.instance.sense == "max" else (-1, result.lower)
    if sign * (case.best - bound) > case.rounding:
        raise SystemExit(f"{case.name}: the bound {bound} cuts off {case.best}")


def percent(share: float) -> str:
    """A share as a percentage."""
    return f"{100 * share:.4f}%" if math.isfinite(share) else "no bound"


def geometric_mean(values: Iterable[float]) -> float:
    """Of times or ratios."""
    return statistics.geometric_mean(max(value, 1e-6) for value in values)
