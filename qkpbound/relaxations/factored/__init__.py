"""The SDP at low rank, with polygonal cuts: no eigenvalues but in its certificate."""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from qkpbound.certify.lifted import semidefinite_seconds
from qkpbound.model.problem import Problem
from qkpbound.relaxations.factored.solver import Factored, FactoredStart
from qkpbound.relaxations.memory import Reach
from qkpbound.relaxations.protocol import Relaxation, Relaxed, Stall, Steps, Task

MOST_PLAIN_ITEMS = 500
MOST_CORNERS = 7  # of a polygonal cut
# Steps before a certificate that is to prune, and before one that only orders the search.
_CLOSING_STEPS, _PASSING_STEPS = 50, 20
# A node is cut for as long as so many more rounds at the last rate would reach the threshold.
_PATIENCE, _ROOT_PATIENCE = 5.0, 12.0
_LEAST_ROUNDS, _LEAST_ROOT_ROUNDS, _MOST_ROUNDS = 2, 8, 200
# A certificate comes out about this far above the estimate, in the solver's unit.
_MARGIN = 0.2
_MOST_TRIES = 2


class Visit(NamedTuple):
    """A node's bound, the solver's own estimate of it, and what it cost."""

    relaxed: Relaxed
    estimate: float
    unit: float
    work: float
    cold: bool


def fits_factor(problem: Problem) -> bool:
    """Whether it is quicker than the ADMM, which is slow on further rows."""
    return problem.n <= (FACTORED.most_items if problem.rows.size else MOST_PLAIN_ITEMS)


def steps(task: Task) -> Steps:
    """Ever more rounds, and a certificate after each batch. `task.options` is the most corners."""
    solver, stop = _started(task), task.stop
    reserve = semidefinite_seconds(task.problem.n)
    for step in count():
        if stop.remaining() < reserve:
            return
        for _ in range(min(4 + step, 12)):
            solver.round(task.options, 1 + step // 4, stop.within(stop.remaining() - 2 * reserve))
        closing = stop.within(stop.remaining() - reserve)
        relaxed = solver.certified(_CLOSING_STEPS * (1 + min(step, 8) // 2), closing)
        task.memory.keep(task.problem, solver.snapshot(), Reach.SAME_ROWS)
        yield relaxed


def visit(task: Task, threshold: Callable[[], float]) -> Visit:
    """Cut a node of a search for as long as pruning is within reach, and then certify."""
    solver, stop = _started(task), task.stop
    patience, least = (
        (_ROOT_PATIENCE, _LEAST_ROOT_ROUNDS) if solver.cold else (_PATIENCE, _LEAST_ROUNDS)
    )
    values, tries, relaxed = [math.inf] * 2, 0, None
    for done in range(1, _MOST_ROUNDS):
        value, relaxed = solver.round(MOST_CORNERS, 1, stop), None
        gap, gain = (
            value - threshold(),
            (values[-2] - value) / 2 if done > 2 else values[-1] - value,
        )
        values.append(value)
        if stop or not math.isfinite(value) or tries == _MOST_TRIES:
            break
        if gap >= 0 or (solver.cold and done < least // 2):
            if done >= least and abs(gain) * patience < gap + _MARGIN / 2 * solver.unit:
                break
        elif -gap > min(_MARGIN * solver.unit, abs(gain) / 2):
            relaxed, tries = solver.certified(_CLOSING_STEPS, stop), tries + 1
            if 0 <= relaxed.upper - threshold() < 0.9 * (relaxed.upper - solver.estimate):
                relaxed = solver.certified(2 * _CLOSING_STEPS, stop)
            if relaxed.upper < threshold() or tries == _MOST_TRIES:
                break
    relaxed = relaxed or solver.certified(_PASSING_STEPS * (3 if solver.cold else 1), stop)
    if relaxed.upper >= threshold():
        task.memory.keep(task.problem, solver.snapshot(), Reach.SAME_ROWS)
    return Visit(relaxed, solver.estimate, solver.unit, solver.work, solver.cold)


def _started(task: Task) -> Factored:
    return Factored(task.problem, task.x, task.memory.recall(FactoredStart, task.problem))


FACTORED = Relaxation("factored", steps, Stall(2, 0.05), 700, semidefinite_seconds)
