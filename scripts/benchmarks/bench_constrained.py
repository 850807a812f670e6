"""`solve` under further rows, on one thread: public models, generated ones, and penalties."""

import argparse
import re
from statistics import median

import numpy as np
import qkp_bench as bench
import qkp_peers

import qkpbound as qb

SECONDS = 60.0
KINDS = ("exactly", "budgets2", "budgets5", "quotas", "conflicts")
# A peer that has not finished in so many times our time is the slower, whatever it does later.
PEER_FACTOR, LEAST_PEER_SECONDS = 2.0, 2.0


def models(data: bench.Data, options: argparse.Namespace) -> None:
    """The QPLIB models."""
    found, times, proved = 0, [], 0
    for case in data.hard_cases("^constrained/"):
        result = qb.solve(case.instance, options.time_limit, threads=1)
        bench.check(case, result)
        value = case.instance.value(result.x)
        found += abs(value - case.best) <= case.rounding
        proved += result.status == "optimal"
        times.append(result.seconds)
        print(f"{case.name:26} {value:<16.11g} {result.status} {result.seconds:6.2f} s", flush=True)
    print(
        f"best known on {found}, proved {proved}, "
        f"median {median(times):.2f} s, most {max(times):.1f} s"
    )


def generated(_: bench.Data, options: argparse.Namespace) -> None:
    """n = 100 and three seeds of each kind, beside general solvers on the linearisation."""
    for kind in filter(re.compile(options.only).search, KINDS):
        for seed in range(3):
            instance = qb.generate(100, seed=seed, kind=kind)
            result = qb.solve(instance, options.time_limit, threads=1)
            limit = min(max(PEER_FACTOR * result.seconds, LEAST_PEER_SECONDS), options.time_limit)
            answers = {"qkpbound": result}
            answers |= {name: peer(instance, limit) for name, peer in qkp_peers.GENERAL.items()}
            cells = (
                f"{name} {bench.percent(a.gap)} {a.seconds:5.1f} s " for name, a in answers.items()
            )
            print(f"{instance.name:22}", *cells, flush=True)


def penalties(_: bench.Data, __: argparse.Namespace) -> None:
    """Thirty precedences among 60 items, written with a penalty M. The least of five runs."""
    for seed in (1, 5):
        plain, even = qb.generate(60, 0.25, seed=seed), np.arange(0, 60, 2)
        profits = (np.triu(2 * plain.Q, 1) + np.diag(plain.Q.diagonal())) / 100
        for penalty in (1e3, 1e6, 1e9, 1e12):
            profits[even, even], profits[even, even + 1] = -penalty, penalty
            instance = qb.Instance(profits, plain.weights, plain.capacity)
            result = min((qb.solve(instance, threads=1) for _ in range(5)), key=lambda r: r.seconds)
            print(
                f"seed {seed}, M = {penalty:g}: {result.lower:.6g}",
                result.status,
                f"{result.seconds:.4f} s",
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=SECONDS)
    bench.main(parser, {"models": models, "generated": generated, "penalties": penalties})
