"""`solve` beside other exact solvers, on larger and other kinds of instance, and warm starts."""

import argparse
import math
from statistics import median

import qkp_bench as bench
import qkp_peers

import qkpbound as qb

STANDARD_SECONDS, LARGE_SECONDS = 10.0, 60.0
# A child's target is its cold bound, loosened by this share so that both runs can reach it.
LOOSENESS = 1e-4
# The sparser files, as the root leaves nothing to branch on in most of the others.
WARM_FILES = "^soutif/jeu_.00_(25|50)_[17]"


def standard(data: bench.Data, options: argparse.Namespace) -> None:
    """One thread and solve time only, with a time-out counted as the limit."""
    limit, times = options.time_limit or STANDARD_SECONDS, {}
    earlier = qkp_peers.Release(options.release) if options.release else None
    for case in data.cases("^soutif/"):
        result = qb.solve(case.instance, limit, threads=1)
        bench.check(case, result)
        answers = {"qkpbound": result}
        for name in filter(None, options.peers.split(",")):
            answers[name] = qkp_peers.GENERAL[name](case.instance, limit)
        if earlier is not None:
            answers["release"] = earlier.solve(case.instance, limit)
        if options.external:
            answers["external"] = qkp_peers.external(options.external, case.path, limit)
        for name, answer in answers.items():
            proved = answer.upper - answer.lower < 1
            if proved and round(answer.lower) != result.lower:
                print(f"{case.name}: {name} says {answer.lower}, and qkpbound {result.lower}")
            times.setdefault(name, []).append(min(answer.seconds, limit) if proved else limit)
        print(f"{case.name:24}", *(f"{k} {v[-1]:7.3f} s " for k, v in times.items()), flush=True)
    ours = bench.geometric_mean(times["qkpbound"])
    for name, seconds in times.items():
        typical = bench.geometric_mean(seconds)
        print(
            f"{name}: proved {sum(t < limit for t in seconds)} of {len(seconds)}, geometric mean "
            f"{typical:.4f} s ({typical / ours:.1f} times ours), longest {max(seconds):.2f} s"
        )


def _line(name: str, result: qb.Result) -> str:
    figures = f"gap {bench.percent(result.gap)} {result.seconds:6.2f} s {result.nodes:>9,} nodes"
    return f"{name:32} {result.lower:<14.10g} {figures}"


def large_set(name: str) -> bench.Section:
    """How many cases of a set are proved, on all cores."""

    def section(data: bench.Data, options: argparse.Namespace) -> None:
        limit, proved = options.time_limit or LARGE_SECONDS, []
        beside = qkp_peers.Beside("solve", options)
        for case in data.cases(f"^{name}/"):
            result, theirs = beside.run(case.instance, limit)
            bench.check(case, result)
            proved.append(result.status == "optimal")
            print(_line(case.name, result) + theirs, flush=True)
        print(f"{name}: proved {sum(proved)} of {len(proved)} within {limit:g} s")
        beside.print_totals()

    return section


KINDS = {
    "5% density": (0.05, "plain"),
    **{kind: (0.5, kind) for kind in ("signed", "correlated", "clique")},
}


def kinds(_: bench.Data, options: argparse.Namespace) -> None:
    """Three seeds of each kind and size, on all cores."""
    limit, beside = options.time_limit or STANDARD_SECONDS, qkp_peers.Beside("solve", options)
    for name, (density, kind) in KINDS.items():
        for n in (100, 200):
            instances = (qb.generate(n, density, seed, kind=kind) for seed in range(3))
            results, theirs = zip(*(beside.run(each, limit) for each in instances), strict=True)
            print(
                f"{name:14} n = {n}: proved {sum(r.status == 'optimal' for r in results)} of 3, "
                f"median {median(r.seconds for r in results):.2f} s, "
                f"worst gap {bench.percent(max(r.gap for r in results))}",
                *theirs,
                flush=True,
            )
    beside.print_totals()


def warm(data: bench.Data, _: argparse.Namespace) -> None:
    """The time for both children of the root to reach the same bound, cold over warm."""
    for method in ("auto", "cwics", "sdp", "lowrank", "rows", "linearisation"):
        ratios, worked = [], []
        for case in data.cases(WARM_FILES):
            root = qb.bound(case.instance, method, 1, threads=1)
            for value in () if root.branch is None else (0, 1):
                node = {"fixed": {root.branch: value}, "time_limit": 1, "threads": 1}
                reached = qb.bound(case.instance, method, cutoff=root.lower, **node).upper
                cutoff = max(reached * (1 + LOOSENESS), root.lower)
                cold, child = (
                    qb.bound(case.instance, method, cutoff=cutoff, warm_start=parent, **node)
                    for parent in (None, root)
                )
                ratios.append(cold.seconds / child.seconds)
                worked += ratios[-1:] if child.history[0].stage != "start" else []
        every, rest = (bench.geometric_mean(part or [math.nan]) for part in (ratios, worked))
        print(
            f"{method:14} {every:5.1f} times faster over {len(ratios)} children, and {rest:5.1f} "
            f"over the {len(worked)} that the parent's own bound did not settle",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, help="in place of each section's own")
    parser.add_argument("--peers", default="highs,scip", help="of highs and scip; may be empty")
    parser.add_argument(
        "--external",
        metavar="COMMAND",
        help="with {} for the file; its last line is the optimum, then perhaps its seconds",
    )
    qkp_peers.Release.add_option(parser)
    sets = {name: large_set(name) for name in ("group2", "large", "team")}
    bench.main(parser, {"standard": standard, **sets, "kinds": kinds, "warm": warm})
