"""The LP of a node, warm from its parent's basis, and LPs over the rows alone."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qkpbound.model.pairs import FREE, Pairs
from qkpbound.model.problem import Problem
from qkpbound.relaxations.memory import Reach
from qkpbound.relaxations.pricing import RowPrices
from qkpbound.relaxations.protocol import Relaxation, Relaxed, Stall, Steps, Task
from qkpbound.relaxations.simplex import Admit, LpStart, Simplex
from qkpbound.support import highs
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats


class Request(NamedTuple):
    """The core is a part of `whole`. A solve ends below the `threshold`, and notes its `work`.

    There are no cuts unless something can `admit` them.
    """

    whole: Problem
    threshold: Callable[[], float]
    admit: Admit | None
    work: list[float]


def steps(task: Task) -> Steps:
    """Solve, and again after each round of cuts. `task.options` is a `Request`."""
    problem, memory, (whole, threshold, admit, work) = task.problem, task.memory, task.options
    state, wide = problem.state(whole.n), problem
    # Basic items that have been fixed stay as columns, so that the basis stays dual feasible.
    if kept := memory.as_kept(LpStart):
        wider = state.copy()
        wider[kept[0][kept[1].columns == highs.BASIC]] = FREE
        wide = whole.restricted(wider)
    start = memory.recall(LpStart, wide) if wide.capacity >= 0 else None
    lp = Simplex(wide if start else problem, start, state)
    while (duals := lp.solve(threshold(), task.stop)) is not None:
        work[0], relaxed = lp.work, lp.certified(problem, duals, threshold())
        prices = RowPrices(problem.rows.ids, relaxed.multipliers.prices)
        memory.keep(problem, prices, Reach.SAME_ROWS)
        if basis := lp.basis():
            memory.keep(lp.problem, basis, Reach.SAME_ROWS)
        yield relaxed
        if not (admit and lp.separate(admit, task.stop)):
            return


LP = Relaxation("lp", steps, Stall(2, 0.02), one_core=True, slow_steps=True)


def infeasibility(problem: Problem, threshold: float, stop: Stop) -> Relaxed | None:
    """A bound below the threshold, if no x in the unit cube obeys the rows (Farkas's lemma)."""
    lp = _on_rows(problem, np.zeros(problem.n))
    duals = lp.solve(-np.inf, stop)
    return None if duals is None or lp.ray is None else lp.certified(problem, duals, threshold)


def optimal_prices(problem: Problem, profits: Floats) -> Floats:
    """The rows' duals of maximising linear profits, or zeros if that fails."""
    duals = _on_rows(problem, profits).solve(-np.inf, Stop())
    return np.zeros(problem.rows.size) if duals is None else duals[: problem.rows.size]


def _on_rows(problem: Problem, profits: Floats) -> Simplex:
    pairs = Pairs._make(part[:0] for part in problem.pairs)
    return Simplex(replace(problem, linear=profits, pairs=pairs, pair_ids=problem.pair_ids[:0]))
