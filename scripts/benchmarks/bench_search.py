"""The manual's timed sets beside another release, and with each technique left out in turn."""

import argparse
import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import qkp_bench as bench
import search_cases

import qkpbound as qb

Answer = dict[str, Any]
# A smaller difference in time or gap is within what one machine varies by.
CLEAR = 1.25
# A search on `Node` has no statistics to tell what it calls.
ON_NODES = "lagrangian", "strong_branching", "rounding", "tabu"


class Server:
    """A process that runs cases with the package in some folder, on one thread."""

    def __init__(self, folder: Path, options: argparse.Namespace) -> None:
        environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
        words, pipe = [sys.executable, search_cases.__file__, str(options.data)], subprocess.PIPE
        self._process = subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True, env=environment)
        self._options = {"threads": 1, "most_seconds": options.most_seconds}

    def run(self, name: str, position: int, **options: Any) -> Answer:
        """One case of a set."""
        assert self._process.stdin and self._process.stdout
        print(json.dumps([name, position, self._options | options]), file=self._process.stdin)
        self._process.stdin.flush()
        return json.loads(self._process.stdout.readline())


def _sets(options: argparse.Namespace) -> Iterator[tuple[str, list[tuple[int, str]]]]:
    for name, each in search_cases.catalogue(options.data).items():
        cases = [(k, case) for k, (case, _) in enumerate(each.makers)][:: options.every]
        if cases := [(k, case) for k, case in cases if re.search(options.only, f"{name} {case}")]:
            yield name, cases


def _ratios(one: Answer, other: Answer) -> tuple[float, float]:
    """Of the times, and of the gaps. A gap counts as at least 0.001% and at most 100%."""
    gaps = [min(max(each["gap"], 1e-5), 1.0) for each in (one, other)]
    if max(one["lower"], other["lower"]) > min(one["upper"], other["upper"]):
        raise SystemExit(f"the bounds contradict each other: {one} and {other}")
    return one["seconds"] / other["seconds"], gaps[0] / gaps[1]


def _means(ratios: list[tuple[float, float]]) -> str:
    seconds, gaps = map(bench.geometric_mean, zip(*ratios, strict=True))
    return f"{len(ratios):3} cases: time {seconds:5.2f}, gap {gaps:5.2f}"


def beside(_: bench.Data, options: argparse.Namespace) -> None:
    """Geometric means of our time and gap over the release's, case by case in turn."""
    if options.release is None:
        print("skipped: name a folder that has the release's qkpbound/ with --release")
        return
    ours, theirs = Server(Path(qb.__file__).parents[1], options), Server(options.release, options)
    for name, cases in _sets(options):
        ratios = []
        for position, case in cases:
            old, new = theirs.run(name, position), ours.run(name, position)
            ratios.append(_ratios(new, old))
            if max(ratios[-1]) > CLEAR or min(ratios[-1]) < 1 / CLEAR:
                both = (f"{a['seconds']:.3f} s, {bench.percent(a['gap'])}" for a in (old, new))
                counts = sorted(new["statistics"].items(), key=lambda each: -each[1]["seconds"])
                spent = ", ".join(f"{k} {v['calls']}x {v['seconds']:.2f}" for k, v in counts[:3])
                print(f"    {case}: {' then '.join(both)} ({spent})")
        print(f"{name:18} {_means(ratios)}", flush=True)


def without(_: bench.Data, options: argparse.Namespace) -> None:
    """For each technique, the cases that call it, run again without it."""
    server = Server(Path(qb.__file__).parents[1], options)
    found = defaultdict[str, dict[str, list[tuple[float, float]]]](lambda: defaultdict(list))
    for name, cases in _sets(options):
        for position, _case in cases:
            whole = server.run(name, position)
            called = [each for each, counts in whole["statistics"].items() if counts["calls"]]
            for technique in ON_NODES if name.startswith("node") else called:
                if re.search(options.techniques, technique) and technique not in name.split():
                    less = server.run(name, position, without=[technique])
                    found[technique][name].append(_ratios(less, whole))
    for technique, sets in found.items():
        every = [pair for ratios in sets.values() for pair in ratios]
        wins = sum(max(pair) > CLEAR and min(pair) > 1 / CLEAR for pair in every)
        losses = sum(min(pair) < 1 / CLEAR and max(pair) < CLEAR for pair in every)
        print(f"without {technique:18} {_means(every)}; it wins on {wins}, and loses on {losses}")
        for name, ratios in sets.items():
            print(f"    {name:22} {_means(ratios)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="as from git archive")
    parser.add_argument("--most-seconds", type=float, default=60, help="a cap on each time limit")
    parser.add_argument("--every", type=int, default=1, help="take one case in so many")
    parser.add_argument("--techniques", default="", help="a regular expression for `without`")
    bench.main(parser, {"beside": beside, "without": without})
