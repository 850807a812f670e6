"""The SDP and CWICS on the standard instances with 100 items, and the SDP beside SCS."""

import argparse
import math
import warnings
from itertools import pairwise
from statistics import mean
from unittest import mock

import qkp_bench as bench
import qkp_peers

import qkpbound as qb
from qkpbound.bounding import methods
from qkpbound.bounding.context import Context
from qkpbound.bounding.settings import SETTINGS
from qkpbound.relaxations.sdp import SDP

FILES = "soutif/jeu_100_"
# The SDP's mean gap is 0.40%, so this much above it is 0.41%.
NEAR = 1e-4
HARD = [("correlated", n, seed) for n in (80, 100) for seed in (0, 2, 3)] + [("correlated", 60, 0)]
HARD += [("signed", 80, 2), ("signed", 80, 3), ("signed", 150, 6)]
SCS_TOLERANCES, SCS_SECONDS = (1e-3, 1e-4, 1e-5), 20.0


def gaps(method: str, seconds: float) -> bench.Section:
    """The mean gap of the upper bound to the optimum."""

    def section(data: bench.Data, _: argparse.Namespace) -> None:
        rows = []
        for case in data.cases(FILES):
            result = qb.bound(case.instance, method, seconds)
            bench.check(case, result)
            rows.append((result.upper / case.best - 1, result.lower == case.best, result.seconds))
            print(
                f"{case.name:24} {bench.percent(rows[-1][0])} {result.seconds:6.2f} s", flush=True
            )
        excess, optimal, times = zip(*rows, strict=True)
        print(
            f"{method}, {seconds:g} s: mean gap {bench.percent(mean(excess))}, lower bound optimal "
            f"on {sum(optimal)} of {len(rows)}, mean {mean(times):.2f} s, most {max(times):.2f} s"
        )

    return section


def beside_scs(data: bench.Data, _: argparse.Namespace) -> None:
    """The time to come within 0.01% of the SDP's value, at SCS's loosest tolerance for that."""
    values = {row["file"][:-4]: float(row["sdp"]) for row in data.table("relaxations_n100.csv")}
    warnings.simplefilter("ignore")
    ours, theirs = [], []
    for case in data.cases(FILES):
        target = values[case.name]
        history = qb.bound(case.instance, "sdp", 2, threads=1).history
        near = (step.seconds for step in history if step.upper <= target * (1 + NEAR))
        ours.append(next(near, math.inf))
        for tolerance in SCS_TOLERANCES:
            value, seconds = qkp_peers.scs(case.instance, tolerance, SCS_SECONDS)
            if abs(value - target) <= NEAR * target:
                break
        theirs.append(seconds)
        print(
            f"{case.name:24} {ours[-1]:7.3f} s   SCS {seconds:7.3f} s at {tolerance:g}", flush=True
        )
    ratio = sum(theirs) / sum(ours)
    print(f"mean {mean(ours):.3f} s, SCS {mean(theirs):.3f} s: {ratio:.1f} times faster")


def turns(_: bench.Data, __: argparse.Namespace) -> None:
    """CWICS beside the ADMM with quick cuts and fixing alone, on instances that neither closes."""

    def admm_alone(at: Context) -> None:
        at.effort = SETTINGS.cwics_effort
        while not at.done():
            methods._take(at, *methods._searching(at), methods._relaxing(SDP, True))
            at.effort = min(at.effort * SETTINGS.effort_growth, SETTINGS.most_effort)

    ratios = []
    for kind, n, seed in HARD:
        instance = qb.generate(n, seed=seed, kind=kind)
        ours = qb.bound(instance, "cwics", 10, threads=1)
        with mock.patch.object(methods, "_cwics", admm_alone):
            alone = qb.bound(instance, "cwics", 10, threads=1)
        best = max(ours.lower, alone.lower)
        gaps = [result.upper / best - 1 for result in (ours, alone)]
        ratios.append(gaps)
        steps = pairwise(ours.history)
        looping = sum(b.seconds - a.seconds for a, b in steps if b.stage == "cwics")
        print(f"{instance.name:24}", *map(bench.percent, gaps), f"loop {looping:.1f} s", flush=True)
    print(
        "mean gaps of cwics and of the ADMM:",
        *(bench.percent(mean(each)) for each in zip(*ratios, strict=True)),
    )


if __name__ == "__main__":
    sections = {"sdp": gaps("sdp", 2), "cwics": gaps("cwics", 20), "scs": beside_scs}
    sections |= {"quick": gaps("cwics", 2), "turns": turns}
    bench.main(argparse.ArgumentParser(description=__doc__), sections)
