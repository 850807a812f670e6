"""What a proof costs: `solve` with and without one, its size, and the time to check it."""

import argparse
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

from qkp_bench import Case, Data, Section, geometric_mean, main

import qkpbound as qb

# A verified gap below this share counts as closed: decimals are proved to ten digits.
_CLOSED = 1e-10


def measure(cases: Iterable[Case], options: argparse.Namespace) -> None:
    """One line for each case, and a summary. A proof that fails ends the script."""
    ratios, sizes, checks, closed = [], [], [], 0
    limits = {"time_limit": options.time_limit, "threads": options.threads}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "proof")
        for kind in ("correlated", "conflicts"):  # to load the kernels that write
            qb.solve(qb.generate(90, kind=kind), 0.3, threads=1, proof=path)
        for name, _, instance, best, rounding in cases:
            plain = None if options.no_plain else qb.solve(instance, **limits)
            proved, began = qb.solve(instance, proof=path, **limits), time.perf_counter()
            verdict = qb.verify(instance, path)
            checks.append(time.perf_counter() - began)
            sizes.append(path.stat().st_size / 1e6)
            sign = 1 if instance.sense == "max" else -1
            if sign * ((verdict.lower, verdict.upper)[sign > 0] - best) < -rounding:
                raise SystemExit(f"{name}: the verdict {verdict[:3]} contradicts {best}")
            is_closed = verdict.upper - verdict.lower <= _CLOSED * abs(verdict.lower)
            closed += is_closed
            ratios += [proved.seconds / plain.seconds] if plain else []
            print(
                f"{name:42}{'closed' if is_closed else 'open':7}{verdict.status:8}"
                f"{float(verdict.lower):14.10g}{float(verdict.upper):14.10g}"
                + (f"  plain {plain.seconds:6.3f} s" if plain else "")
                + f"  proving {proved.seconds:6.3f} s  check {checks[-1]:5.2f} s"
                + f"{sizes[-1]:8.2f} MB",
                flush=True,
            )
    if sizes:
        print(
            f"closed {closed} of {len(sizes)}; at most {max(checks):.2f} s and {max(sizes):.2f} MB"
        )
    if ratios:
        print(f"with a proof against without, geometric mean: {geometric_mean(ratios):.2f}")


def known(folder: str) -> Section:
    """The section for one folder of best_known.csv."""
    return lambda data, options: measure(data.cases(f"^{folder}/"), options)


def hard(data: Data, options: argparse.Namespace) -> None:
    """The files of hard.csv: dense, forfeits, sparse and constrained."""
    measure(data.hard_cases(""), options)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--no-plain", action="store_true", help="skip the runs without a proof")
    folders = {"standard": "soutif", "group2": "group2", "large": "large", "team": "team"}
    main(parser, {name: known(folder) for name, folder in folders.items()} | {"hard": hard})
