"""Hard dense instances: beside another checkout or any command, on two threads, and by rule."""

import argparse
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import qkp_bench as bench
import qkp_peers

import qkpbound as qb

SECONDS = 20.0
# Cases that the other checkout solves sooner than this are left out of the ratio.
SLOW_SECONDS = 1.0
PENALTY = 1e6
GENERATED = [
    (kind, n, seed)
    for kind in ("signed", "correlated", "conflicts")
    for n, seed in ((80, 3), (100, 4), (120, 5), (150, 6))
]
RULE_FILES = "dense/(kcluster100_0(25|50|75)_(25|50)|be1[25]0)"


def _seconds(answer: Any, limit: float) -> float:
    return min(answer.seconds, limit) if answer.upper - answer.lower < 1 else limit


def _compare(cases: Iterator[tuple[str, qb.Instance, Any]], options: argparse.Namespace) -> None:
    limit, times = options.time_limit, {}
    earlier = qkp_peers.Release(options.release) if options.release else None
    qb.solve(qb.generate(220, kind="correlated"), 0.5, threads=1)
    for name, instance, case in cases:
        answers = {"qkpbound": qb.solve(instance, limit, threads=1)}
        if case is not None:
            bench.check(case, answers["qkpbound"])
        if earlier is not None:
            answers["release"] = earlier.solve(_with_penalties(instance), limit)
        if options.external and case is not None:
            answers["external"] = qkp_peers.external(options.external, case.path, limit)
        for key, answer in answers.items():
            times.setdefault(key, []).append(_seconds(answer, limit))
            if answer.lower > answers["qkpbound"].upper + 0.5:
                raise SystemExit(f"{name}: {key} has {answer.lower}, above our bound")
        gap = bench.percent(answers["qkpbound"].gap)
        print(
            f"{name:30} gap {gap}", *(f"{k} {v[-1]:6.2f} s " for k, v in times.items()), flush=True
        )
    for key, seconds in times.items():
        pairs = zip(seconds, times["qkpbound"], strict=True)
        ratios = [
            theirs / ours for theirs, ours in pairs if key != "release" or theirs > SLOW_SECONDS
        ]
        print(
            f"{key}: proved {sum(t < limit for t in seconds)} of {len(seconds)}, geometric mean "
            f"{bench.geometric_mean(seconds):.2f} s; "
            f"{bench.geometric_mean(ratios or [1]):.1f} times ours on {len(ratios)} cases"
        )


def _with_penalties(instance: qb.Instance) -> qb.Instance:
    """Conflicts as a release with no rows must take them."""
    if instance.constraints is None:
        return instance
    clashes = np.triu((instance.constraints.A.T @ instance.constraints.A).toarray(), 1)
    return qb.Instance(instance.Q - PENALTY * clashes, instance.weights, instance.capacity)


def files(data: bench.Data, options: argparse.Namespace) -> None:
    """The public files, on one thread, with a time-out counted as the limit."""
    _compare(((case.name, case.instance, case) for case in data.hard_cases("^dense/")), options)


def generated(_: bench.Data, options: argparse.Namespace) -> None:
    """The same on generated instances."""
    made = (qb.generate(n, seed=seed, kind=kind) for kind, n, seed in GENERATED)
    _compare(
        ((each.name, each, None) for each in made if re.search(options.only, each.name)), options
    )


def threads(data: bench.Data, options: argparse.Namespace) -> None:
    """One thread's time over two threads', on the files named by --only."""
    for case in data.hard_cases("^dense/"):
        one, two = (qb.solve(case.instance, options.time_limit, threads=k) for k in (1, 2))
        ratio = one.seconds / two.seconds
        print(f"{case.name:30} {one.seconds:.1f} s, {two.seconds:.1f} s, {one.status}: {ratio:.2f}")


def rules(data: bench.Data, options: argparse.Namespace) -> None:
    """Branching rules, through `solve(branching=)`."""
    cases = list(data.hard_cases(RULE_FILES))

    def rule(name: str, weighted_degrees: Any) -> Any:
        def choose(node: Any) -> int:
            x = node.fractional[node.free]
            spread = x * (1 - x)
            scores = {
                "most fractional": spread,
                "by degree": spread * weighted_degrees[node.free],
                "largest x": x,
            }
            return node.branch if name == "default" else node.free[np.argmax(scores[name])]

        return choose

    for name in ("default", "most fractional", "by degree", "largest x"):
        results = [
            qb.solve(
                case.instance,
                options.time_limit,
                branching=rule(name, abs(case.instance.Q).sum(axis=1)),
                threads=1,
            )
            for case in cases
        ]
        seconds, nodes = (
            bench.geometric_mean(getattr(r, key) for r in results) for key in ("seconds", "nodes")
        )
        print(f"{name:16} {seconds:.2f} s, {nodes:.1f} nodes, over {len(cases)} files", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=SECONDS)
    parser.add_argument("--external", metavar="COMMAND", help="as in bench_solve.py")
    qkp_peers.Release.add_option(parser)
    bench.main(parser, {"files": files, "generated": generated, "threads": threads, "rules": rules})
