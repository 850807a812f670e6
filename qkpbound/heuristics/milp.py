"""A problem as a linear model for HiGHS. Only its selections are used, and not its bounds."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound.heuristics.local import gains_at
from qkpbound.model.problem import Problem, power_of_two
from qkpbound.support import highs
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats

# In the unit of the search's work: of a call, and of a simplex iteration for each row and column.
_CALL_WORK, _MILP_CALL_WORK, _ITERATION_WORK = 4e5, 4e7, 30


class Answer(NamedTuple):
    """A selection if one was found, whether the search was complete, and its work."""

    x: Bools | None
    finished: bool
    work: float


def is_nearly_linear(problem: Problem) -> bool:
    """Whether the standard linearisation is about as small as the problem."""
    return len(problem.pair_ids) <= 2 * problem.n


def linear_model(problem: Problem, profits: Floats, **options: Any) -> tuple[Any, float]:
    """The LP of the rows. Its objective is minus the profits, over the unit that comes with it."""
    rows, unit = problem.all_rows, power_of_two(float(np.abs(profits).mean()))
    model = highs.new_model(-profits / unit, np.ones(len(profits)), **options)
    units = np.maximum(rows.totals(np.abs(rows.values)) * 1e-6, 1.0)
    matrix = sp.diags_array(1 / units) @ rows.matrix(len(profits))
    highs.add_rows(model, matrix, rows.high / units, rows.low / units)
    return model, unit


def work_of(model: Any) -> float:
    """Of its last solve, by the simplex iterations."""
    size = model.getNumRow() * 4 + model.getNumCol() + 300
    return float(
        _CALL_WORK + _ITERATION_WORK * size * max(model.getInfo().simplex_iteration_count, 1)
    )


def best_selection(
    problem: Problem, stop: Stop, nodes: int, least: float = -math.inf, point: Floats | None = None
) -> Answer:
    """The best that is worth `least`, of a search of so many nodes on the standard linearisation.

    With a `point`, it is the first selection found, under the objective's gradient there.
    """
    n, options = problem.n, {"mip_max_nodes": nodes, "mip_rel_gap": 0.0}
    if point is None:
        profits = np.r_[problem.linear, problem.pairs.profits]
        model, unit = linear_model(problem, profits, **options)
        model.setOptionValue("objective_bound", (problem.offset - least) / unit + 1e-6)
        _link_products(model, problem)
    else:
        model, _ = linear_model(problem, gains_at(problem, point), **options)
        model.setOptionValue("mip_max_improving_sols", 1)
    model.changeColsIntegrality(n, np.arange(n, dtype=np.int32), np.ones(n, dtype=np.uint8))
    solved = highs.run(model, stop, integer=True)
    solution = model.getSolution()
    x = np.array(solution.col_value[:n]) > 0.5 if solved and solution.value_valid else None
    finished = model.getModelStatus().name in ("kOptimal", "kInfeasible")
    return Answer(x, finished, _MILP_CALL_WORK + work_of(model))


def _link_products(model: Any, problem: Problem) -> None:
    """A gain's product is at most either item, and a loss's at least their sum less 1."""
    (first, second, profits), size = problem.pairs, model.getNumCol()
    columns, gains = sp.eye_array(size, format="csr"), profits > 0
    products = columns[problem.n :]
    for end in (first, second):
        highs.add_rows(model, (products - columns[end])[gains], 0.0)
    highs.add_rows(model, (columns[first] + columns[second] - products)[~gains], 1.0)
