"""Algorithm 4: interior-point steps on the perturbation, with a round of cuts every so often."""

import logging
from itertools import count

import numpy as np

from qkpbound.cuts.pool import Pool
from qkpbound.cwics.cqp import Cqp
from qkpbound.cwics.starts import first_iterate, inside, paper_start
from qkpbound.model.problem import Problem
from qkpbound.relaxations.cutting import cuts_at
from qkpbound.relaxations.memory import KeptCuts, Memory, Reach
from qkpbound.relaxations.protocol import Relaxation, SolverFailedError, Stall, Steps, Task
from qkpbound.relaxations.sdp.admm import Concave, SdpStart
from qkpbound.relaxations.sdp.products import pair_cuts

_MOST_FAILURES = 3

_log = logging.getLogger("qkpbound")


def steps(task: Task) -> Steps:
    """One step for each CQP that is solved."""
    problem, memory, stop, _, cutting, parameters, _ = task
    separators, interval = parameters.rounds(problem, cutting)
    remembered = memory.recall(Concave, problem)
    slack = inside(remembered.matrix) if remembered else paper_start(problem, parameters.start)
    cqp, pool = Cqp(problem, slack, parameters.solver), _inherited_cuts(problem, memory)
    method, best, failures = None, np.inf, 0
    for iteration in count():
        if method is not None:
            try:
                cqp.concave, dual = method.propose(0.5**failures)
            except (np.linalg.LinAlgError, ValueError):
                return  # Z or Lambda has reached the boundary of the cone
        relaxed = cqp.solve(pool.cuts, stop)
        if relaxed is None:
            failures += 1
            if stop or failures == _MOST_FAILURES:
                break
            continue
        assert relaxed.X is not None
        failures, gradient = 0, relaxed.X - np.outer(relaxed.x, relaxed.x)
        if method is None:
            method = first_iterate(slack, gradient, near=remembered is not None)
        else:
            method.accept(cqp.concave, dual, gradient)
        if relaxed.upper < best:  # the bound is not monotone
            best = relaxed.upper
            memory.keep(problem, Concave(cqp.concave))
        yield relaxed
        # The paper's first round follows its first step; from a good Z, cuts are what is left.
        if (iteration - (remembered is None)) % interval == 0:
            pool.retire(relaxed.x, relaxed.X)
            pool.add(cuts_at(problem, relaxed.x, relaxed.X, separators, stop))
            memory.keep(problem, KeptCuts(pool.cuts, np.zeros(len(pool))), Reach.SAME_ROWS)
    if not stop:
        _log.warning("%s failed %d times running, so CWICS ends early", cqp.solver, failures)
        raise SolverFailedError


# The CQP has n^2 / 2 variables, and one solve takes about half a minute at the limit.
CWICS = Relaxation("cwics", steps, Stall(3, 0.05), 400, slow_steps=True)


def _inherited_cuts(problem: Problem, memory: Memory) -> Pool:
    """The remembered cuts, and the rows that the ADMM had on top of (45)."""
    pool = Pool(memory.cuts(problem)[0])
    if (start := memory.recall(SdpStart, problem)) is not None:
        pool.add(pair_cuts(problem.n, start.keys[start.multipliers > 0]))
    return pool
