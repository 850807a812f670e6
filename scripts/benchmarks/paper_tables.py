"""Rerun Tables 3 to 6 of Fampa, Lubke, Wang and Wolkowicz, on instances from their scheme.

With no options it uses the paper's settings, under which the MILPs can take an hour.
"""

import argparse
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from bench_cuts import instances

from qkpbound import Instance, bound, generate, solve
from qkpbound.cuts import Cut, Point
from qkpbound.cuts.families import separators
from qkpbound.cwics.loop import CWICS
from qkpbound.cwics.parameters import PAPER_FAMILIES, Parameters, paper_parameters
from qkpbound.model.problem import Problem
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.protocol import Task
from qkpbound.relaxations.sdp.admm import Sdp
from qkpbound.study import compare_families
from qkpbound.study.runs import means
from qkpbound.support.stop import Stop

Rows = Iterator[tuple[Any, ...]]

# The paper's mean gaps in percent, from its Table 3.
PAPER_GAPS = {"none": 38.1, "sci1": 36.7, "sci": 10.0, "cils": 19.7, "scils": 9.1, "all": 3.3}
IPM_STEPS = 20


def table_3(arguments: argparse.Namespace) -> Rows:
    """Cuts on the bare LP (44): all n SCI, one CILS and one SCILS a round, for 50 rounds."""
    yield "family", "paper's gap %", "gap %", "rounds", "cuts", "seconds", "separation s"
    chosen = _chosen(arguments, 10, 10)
    options = {"base": "bare", "mode": "exact", "max_cuts": 1, "time_limit": None}
    alone = compare_families(chosen, "sci1", **options)
    together = compare_families(chosen, PAPER_FAMILIES, **options)
    for mean in means(alone) + means(together)[1:]:
        counts = f"{mean.rounds:.1f}", f"{mean.cuts:.1f}"
        times = f"{mean.seconds:.2f}", f"{mean.separation_seconds:.2f}"
        yield mean.family, PAPER_GAPS[mean.family], f"{100 * (mean.gap or 0):.1f}", *counts, *times


def table_4(arguments: argparse.Namespace) -> Rows:
    """The interior-point method with no cuts: percent above the SDP at first and after 20 steps."""
    yield "instance", "Qp^a, first", "Qp^a, 20 steps", "Qp^b, first", "Qp^b, 20 steps"
    for instance in [each for n in arguments.sizes for each in _chosen(arguments, n, 5)]:
        problem, gaps = Problem.of(instance), []
        semidefinite = Sdp(problem).solve([], Stop())
        assert semidefinite is not None
        for start in "ab":
            no_cuts, parameters = Cutting(families=[]), Parameters(start=start)
            steps = CWICS.steps(
                Task(problem, Memory(), Stop(), semidefinite.x, no_cuts, parameters)
            )
            uppers = [relaxed.upper for relaxed in islice(steps, 1 + IPM_STEPS)]
            gaps += [_percent(upper, semidefinite.upper) for upper in (uppers[0], min(uppers))]
        yield instance.name, *gaps


def table_5(arguments: argparse.Namespace) -> Rows:
    """CWICS at n = 50: 100 iterations, with cuts at every tenth."""
    return _cwics_table(arguments, 50)


def table_6(arguments: argparse.Namespace) -> Rows:
    """CWICS at n = 100: 20 iterations, with cuts at every fourth."""
    return _cwics_table(arguments, 100)


def _cwics_table(arguments: argparse.Namespace, n: int) -> Rows:
    yield "instance", "SDP gap %", "OptGap %", "DuGap %", "iterations", "seconds", "MILP s"
    limit = arguments.milp_seconds or paper_parameters(n)[2]
    for instance in _chosen(arguments, n, 5):
        optimum = solve(instance).lower
        families: list[Any] = separators(
            PAPER_FAMILIES, mode="exact", milp_seconds=limit, all_sci=True
        )
        spent: list[float] = []
        for family in families:
            family.by_milp = _timed(family.by_milp, spent)
        result = bound(instance, "cwics", preset="paper", families=families)
        semidefinite = Sdp(Problem.of(instance)).solve([], Stop())
        assert semidefinite is not None
        gaps = [_percent(upper, optimum) for upper in (semidefinite.upper, result.upper)]
        gaps.append(_percent(result.upper, result.lower))
        iterations = max(sum(step.stage == "cwics" for step in result.history) - 1, 0)
        yield instance.name, *gaps, iterations, f"{result.seconds:.1f}", f"{sum(spent):.1f}"


def _timed(search: Callable[[Point, Stop], list[Cut]], spent: list[float]) -> Any:
    def timed_search(point: Point, stop: Stop) -> list[Cut]:
        clock = Stop()
        cuts = search(point, stop)
        spent.append(clock.elapsed())
        return cuts

    return timed_search


def _chosen(arguments: argparse.Namespace, n: int, count: int) -> list[Instance]:
    every = enumerate(instances(n, count), 1)
    if arguments.density:
        every = enumerate((generate(n, arguments.density, seed + 1) for seed in range(count)), 1)
    chosen = [instance for number, instance in every if number in (arguments.instances or [number])]
    if arguments.fill is None:
        return chosen
    return [each.with_capacity(int(arguments.fill * each.weights.sum())) for each in chosen]


def _percent(value: float, reference: float) -> str:
    return f"{100 * (value / reference - 1):.2f}"


def main(words: list[str] | None = None) -> None:
    tables = {3: table_3, 4: table_4, 5: table_5, 6: table_6}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, nargs="+", choices=tables, default=list(tables))
    parser.add_argument(
        "--instances",
        type=int,
        nargs="+",
        choices=range(1, 11),
        help="Table 3 has ten, others five",
    )
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 100], help="for Table 4")
    parser.add_argument("--milp-seconds", type=float, help="for Tables 5 and 6 (3 and 10 s)")
    parser.add_argument("--fill", type=float, help="set each capacity to this share of all weights")
    parser.add_argument("--density", type=float, help="the same for every instance")
    arguments = parser.parse_args(words)
    for number in arguments.tables:
        print(f"\nTable {number}. {tables[number].__doc__}\n")
        for place, row in enumerate(tables[number](arguments)):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if place == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
