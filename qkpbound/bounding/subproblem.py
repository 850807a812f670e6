"""A part of the search space, with all that has been proved about it."""

import math

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.certify import Certificate, round_down, with_curvature
from qkpbound.model.problem import FREE, Pairs, Problem
from qkpbound.model.residues import unmet_equality
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.types import Floats, Ints


class Subproblem:
    """`problem` is the core that is left, and `pruned` bounds everything that fixing cut away."""

    def __init__(self, problem: Problem, memory: Memory, upper: float = math.inf) -> None:
        self.problem, self.memory = problem, memory
        self.base = problem  # what it was made from
        self.certificate = Certificate.flat(upper, problem.n)
        self.pruned = -math.inf
        self.x: Floats = np.full(problem.n, problem.level)
        self._scores: Floats | None = None

    @classmethod
    def at(cls, base: Problem, state: Ints, memory: Memory) -> "Subproblem":
        """The selections of a problem that have this state."""
        node = cls(base.restricted(state), memory)
        node.base = base
        return node

    @classmethod
    def closed(cls, base: Problem, state: Ints, memory: Memory) -> "Subproblem":
        """A node with no core, whose items have this state over the whole problem."""
        pairs, none = Pairs._make(part[:0] for part in base.pairs), base.items[:0]
        empty = base.linear[:0], pairs, base.weights[:0], -1.0, 0.0, none, base.pair_ids[:0]
        node = cls(Problem(*empty, np.flatnonzero(state == 1), base.grain, base.noise), memory)
        node.base, node.certificate = base, Certificate.flat(-math.inf, 0)
        return node

    @property
    def upper(self) -> float:
        """A certified bound on every selection in the node, but those offered to the incumbent."""
        return max(self.pruned, round_down(self.problem, self.certificate.upper))

    def absorb(self, relaxed: Relaxed) -> None:
        """Add what a relaxation of the core has proved."""
        if not math.isnan(relaxed.upper):
            self.certificate = self.certificate.joined(relaxed.certificate)
            self.x, self._scores = relaxed.x, relaxed.scores

    def sharpen(self, relaxed: Relaxed) -> None:
        """Add the limits on single items that a semidefinite bound implies."""
        assert relaxed.semidefinite is not None
        sharper = with_curvature(relaxed.certificate, relaxed.semidefinite)
        self.certificate = self.certificate.joined(sharper)

    def forced(self, threshold: float) -> Ints:
        """The value that each item must have in a selection that reaches the threshold, or FREE."""
        problem, (_, if_out, if_in) = self.problem, self.certificate
        state = np.where(if_in < threshold, 0, np.where(if_out < threshold, 1, FREE))
        return problem.implied(state)

    def shrink(self, incumbent: Incumbent) -> None:
        """Fix what is forced, and go on with the smaller problem."""
        threshold = incumbent.threshold
        upper, if_out, if_in = self.certificate
        upper = float(np.maximum(if_out, if_in).min(initial=upper))  # every item is out or in
        if upper < threshold:
            self.certificate = Certificate(upper, if_out, if_in)
            return
        state = self.forced(threshold)
        if self.problem.n and not self.problem.rows.size and state.max() == FREE:
            self.certificate = Certificate(upper, if_out, if_in)
            return
        worse = np.minimum(if_out, if_in)
        lost = float(worse.max(initial=-math.inf, where=worse < threshold))
        problem, free = self.problem.restricted(state), state == FREE
        if problem.capacity < 0 or (problem.rows.size and unmet_equality(problem.rows)):
            upper = -math.inf
        elif problem.n == 0:
            incumbent.offer(problem, free[:0])
            upper = -math.inf
        self.pruned = max(self.pruned, round_down(problem, lost))
        scores = None if self._scores is None else self._scores[free]
        left = problem, self.x[free], scores, Certificate(upper, if_out[free], if_in[free])
        # One statement with no calls, so that a second Ctrl-C cannot leave them mismatched.
        self.problem, self.x, self._scores, self.certificate = left

    def branching_scores(self) -> Floats:
        """High for items that are undecided and have much profit at stake."""
        problem = self.problem
        if self._scores is not None:
            return np.nan_to_num(self._scores)
        return (self.x * (1 - self.x) + 1e-3) * (problem.stakes + 1e-3 * problem.scale)
