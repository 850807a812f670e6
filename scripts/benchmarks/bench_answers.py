"""More than one answer from a model: the k best, line-ups, the budget curve, and pricing."""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import TypeVar

import numpy as np
from qkp_bench import Data, geometric_mean, main
from qkp_peers import highs_loop

import qkpbound as qb

sys.path.append(str(Path(__file__).parent.parent / "examples"))
import multiple_knapsacks

T = TypeVar("T")

PLAYERS, TEAMS, POSITIONS, BONUSES = 240, 24, 5, 30


def timed(call: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """Its answer, and the least of its times."""
    seconds = []
    for _ in range(repeats):
        began, answer = time.perf_counter(), call()
        seconds.append(time.perf_counter() - began)
    return answer, min(seconds)


def _seeds(options: argparse.Namespace, count: int) -> range:
    return range(options.seed, options.seed + count)


def _agree(name: str, results: list[qb.Result], values: list[float]) -> None:
    proved = all(each.status == "optimal" for each in results)
    if not proved or not np.allclose([each.lower for each in results][: len(values)], values, 1e-9):
        raise SystemExit(f"{name}: the results are not optimal, or differ from {values}")


def _summary(what: str, ratios: list[float]) -> None:
    if ratios:
        print(f"{what}: {geometric_mean(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")


def best(data: Data, options: argparse.Namespace) -> None:
    """The 100 best on the standard files and on generated ones, against one `solve`."""
    seeds = _seeds(options, 2)
    drawn = (qb.generate(*each) for each in product((100, 200, 300), (0.25, 0.5, 0.75, 1), seeds))
    sets = {"standard": (case.instance for case in data.cases("^soutif/")), "generated": drawn}
    for title, instances in sets.items():
        ratios = []
        for instance in instances:
            one, single = timed(partial(qb.solve, instance, threads=1), 3)
            results, seconds = timed(partial(qb.best_selections, instance, 100, threads=1), 3)
            _agree(instance.name, results, [one.lower])
            ratios.append(seconds / single)
            print(f"{instance.name:24}solve {single:7.3f} s  100 best {seconds:7.3f} s", flush=True)
        _summary(f"{title}, time against one solve", ratios)


def players(seed: int) -> qb.Instance:
    """Eight within a salary cap: one to three of each position, and at most four of a team."""
    random, everyone = np.random.default_rng(seed), np.arange(PLAYERS)
    salaries = 100 * np.round(30 + 90 * random.beta(1.3, 3, PLAYERS))
    points = np.round(salaries / 200 * random.normal(1, 0.15, PLAYERS), 2)
    teams, positions = everyone % TEAMS, random.integers(POSITIONS, size=PLAYERS)
    mates = np.argwhere(np.triu(teams == teams[:, None], 1))
    pairs = [(i, j, round(random.uniform(1, 6), 1)) for i, j in random.permutation(mates)[:BONUSES]]
    rows = [
        (np.ones((1, PLAYERS)), 8, 8),
        (positions == np.arange(POSITIONS)[:, None], 1, 3),
        (teams == np.arange(TEAMS)[:, None], 0, 4),
    ]
    return qb.Instance.from_pairs(points, pairs, salaries, 50_000, constraints=rows)


def lineups(_: Data, options: argparse.Namespace) -> None:
    """50 line-ups, against a loop that adds a row to HiGHS's model after each."""
    qb.best_selections(players(99), 5, 4, threads=1)
    for distance in (2, 4):
        ratios = []
        for seed in _seeds(options, 2):
            instance = players(seed)
            results, ours = timed(partial(qb.best_selections, instance, 50, distance, threads=1))
            values, theirs = timed(partial(highs_loop, instance, 50, distance // 2))
            # Beyond neighbours, the choice between two that tie changes all that follow.
            _agree(f"seed {seed}", results, values if distance == 2 else values[:1])
            ratios.append(theirs / ours)
            print(
                f"differ by {distance}, seed {seed}: {ours:6.2f} s, HiGHS {theirs:6.2f} s",
                flush=True,
            )
        _summary(f"differ by {distance}, times as fast as HiGHS", ratios)


def _cold(instance: qb.Instance, capacities: np.ndarray) -> list[float]:
    return [qb.solve(instance.with_capacity(each), threads=1).lower for each in capacities]


def curve(_: Data, options: argparse.Namespace) -> None:
    """50 capacities from 2% to 98% of the weight of 300 items, against a cold `solve` at each."""
    ratios = []
    qb.budget_curve(qb.generate(200, 0.5, 1), range(2000, 2400, 100), 2, threads=1)
    for density, seed in product((0.25, 0.5, 0.75, 1), _seeds(options, 2)):
        instance = qb.generate(300, density, seed)
        capacities = np.round(np.linspace(0.02, 0.98, 50) * instance.weights.sum())
        values, cold = timed(partial(_cold, instance, capacities))
        results, seconds = timed(partial(qb.budget_curve, instance, capacities, threads=1))
        _agree(instance.name, results, values)
        ratios.append(cold / seconds)
        print(f"{instance.name:24}cold {cold:6.2f} s  curve {seconds:6.2f} s", flush=True)
    _summary("times as fast as cold solves", ratios)


def pricing(_: Data, options: argparse.Namespace) -> None:
    """The example, with ten equal knapsacks that hold 80% of the weight."""
    multiple_knapsacks.fill([qb.generate(30, capacity=90)] * 5)
    for (n, density), seed in product([(35, 0.5), (100, 0.25)], _seeds(options, 4)):
        instance = qb.generate(n, density, seed)
        knapsacks = [instance.with_capacity(0.8 * instance.weights.sum() // 10)] * 10
        answer, seconds = timed(partial(multiple_knapsacks.fill, knapsacks, 300))
        print(
            f"{instance.name:20}bound {answer.upper:9.2f}, converged: {answer.converged}, in "
            f"{answer.rounds:3} rounds and {answer.bound_seconds:6.2f} s; selection "
            f"{answer.lower:6.0f} after {seconds:6.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first for generated cases")
    main(parser, {"best": best, "lineups": lineups, "curve": curve, "pricing": pricing})
