"""A part of the search space, with all that has been proved about it."""

import math

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.certify import Certificate, round_down, with_curvature
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.types import Floats, Ints


class Subproblem:
    """`problem` is the core that is left, and `pruned` bounds everything that fixing cut away."""

    def __init__(self, problem: Problem, memory: Memory, upper: float = math.inf) -> None:
        self.problem, self.memory = problem, memory
        self.certificate = Certificate.flat(upper, problem.n)
        self.pruned = -math.inf
        self.x: Floats = np.full(problem.n, problem.level)

    @property
    def upper(self) -> float:
        """A certified bound on every selection in the node, but those offered to the incumbent."""
        return max(self.pruned, round_down(self.problem, self.certificate.upper))

    def absorb(self, relaxed: Relaxed) -> None:
        """Add what a relaxation of the core has proved."""
        if not math.isnan(relaxed.upper):
            self.certificate = self.certificate.joined(relaxed.certificate)
            self.x = relaxed.x

    def sharpen(self, relaxed: Relaxed) -> None:
        """Add the limits on single items that a semidefinite bound implies."""
        assert relaxed.semidefinite is not None
        sharper = with_curvature(relaxed.certificate, relaxed.semidefinite)
        self.certificate = self.certificate.joined(sharper)

    def forced(self, threshold: float) -> Ints:
        """The value that each item must have in a selection that reaches the threshold, or FREE."""
        problem, (_, if_out, if_in) = self.problem, self.certificate
        state = np.where(if_in < threshold, 0, np.where(if_out < threshold, 1, FREE))
        room = problem.capacity - problem.weights[state == 1].sum()
        state[(state == FREE) & (problem.weights > room)] = 0
        return state

    def shrink(self, incumbent: Incumbent) -> None:
        """Fix what is forced, and go on with the smaller problem."""
        threshold = incumbent.threshold
        upper, if_out, if_in = self.certificate
        upper = float(np.maximum(if_out, if_in).min(initial=upper))  # every item is out or in
        if upper < threshold:
            self.certificate = Certificate(upper, if_out, if_in)
            return
        state = self.forced(threshold)
        worse = np.minimum(if_out, if_in)
        lost = float(worse.max(initial=-math.inf, where=worse < threshold))
        problem, free = self.problem.restricted(state), state == FREE
        if problem.capacity < 0:
            upper = -math.inf
        elif problem.n == 0:
            incumbent.offer(problem, free[:0])
            upper = -math.inf
        self.pruned = max(self.pruned, round_down(problem, lost))
        # One statement with no calls, so that a second Ctrl-C cannot leave them mismatched.
        left = problem, self.x[free], Certificate(upper, if_out[free], if_in[free])
        self.problem, self.x, self.certificate = left

    def branching_scores(self) -> Floats:
        """High for items that are undecided and have much profit at stake."""
        problem = self.problem
        return (self.x * (1 - self.x) + 1e-3) * (problem.stakes + 1e-3 * problem.scale)
