"""A node that knows no more than the checker does at the same point."""

import math
from typing import Any

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import Certificate, round_down
from qkpbound.model.problem import FREE, Problem
from qkpbound.model.residues import unmet_equality
from qkpbound.proving.journal import Journal, literals
from qkpbound.proving.preparation import Ground
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.types import Ints


class LoggedNode(Subproblem):
    """Its bound and its fixings change only with a step in its `journal`."""

    def __init__(
        self, ground: Ground, problem: Problem, memory: Memory, upper: float = math.inf
    ) -> None:
        super().__init__(problem, memory, upper)
        self.ground, self.journal = ground, Journal()

    def absorb(self, relaxed: Relaxed) -> None:
        """Take a relaxation's point, but not its word for the bound."""
        self.x, self._scores = relaxed.x, relaxed.scores

    def accept(self, certificate: Certificate, steps: Any) -> None:
        """Take a bound with the steps that prove it. As in the checker, earlier limits lapse."""
        self.journal.write(steps)
        upper = min(self.certificate.upper, certificate.upper)
        self.certificate = Certificate(upper, *np.minimum(certificate[1:], upper))

    def shrink(self, incumbent: Incumbent) -> None:
        """Fix what the limits decide, and then what the rows do."""
        problem, threshold, (upper, if_out, if_in) = (
            self.problem,
            incumbent.threshold,
            self.certificate,
        )
        if upper < threshold or upper == -math.inf:
            return
        decided = np.where(if_in < threshold, 0, np.where(if_out < threshold, 1, FREE))
        if (known := decided != FREE).any():
            self.journal.step("F", literals(problem.items, decided))
            lost = float(np.where(decided == 0, if_in, if_out)[known].max())
            self.pruned = max(self.pruned, round_down(problem, lost))
        state = problem.implied(decided)
        self.move_to(state)
        if self.problem.capacity < 0:
            self.journal.step("I", problem.items[:0])
        elif len(forced := literals(problem.items[~known], state[~known])):
            self.journal.step("I", forced)
        if self.problem.capacity >= 0 and self.problem.n == 0:
            incumbent.offer(self.problem, known[:0])
            self.journal.step("X", self.problem.taken)
        if unmet := unmet_equality(self.problem.rows):
            self.journal.step("M", *self.ground.sides_at(self.problem)[unmet[0]], unmet[1])
        if self.problem.capacity < 0 or self.problem.n == 0 or unmet:
            self.certificate = Certificate.flat(-math.inf, self.problem.n)

    def move_to(self, state: Ints) -> None:
        """Follow fixings that the journal has, or is about to get."""
        (upper, *limits), free = self.certificate, state == FREE
        certificate = Certificate(upper, *(limit[free] for limit in limits))
        left = self.problem.restricted(state), self.x[free], certificate
        self._scores = None if self._scores is None else self._scores[free]
        self.problem, self.x, self.certificate = left
