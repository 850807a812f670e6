"""Time qkpbound.cqk through its public functions, beside other libraries and C codes.

    bench_cqk.py knapsack --sizes 1e5 1e6 --napheap napheap.so --cms cms.so

Each time is the least of several runs, and every timed result is checked against ours. Unless a
section says otherwise there is one thread, and every code that can is given its output array.
"""

import argparse
import math
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean

import cqk_peers as peers
import numba
import numpy as np
from cqk_problems import KNAPSACK_SETS, SIMPLEX_SETS, knapsack

from qkpbound import cqk
from qkpbound.support.types import Floats

Row = dict[str, str | float]
Options = argparse.Namespace

KNAPSACK_METHODS = ["auto", "newton", "fixing", "napheap", "brucker", "brent", "jacobi"]
BUDGET = 0.04  # seconds for which a call is repeated
AGREEMENT = 1e-5  # relative; the C codes stop early on the set with d below 1e-6


def seconds(call: Callable[[], object], least_runs: int = 2) -> float:
    times: list[float] = []
    while len(times) < least_runs or sum(times) < BUDGET:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def ours(call: Callable[[], object]) -> float:
    call()  # the first call may compile
    return seconds(call, 3)


@numba.njit(fastmath=True, nogil=True)
def add_up(vector: Floats) -> float:
    total = 0.0
    for i in range(vector.size):
        total += vector[i]
    return total


def one_read(vectors: list[Floats]) -> float:
    return ours(lambda: [add_up(vector) for vector in vectors])


def checked(elapsed: float, theirs: Floats, x: Floats) -> float:
    """A peer's time, or NaN if its answer is not ours."""
    return elapsed if np.abs(theirs - x).max() <= AGREEMENT * np.abs(x).max() else math.nan


def knapsack_section(options: Options) -> Iterator[Row]:
    """Knapsack problems: our time in reads of the five inputs, and the C codes' time over ours."""
    for n, name, seed in cases(options, KNAPSACK_SETS):
        problem, x, theirs = knapsack(name, n, seed), np.empty(n), np.zeros(n)
        own = ours(partial(cqk.solve, *problem, out=x, threads=1))
        row: Row = {"set": name, "n": n, "ms": 1e3 * own, "reads": own / one_read(problem.vectors)}
        runs, ratios = 2 if n < 10**7 else 1, {}
        if options.napheap:
            elapsed = seconds(peers.napheap(options.napheap, problem, theirs), runs)
            ratios["NAPHEAP"] = checked(elapsed, theirs, x) / own
        if options.cms:
            positive, sign = peers.positive_weights(problem)
            elapsed = seconds(peers.cms(options.cms, positive, theirs), runs)
            ratios["CMS"] = checked(elapsed, sign * theirs, x) / own
        if ratios:
            ratios["faster C"] = float(np.fmin.reduce(list(ratios.values())))
        yield row | ratios


def simplex_section(options: Options) -> Iterator[Row]:
    """Simplices: our time in reads of y, and the others' time over ours."""
    import ot
    import pyproximal

    for n, name, seed in cases(options, list(SIMPLEX_SETS)):
        y, x, theirs = SIMPLEX_SETS[name](np.random.default_rng(seed), n), np.empty(n), np.empty(n)
        own = ours(partial(cqk.project_simplex, y, out=x, threads=1))
        row: Row = {"set": name, "n": n, "ms": 1e3 * own, "reads": own / one_read([y])}
        if options.condat:
            row["Condat"] = (
                checked(seconds(peers.condat(options.condat, y, theirs)), theirs, x) / own
            )
        # These two allocate their result, so they meet a call of ours that does too.
        own = ours(partial(cqk.project_simplex, y, threads=1))
        bisection = pyproximal.projection.SimplexProj(n, 1.0, xtol=1e-12)
        row["POT"] = library(ot.utils.proj_simplex, y, x) / own
        row["pyproximal"] = library(bisection, y, x) / own
        yield row


def library(project: Callable[[Floats], Floats], y: Floats, x: Floats) -> float:
    results = [x]
    elapsed = seconds(lambda: results.__setitem__(0, project(y)), 2 if y.size < 10**7 else 1)
    return checked(elapsed, results[0], x)


def batch_section(options: Options) -> Iterator[Row]:
    """10,000 simplices of 100 entries: POT's time over ours, in the layout that suits it better."""
    import ot

    for name, draw in SIMPLEX_SETS.items():
        y = draw(np.random.default_rng(0), (10_000, 100))
        call = partial(cqk.project_simplex, y, threads=1)
        own = ours(call)
        pot = min(library(ot.utils.proj_simplex, v, call().T) for v in (y.T, y.T.copy()))
        yield {"set": name, "ms": 1e3 * own, "reads": own / one_read([y.ravel()]), "POT": pot / own}


