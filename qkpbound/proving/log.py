"""The log through which a node's bounds, fixings and branchings pass, with or without a proof."""

import math
from collections.abc import Callable

import numpy as np

from qkpbound.certify import Certificate
from qkpbound.certify.dense import certify_workspace
from qkpbound.certify.workspace import IF_IN, IF_OUT, SideConstraints
from qkpbound.model.problem import FREE, Problem
from qkpbound.proving import semidefinite
from qkpbound.proving.buffer import ProofBuffer, new_buffer, put_bound
from qkpbound.proving.derivation import Derivation, Derived
from qkpbound.proving.journal import Journal, literals
from qkpbound.proving.preparation import ProofContext, taken_apart
from qkpbound.relaxations.factored.solver import Factored
from qkpbound.relaxations.lagrangian.solver import Lagrangian
from qkpbound.relaxations.linearisation import Multipliers
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.relaxations.sdp import SdpDual
from qkpbound.support.types import Ints


class Log:
    """Writes nothing, and takes every certificate as it is."""

    active = False

    def bound(self, problem: Problem, known: Certificate, relaxed: Relaxed) -> Certificate:
        """What is known of a node once a relaxation has bounded it."""
        return known.joined(relaxed.certificate)

    def fixings(self, problem: Problem, decided: Ints, state: Ints, feasible: bool) -> None:
        """The last bound has `decided` some items, and propagation has made that a `state`."""

    def residues(self, problem: Problem, row: int, modulus: int) -> None:
        """An equality cannot be met modulo a number."""

    def selection(self, items: Ints) -> None:
        """A selection has been valued."""

    def branch(self, item: int) -> int:
        """Keep both children. Returns the label of the one without the item; the other is next."""
        return 0

    def keep(self, label: int) -> None:
        """Keep the node as it is, to be opened later."""

    def opened(self, label: int) -> "Log":
        """The log of a node that was kept."""
        return self

    def fork(self) -> "Log":
        """Another way to go on from here. Only one of the two may be committed."""
        return self

    def buffer(self, problem: Problem, side: SideConstraints | None) -> ProofBuffer | None:
        """Where compiled code writes its steps. Given None, numba compiles the writing away."""
        return None

    def flush(self, buffer: ProofBuffer | None) -> None:
        """Take the steps out of a buffer."""

    def commit(self) -> None:
        """Add the steps so far to the file."""

    def conclude(self, x: Ints | None, claim: float) -> None:
        """End the proof."""


NO_LOG = Log()


class ProofLog(Log):
    """Its node knows no more than the checker does at the same point."""

    active = True

    def __init__(self, context: ProofContext, threshold: Callable[[], float]) -> None:
        self._context, self._threshold, self._journal = context, threshold, Journal()

    def bound(self, problem: Problem, known: Certificate, relaxed: Relaxed) -> Certificate:
        """Only what the rounded multipliers prove. As in the checker, older fixing bounds lapse."""
        if (derived := self._derived(problem, relaxed)) is None:
            return Certificate.flat(known.upper, problem.n)
        self._journal.write(derived[1])
        upper = min(known.upper, derived[0].upper)
        return Certificate(upper, *np.minimum(derived[0][1:], upper))

    def _derived(self, problem: Problem, relaxed: Relaxed) -> Derived | None:
        found, threshold = relaxed.multipliers, self._threshold()
        if found is None or not relaxed.upper < math.inf:
            return None
        if isinstance(found, Lagrangian):
            found.restore_best()
            space, side, scale = found.space, found.side, problem.scale
            buffer, unrounded = (
                new_buffer(self._context, problem, side),
                certify_workspace(space, side),
            )
            upper = put_bound(space, side, buffer, unrounded, threshold / scale)
            limits = space.exact[[IF_OUT, IF_IN], : problem.n] * scale
            return Certificate(upper * scale, *limits), buffer.data[: buffer.end[0]].data
        derivation = Derivation(self._context, problem, threshold)
        if isinstance(found, Multipliers):
            return derivation.finish(found.splits, prices=found.prices)
        if isinstance(found, SdpDual):
            return semidefinite.from_admm(derivation, found, relaxed.upper)
        assert isinstance(found, Factored)
        return semidefinite.from_factored(derivation, found, relaxed)

    def fixings(self, problem: Problem, decided: Ints, state: Ints, feasible: bool) -> None:
        free = decided == FREE
        if not free.all():
            self._journal.step("F", literals(problem.items, decided))
        forced = literals(problem.items[free], state[free])
        if len(forced) or not feasible:
            self._journal.step("I", forced if feasible else forced[:0])

    def residues(self, problem: Problem, row: int, modulus: int) -> None:
        self._journal.step("M", *self._context.sides_at(problem)[row], modulus)

    def selection(self, items: Ints) -> None:
        self._journal.step("X", items)

    def branch(self, item: int) -> int:
        label = self._context.file.labels(2)
        self._journal.step("D", 2 * item + 1, label)
        self.keep(label + 1)
        return label

    def keep(self, label: int) -> None:
        self._journal.step("K", label)

    def opened(self, label: int) -> Log:
        other = ProofLog(self._context, self._threshold)
        other._journal.step("O", label)
        return other

    def fork(self) -> Log:
        other = ProofLog(self._context, self._threshold)
        other._journal = self._journal.copy()
        return other

    def buffer(self, problem: Problem, side: SideConstraints | None) -> ProofBuffer:
        return new_buffer(self._context, problem, side)

    def flush(self, buffer: ProofBuffer | None) -> None:
        assert buffer is not None
        self._journal.write(buffer.data[: buffer.end[0]].data)
        buffer.end[0] = 0

    def commit(self) -> None:
        self._context.file.commit(self._journal)

    def conclude(self, x: Ints | None, claim: float) -> None:
        if x is not None:
            self.selection(np.flatnonzero(x))
        infinite = (claim == math.inf) - (claim == -math.inf)
        self._journal.step("E", infinite, *taken_apart(0.0 if infinite else claim))
        self.commit()
