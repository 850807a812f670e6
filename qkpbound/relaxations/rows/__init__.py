"""The row-knapsack Lagrangian bound."""

from itertools import count

from qkpbound.model.problem import Problem
from qkpbound.relaxations import linearisation
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.protocol import Relaxation, Stall, Steps, Task
from qkpbound.relaxations.rows.tuning import RowKnapsacks, RowsStart

# A board takes 20 bytes for each entry of the matrix.
_BOARD_ITEMS = 6000
# A board visits every pair of items, so beyond this size it needs this share of them to be real.
_ANY_DENSITY_ITEMS, _LEAST_DENSITY = 2500, 0.02


def fits_board(problem: Problem) -> bool:
    """Whether a dense board is of reasonable size for the problem."""
    n = problem.n
    dense = len(problem.pair_ids) >= _LEAST_DENSITY * n * n / 2
    return n <= _ANY_DENSITY_ITEMS or (dense and n <= _BOARD_ITEMS)


def start_board(problem: Problem, memory: Memory) -> RowKnapsacks:
    """A board with the best multipliers that are remembered."""
    start = memory.recall(RowsStart, problem)
    splits = None if start else memory.recall(linearisation.Splits, problem)
    return RowKnapsacks(problem, start, splits.values if splits else None)


def steps(task: Task) -> Steps:
    """Primal-dual sweeps on a board, or block descent where the problem must stay sparse."""
    problem, memory = task.problem, task.memory
    if not fits_board(problem):
        yield from linearisation.steps(task, row_knapsacks=True)
    solver, growth = start_board(problem, memory), 5 if RowsStart in memory else 10
    try:
        for step in count():
            yield solver.advance(min(10 + growth * step, 60), task.stop)
    finally:
        memory.keep(problem, solver.snapshot())


ROWS = Relaxation("rows", steps, Stall(2, 0.06), one_core=True)