def threads_section(options: Options) -> Iterator[Row]:
    """Two threads against one, beside the same ratio for a bare read of the inputs."""
    from concurrent.futures import ThreadPoolExecutor

    def bare_gain(vectors: list[Floats]) -> float:
        halves = [[np.array_split(vector, 2)[k] for vector in vectors] for k in (0, 1)]
        with ThreadPoolExecutor(2) as pool:
            both = ours(lambda: list(pool.map(lambda half: list(map(add_up, half)), halves)))
        return one_read(vectors) / both

    for n, name, seed in cases(options, KNAPSACK_SETS + list(SIMPLEX_SETS)):
        if name in SIMPLEX_SETS:
            vectors = [SIMPLEX_SETS[name](np.random.default_rng(seed), n)]
            call = partial(cqk.project_simplex, vectors[0], out=np.empty(n))
        else:
            problem = knapsack(name, n, seed)
            vectors, call = problem.vectors, partial(cqk.solve, *problem, out=np.empty(n))
        one, two = (ours(partial(call, threads=threads)) for threads in (1, 2))
        yield {"set": name, "n": n, "ms": 1e3 * two, "gain": one / two, "bare": bare_gain(vectors)}


def small_section(options: Options) -> Iterator[Row]:
    """One call at n = 100 that allocates its result, in calls of numpy.clip on three vectors."""

    def microseconds(call: Callable[[], object]) -> float:
        call()
        return 1e3 * min(timeit.repeat(call, number=1000, repeat=7))

    calls = {name: partial(cqk.solve, *knapsack(name, 100, 0)) for name in KNAPSACK_SETS}
    for name, draw in SIMPLEX_SETS.items():
        calls[name] = partial(cqk.project_simplex, draw(np.random.default_rng(0), 100))
    _, y, _, _, lower, upper = knapsack(KNAPSACK_SETS[0], 100, 0)
    for name, call in calls.items():
        own, clip = microseconds(call), microseconds(partial(np.clip, y, lower, upper))
        yield {"set": name, "microseconds": own, "clips": own / clip}


def methods_section(options: Options) -> Iterator[Row]:
    """Each method's time, in reads of the five inputs."""
    for n, name, seed in cases(options, KNAPSACK_SETS):
        problem = knapsack(name, n, seed)
        call = partial(cqk.solve, *problem, out=np.empty(n), threads=1)
        read = one_read(problem.vectors)
        times = {method: ours(partial(call, method=method)) / read for method in KNAPSACK_METHODS}
        yield {"set": name, "n": n, **times}


def memory_section(options: Options) -> Iterator[Row]:
    """Each method's peak allocation beyond x, in vectors of length n."""
    for n, name, seed in cases(options, KNAPSACK_SETS):
        call = partial(cqk.solve, *knapsack(name, n, seed), out=np.empty(n))
        row: Row = {"set": name, "n": n}
        for method in KNAPSACK_METHODS:
            call(method=method)
            tracemalloc.start()
            call(method=method)
            row[method] = tracemalloc.get_traced_memory()[1] / (8 * n)
            tracemalloc.stop()
        yield row


SECTIONS = {
    "knapsack": knapsack_section,
    "simplex": simplex_section,
    "batch": batch_section,
    "threads": threads_section,
    "small": small_section,
    "methods": methods_section,
    "memory": memory_section,
}


def cases(options: Options, names: list[str]) -> Iterator[tuple[int, str, int]]:
    for size in options.sizes:
        for name in names:
            if not options.sets or name in options.sets:
                yield from ((int(size), name, seed) for seed in range(options.seeds))


def show(cells: list[str | float]) -> None:
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"{texts[0]:<18}" + "".join(f"{text:>13}" for text in texts[1:]), flush=True)


def report(section: Callable[[Options], Iterator[Row]], options: Options) -> None:
    """Print the rows as they come, then the geometric means for each size."""
    print(f"\n{section.__doc__}")
    by_size: dict[str | float, list[Row]] = {}
    for row in section(options):
        if not by_size:
            show(list(row))
        show(list(row.values()))
        by_size.setdefault(row.get("n", ""), []).append(row)
    for rows in by_size.values():
        show(["geometric mean", *(mean([row[key] for row in rows]) for key in list(rows[0])[1:])])


def mean(values: list[str | float]) -> str | float:
    """The geometric mean of the measured values, leaving out a peer's wrong answers."""
    measured = [value for value in values if isinstance(value, float) and value > 0]
    return geometric_mean(measured) if measured else values[0]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("section", choices=[*SECTIONS, "all"])
    parser.add_argument("--sizes", type=float, nargs="+", default=[1e3, 1e4, 1e5, 1e6, 1e7])
    parser.add_argument("--sets", nargs="+", choices=KNAPSACK_SETS + list(SIMPLEX_SETS))
    parser.add_argument("--seeds", type=int, default=1, help="problems of each set and size")
    for peer in ("napheap", "cms", "condat"):
        parser.add_argument(f"--{peer}", metavar="LIBRARY", help="path of its shared library")
    options = parser.parse_args(arguments)
    for name, section in SECTIONS.items():
        if options.section in (name, "all"):
            report(section, options)


if __name__ == "__main__":
    main()
