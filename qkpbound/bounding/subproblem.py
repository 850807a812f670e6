"""A node of the search space, with all that has been proved about it."""

import math

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.certify import Certificate, round_down, with_curvature
from qkpbound.model.problem import FREE, Pairs, Problem
from qkpbound.model.residues import unmet_equality
from qkpbound.proving.log import NO_LOG, Log
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.types import Floats, Ints


class Subproblem:
    """`problem` is the core that is left, and `pruned` bounds everything that fixing cut away.

    Every bound and every fixing passes through its `log`.
    """

    def __init__(self, problem: Problem, memory: Memory, upper: float = math.inf) -> None:
        self.problem, self.memory = problem, memory
        self.base = problem  # what it was made from
        self.certificate = Certificate.flat(upper, problem.n)
        self.pruned, self.log = -math.inf, NO_LOG
        self.x: Floats = np.full(problem.n, problem.level)
        self.scores: Floats | None = None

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
        node = cls(
            Problem(*empty, np.flatnonzero(state == 1), base.granularity, base.noise), memory
        )
        node.base, node.certificate = base, Certificate.flat(-math.inf, 0)
        return node

    @property
    def upper(self) -> float:
        """A certified bound on every selection in the node, but those offered to the incumbent."""
        return max(self.pruned, round_down(self.problem, self.certificate.upper))

    def absorb(self, relaxed: Relaxed, unfolded: Problem | None = None) -> None:
        """Add what a relaxation has proved of the core, or of its unfolded form."""
        if not math.isnan(relaxed.upper):
            forms = self.problem, unfolded or self.problem
            self.certificate = self.log.bound(*forms, self.certificate, relaxed)
            self.x, self.scores = relaxed.x, relaxed.scores

    def sharpen(self, relaxed: Relaxed) -> None:
        """Add the fixing bounds that a semidefinite matrix implies. A proof derives its own."""
        if relaxed.semidefinite is not None and not self.log.active:
            sharper = with_curvature(relaxed.certificate, relaxed.semidefinite)
            self.certificate = self.certificate.joined(sharper)

    def forced(self, threshold: float) -> Ints:
        """The value that each item must have in a selection that reaches the threshold, or FREE."""
        return self.problem.implied(self._decided(threshold))

    def _decided(self, threshold: float) -> Ints:
        _, if_out, if_in = self.certificate
        return np.where(if_in < threshold, 0, np.where(if_out < threshold, 1, FREE))

    def shrink(self, incumbent: Incumbent) -> None:
        """Fix what is forced, and go on with the smaller problem."""
        threshold, before = incumbent.threshold, self.problem
        upper, if_out, if_in = self.certificate
        upper = float(np.maximum(if_out, if_in).min(initial=upper))  # every item is out or in
        self.certificate = Certificate(upper, if_out, if_in)
        if upper < threshold or upper == -math.inf:
            return
        state = before.implied(decided := self._decided(threshold))
        if before.n and not before.rows.size and state.max() == FREE:
            return
        lost = np.where(decided == 0, if_in, if_out).max(initial=-math.inf, where=decided != FREE)
        self.move_to(state, float(lost))
        problem = self.problem
        self.log.fixings(before, decided, state, problem.capacity >= 0)
        if problem.capacity >= 0:
            if problem.rows.size and (unmet := unmet_equality(problem.rows)):
                self.log.residues(problem, *unmet)
            elif problem.n:
                return
            else:
                incumbent.offer_leaf(problem, state[:0] == 1)
                self.log.selection(problem.taken)
        self.certificate = Certificate.flat(-math.inf, problem.n)

    def move_to(self, state: Ints, lost: float) -> None:
        """Take fixings that cut away nothing above `lost`. The caller gives them to the log."""
        (upper, if_out, if_in), free = self.certificate, state == FREE
        self.pruned = max(self.pruned, round_down(self.problem, lost))
        scores = None if self.scores is None else self.scores[free]
        certificate = Certificate(upper, if_out[free], if_in[free])
        left = self.problem.restricted(state), self.x[free], scores, certificate
        # One statement with no calls, so that a second Ctrl-C cannot leave them mismatched.
        self.problem, self.x, self.scores, self.certificate = left

    def follow(self, log: Log, certificate: Certificate, state: Ints, lost: float) -> None:
        """Go on with a fork of the log, in which a kernel has proved a certificate and fixings.

        The older fixing bounds lapse, since the checker keeps none past a probe.
        """
        upper = min(self.certificate.upper, certificate.upper)
        self.log, self.certificate = log, certificate._replace(upper=upper)
        self.move_to(state, lost)

    def branching_scores(self) -> Floats:
        """High for items that are undecided and have a large weighted degree."""
        problem = self.problem
        if self.scores is not None:
            return np.nan_to_num(self.scores)
        return (self.x * (1 - self.x) + 1e-3) * (problem.weighted_degrees + 1e-3 * problem.scale)
