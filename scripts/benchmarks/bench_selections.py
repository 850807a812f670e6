"""How near `solve` comes to the best known selections of models with hard rows, on one thread."""

import argparse
import math
import re
from collections.abc import Iterable, Iterator

import numpy as np
import qkp_bench as bench
import row_models

import qkpbound as qb
from qkpbound.result import Progress

NEAR, REACHED = 1e-3, 1e-8
# A generated model's reference value is from a run that is so many times longer.
LONGER = 3


def _value(instance: qb.Instance, bounds: qb.Result | Progress) -> float:
    return bounds.lower if instance.sense == "max" else bounds.upper


def _shortfall(instance: qb.Instance, bounds: qb.Result | Progress, best: float) -> float:
    sign = 1 if instance.sense == "max" else -1
    return sign * (best - _value(instance, bounds)) / (abs(best) or 1.0)


def _table(cases: Iterable[tuple[str, qb.Instance, float]], options: argparse.Namespace) -> None:
    """Each run ends when it reaches the best known value."""
    shortfalls = []
    for name, instance, best in cases:
        result = qb.solve(
            instance,
            options.seconds,
            callback=lambda now, i=instance, b=best: bool(_shortfall(i, now, b) <= REACHED),
            seed=options.seed,
            threads=options.threads,
            without=options.without,
        )
        shortfalls.append(_shortfall(instance, result, best))
        shown = (
            f"{_value(instance, result):14.10g} {best:14.10g} {bench.percent(shortfalls[-1]):>9}"
        )
        print(f"{name:22} {shown} {result.seconds:5.1f} s", flush=True)
    reached, near = (sum(each <= limit for each in shortfalls) for limit in (REACHED, NEAR))
    worst = bench.percent(max(shortfalls, default=-math.inf))
    print(f"of {len(shortfalls)}: {reached} reached, {near} within 0.1%, and the worst is {worst}")


def _files(
    data: bench.Data, options: argparse.Namespace
) -> Iterator[tuple[str, qb.Instance, float]]:
    for row in data.table("open.csv"):
        if re.match("rows|linear", row["file"]) and re.search(options.only, row["file"]):
            name = row["file"].split("/")[1].removesuffix(".lp.xz")
            yield name, qb.read(options.data / row["file"]), float(row["best_known"])


def files(data: bench.Data, options: argparse.Namespace) -> None:
    """The sets `rows` and `linear`."""
    _table(_files(data, options), options)


def disguised(data: bench.Data, options: argparse.Namespace) -> None:
    """The same, shuffled and partly complemented."""
    random = np.random.default_rng(options.seed)
    cases = _files(data, options)
    _table(((name, row_models.disguised(each, random), b) for name, each, b in cases), options)


def generated(_: bench.Data, options: argparse.Namespace) -> None:
    """A disguised model of each kind, against a longer run on its plain form with another seed."""

    def cases() -> Iterator[tuple[str, qb.Instance, float]]:
        for name, (make, size) in row_models.KINDS.items():
            if re.search(options.only, name):
                random = np.random.default_rng(options.seed)
                plain, seconds = make(random, size), LONGER * options.seconds
                longer = qb.solve(plain, seconds, seed=options.seed + 1000, threads=1)
                yield name, row_models.disguised(plain, random), _value(plain, longer)

    _table(cases(), options)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--without", action="append", help="a heuristic to leave out")
    bench.main(parser, {"files": files, "disguised": disguised, "generated": generated})
