"""Taking a relaxation's steps on a node until they stall."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from qkpbound.bounding.alongside import heuristics_alongside
from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Turn
from qkpbound.bounding.settings import SETTINGS
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.protocol import Relaxation, Relaxed, SolverFailedError, Task
from qkpbound.relaxations.sdp import SDP


def relax(
    at: Context,
    method: Relaxation,
    options: Any = None,
    *,
    effort: float = 1,
    share: float = 1,
    problem: Problem | None = None,
) -> Turn:
    """With so many times the node's effort, and for a `share` of its time at most.

    A `problem` is the core's unfolded form.
    Under a proof the steps are taken on a copy of the node, and only the last is written down.
    """
    node, problem, proved = at.node, problem or at.node.problem, at.node.log.active
    if problem.n > method.most_items:
        return Turn()
    stop = at.stop if share == 1 else at.stop.within(share * at.stop.remaining())
    task = Task(problem, node.memory, stop, node.x, at.scheduler.cutting, options, proved)
    copy = Subproblem(problem, node.memory, node.certificate.upper) if proved else node
    entries = problem.n + len(problem.pair_ids)
    step_work = method.sparse_work * entries + method.dense_work * problem.n**2
    with heuristics_alongside(at, method.one_core) as taken, at.run.blas_for(problem.n, taken):
        steps, last = _follow(at, copy, method, task, effort * at.effort, step_work)
        if proved and last is not None:
            fixes = np.min(copy.certificate[1:], initial=math.inf) < at.run.incumbent.threshold
            if last.multipliers and (fixes or copy.certificate.upper < node.certificate.upper):
                node.absorb(last, problem)
            node.x, node.scores = last.x, last.scores
            at.report(method.name)
    # A relaxation gives up a little early when it sees that its next step would not end in time.
    at.run.short_of_time |= at.stop.remaining() <= 3 * method.least_seconds(problem.n)
    return Turn(steps * step_work)


def _follow(
    at: Context, node: Subproblem, method: Relaxation, task: Task, effort: float, work: float
) -> tuple[int, Relaxed | None]:
    """Returns how many steps it took, and the last."""
    incumbent, (window, share) = at.run.incumbent, method.stall
    window = math.ceil(window * min(effort, 16) ** 0.5)
    bests, sharpened_at, relaxed = [math.inf], math.inf, None
    with closing(method.steps(task)) as series, _noting_failure(at):
        for step, relaxed in enumerate(series, 1):
            node.absorb(relaxed)
            bests.append(min(bests[-1], relaxed.upper))
            at.bounds[method.name] = bests[-1]
            if node.certificate.upper >= incumbent.threshold and _worth_rounding(at, method, step):
                at.call("rounding", relaxed)
            if at.reporting and node.certificate.upper >= incumbent.threshold:
                at.scheduler.interleave(at, step * work)
            if _worth_sharpening(at, node, relaxed, sharpened_at) and not task.stop:
                sharpened_at = _gap(at, relaxed.upper)
                node.sharpen(relaxed)
            if node is at.node:
                at.report(method.name)
            if node.certificate.upper < incumbent.threshold or task.stop:
                break
            fixable = np.mean(node.forced(incumbent.threshold) != FREE) if at.shrinking else 0.0
            if fixable >= SETTINGS.worth_shrinking:
                break
            if step > window and effort < math.inf:
                gain = bests[-window - 1] - bests[-1]
                if not gain > share / effort * _gap(at, bests[-1]):
                    break
    return len(bests) - 1, relaxed


@contextmanager
def _noting_failure(at: Context) -> Iterator[None]:
    try:
        yield
    except SolverFailedError:
        at.run.solver_failed = True


def _worth_rounding(at: Context, method: Relaxation, step: int) -> bool:
    """At steps 1, 2, 4 and so on, or at each if they are slow."""
    early = at.inherited and 1 < step < 8  # a child's point is good from the start
    return at.reporting and (method.slow_steps or (step.bit_count() == 1 and not early))


def _worth_sharpening(at: Context, node: Subproblem, relaxed: Relaxed, last_gap: float) -> bool:
    n, threshold = node.problem.n, at.run.incumbent.threshold
    if relaxed.semidefinite is None or n > SDP.most_items or node.certificate.upper < threshold:
        return False
    gap, near = _gap(at, relaxed.upper), SETTINGS.sharpen_within * _gap(at, node.certificate.upper)
    if gap > min(near, last_gap) or at.stop.remaining() < 3 * SDP.least_seconds(n):
        return False
    if n <= SETTINGS.always_sharpen_items:
        return True
    # A guess at the fixing bounds: moving an item costs about its diagonal entry.
    limits = np.minimum(*relaxed.certificate[1:]) - relaxed.semidefinite.diagonal()[1:]
    may_fix = bool(np.mean(limits < threshold) >= SETTINGS.sharpen_share)
    return may_fix and gap <= SETTINGS.sharpen_fall * last_gap


def _gap(at: Context, upper: float) -> float:
    threshold = at.run.incumbent.threshold
    return max(upper - threshold, 1e-9 * abs(upper)) if math.isfinite(threshold) else abs(upper)
