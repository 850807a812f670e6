"""Algorithm 4: interior-point steps on the perturbation, with a round of cuts every so often."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from qkpbound._types import Floats
from qkpbound.cuts.pool import Pool
from qkpbound.cuts.protocol import Cut, Separator
from qkpbound.cwics.interior import BARRIER_SHRINK, Hessian, InteriorPoint
from qkpbound.problem import Problem
from qkpbound.relaxations.base import Relaxed
from qkpbound.relaxations.cqp import Cqp, paper_start
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.products import pair_cuts
from qkpbound.relaxations.steps import Steps, separate
from qkpbound.stop import Stop

# The CQP has n^2 / 2 variables, and one solve takes about half a minute at this size.
MOST_ITEMS = 400
_MOST_FAILURES = 3
_PAPER_SECANTS, _TUNED_SECANTS = 100, 20
# How far inside the cone a remembered Z starts, relative to its mean eigenvalue.
_INTERIOR = 1e-3
# From a remembered Z, which is nearly optimal, the first step changes it by about this share.
_FIRST_STEP = 0.01

_log = logging.getLogger("qkpbound")


@dataclass(frozen=True)
class Settings:
    """`start` is "a" or "b" for the paper's starts, which a remembered Z takes the place of."""

    separators: Sequence[Separator]
    cut_interval: int
    solver: str
    start: str


def cwics(
    problem: Problem, memory: Memory, stop: Stop, settings: Settings, given: Sequence[Cut] = ()
) -> Steps:
    """One step for each CQP that is solved. `given` cuts are always in force."""
    remembered = memory.concave(problem)
    slack = paper_start(problem, settings.start) if remembered is None else _inside(remembered)
    cqp, pool = Cqp(problem, slack, settings.solver), _inherited_cuts(problem, memory)
    method, best, failures = None, np.inf, 0
    for iteration in count():
        if method is not None:
            try:
                cqp.concave, dual = method.propose(0.5**failures)
            except (np.linalg.LinAlgError, ValueError):
                return  # Z or Lambda has reached the boundary of the cone
        relaxed = cqp.solve([*given, *pool.cuts], stop)
        if relaxed is None:
            failures += 1
            if stop or failures == _MOST_FAILURES:
                break
            continue
        failures = 0
        if method is None:
            method = _first_iterate(slack, _gradient(relaxed), near=remembered is not None)
        else:
            method.accept(cqp.concave, dual, _gradient(relaxed))
        if relaxed.upper < best:  # the bound is not monotone
            best = relaxed.upper
            memory.keep("concave", problem, cqp.concave)
        yield relaxed
        # The paper's first round follows its first step; from a good Z, cuts are what is left.
        if (iteration - (remembered is None)) % settings.cut_interval == 0:
            assert relaxed.X is not None
            pool.retire(relaxed.x, relaxed.X)
            pool.add(separate(problem, relaxed, settings.separators, stop))
            memory.keep("cuts", problem, (pool.cuts, np.zeros(len(pool))))
    if not stop:
        _log.warning("%s failed %d times running, so CWICS ends early", cqp.solver, failures)


def _gradient(relaxed: Relaxed) -> Floats:
    assert relaxed.X is not None
    return relaxed.X - np.outer(relaxed.x, relaxed.x)


def _inside(concave: Floats) -> Floats:
    values, vectors = np.linalg.eigh(concave)
    floor = _INTERIOR * (float(np.median(np.abs(values))) or 1.0)
    return (vectors * (np.maximum(values, 0.0) + floor)) @ vectors.T


def _inherited_cuts(problem: Problem, memory: Memory) -> Pool:
    """The remembered cuts, and the rows that the ADMM had on top of (45)."""
    pool = Pool(memory.cuts(problem)[0])
    if (start := memory.sdp(problem)) is not None:
        pool.add(pair_cuts(problem.n, start.keys[start.multipliers > 0]))
    return pool


def _first_iterate(slack: Floats, gradient: Floats, *, near: bool) -> InteriorPoint:
    """The paper's Lambda, mu and B, or ones scaled to stay `near` a good Z."""
    identity = np.eye(len(slack))
    if not near:
        dual = gradient + (2 * abs(np.linalg.eigvalsh(gradient)[0]) + 0.1) * identity
        return InteriorPoint(slack, dual, 1.0, gradient, Hessian(1.0, _PAPER_SECANTS))
    values, vectors = np.linalg.eigh(slack)
    barrier = 0.1 * values[0]
    typical = float(np.median(values)) * len(slack) ** 0.5
    scale = (float(np.linalg.norm(gradient)) + 1e-6) / (_FIRST_STEP * typical)
    dual = (vectors * (barrier / values)) @ vectors.T
    hessian = Hessian(scale, _TUNED_SECANTS)
    return InteriorPoint(slack, dual, BARRIER_SHRINK * barrier, gradient, hessian)
