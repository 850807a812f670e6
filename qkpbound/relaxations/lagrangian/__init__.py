"""The Lagrangian bound of Caprara, Pisinger and Toth, with a knapsack for each row of Q."""

from itertools import count

from qkpbound.model.problem import Problem
from qkpbound.relaxations import linearisation
from qkpbound.relaxations.lagrangian.solver import Lagrangian, LagrangianStart
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.protocol import Relaxation, Stall, Steps, Task

# A workspace takes 20 bytes for each entry of the matrix.
_MOST_ITEMS = 6000
# Sweeps visit every pair of items, so beyond this size this share of them must have a profit.
_ANY_DENSITY_ITEMS, _LEAST_DENSITY = 2500, 0.02


def fits_workspace(problem: Problem) -> bool:
    """Whether a dense workspace is of reasonable size for the problem."""
    n = problem.n
    dense = len(problem.pair_ids) >= _LEAST_DENSITY * n * n / 2
    return n <= _ANY_DENSITY_ITEMS or (dense and n <= _MOST_ITEMS)


def start_workspace(problem: Problem, memory: Memory) -> Lagrangian:
    """A workspace with the best multipliers that are remembered."""
    start = memory.recall(LagrangianStart, problem)
    splits = None if start else memory.recall(linearisation.Splits, problem)
    return Lagrangian(problem, start, splits.values if splits else None)


def steps(task: Task) -> Steps:
    """Primal-dual sweeps on a workspace, or block descent where the problem must stay sparse."""
    problem, memory = task.problem, task.memory
    if not fits_workspace(problem):
        yield from linearisation.steps(task, row_knapsacks=not task.proved)
    solver, growth = start_workspace(problem, memory), 5 if LagrangianStart in memory else 10
    try:
        for step in count():
            yield solver.advance(min(10 + growth * step, 60), task.stop, keep_best=task.proved)
    finally:
        memory.keep(problem, solver.snapshot())


LAGRANGIAN = Relaxation("rows", steps, Stall(2, 0.06), one_core=True, dense_work=30)
