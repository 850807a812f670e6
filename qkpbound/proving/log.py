"""The log through which a node's bounds, fixings and branchings pass, with or without a proof."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from qkpbound.certify import Certificate
from qkpbound.certify.dense import certify_workspace
from qkpbound.certify.programme import Tabulated
from qkpbound.certify.tangent import Tangent
from qkpbound.certify.workspace import IF_IN, IF_OUT, SideConstraints
from qkpbound.cuts.cliques import Inequality
from qkpbound.model.problem import FREE, Problem
from qkpbound.proving import linear, semidefinite, tangents
from qkpbound.proving.buffer import ProofBuffer, new_buffer, put_bound
from qkpbound.proving.derivation import Derivation, Derived
from qkpbound.proving.file import Sink
from qkpbound.proving.journal import Journal, literals
from qkpbound.proving.preparation import ProofContext, taken_apart
from qkpbound.proving.programme import from_programme
from qkpbound.proving.row_cuts import derived_row
from qkpbound.proving.tangents import Searched, TangentTree
from qkpbound.relaxations.cycles.linear import Chained
from qkpbound.relaxations.cycles.vectors import VectorDual
from qkpbound.relaxations.factored.solver import Factored
from qkpbound.relaxations.lagrangian.solver import Lagrangian
from qkpbound.relaxations.linearisation import Multipliers
from qkpbound.relaxations.pricing import Counted
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.relaxations.rlt import RltDual
from qkpbound.relaxations.sdp import SdpDual
from qkpbound.support.types import Floats, Ints
from qkpbound.verify import InvalidProofError

# How each type of `Relaxed.multipliers` becomes terms and a bound.
_WRITERS: dict[type, Callable[[Derivation, Relaxed], Derived | None]] = {
    Multipliers: linear.from_splits,
    Counted: linear.from_counts,
    Chained: linear.from_chains,
    RltDual: linear.from_products,
    Tangent: tangents.from_tangent,
    SdpDual: semidefinite.from_admm,
    Factored: semidefinite.from_factored,
    VectorDual: semidefinite.from_vectors,
}


class Log:
    """Writes nothing, and takes every certificate as it is."""

    active = False
    context: ProofContext | None = None

    def bound(
        self, core: Problem, problem: Problem, known: Certificate, relaxed: Relaxed
    ) -> Certificate:
        """What is known of a core once a relaxation has bounded it, or else its unfolded form."""
        return known.joined(relaxed.certificate)

    def cut(self, core: Problem, items: Ints, cut: Inequality, number: int) -> int | None:
        """Admit a root's cut over some items. Returns its number, which may not be this one."""
        return number

    def tangent_tree(
        self, core: Problem, problem: Problem, factor: Floats | None, upper: float
    ) -> TangentTree | None:
        """For a search on a factor of the problem, or else on that of its last bound."""
        return None

    def fixings(self, problem: Problem, decided: Ints, state: Ints, feasible: bool) -> None:
        """The last bound has `decided` some items, and propagation has made that a `state`."""

    def residues(self, problem: Problem, row: int, modulus: int) -> None:
        """An equality cannot be met modulo a number."""

    def selection(self, items: Ints) -> None:
        """A selection has been valued."""

    def branch(self, items: Ints, first: Ints, second: Ints) -> int:
        """Keep both children, given as states of the items. Their labels are this and the next."""
        return 0

    def keep(self, label: int) -> None:
        """Keep the node as it is, to be opened later."""

    def opened(self, label: int) -> "Log":
        """The log of a node that was kept."""
        return self

    def holding(self, *streams: bytes) -> "Log":
        """Another log of the same proof, with no steps but some that were compressed elsewhere."""
        return self

    def labels(self, count: int) -> int:
        """The first of so many new ones."""
        return 0

    def fork(self) -> "Log":
        """Another way to go on from here. Only one of the two may be committed."""
        return self

    def buffer(
        self, problem: Problem, side: SideConstraints | None, *, sparing: bool = False
    ) -> ProofBuffer | None:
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
    context: ProofContext

    def __init__(
        self, context: ProofContext, sink: Sink, threshold: Callable[[], float], *streams: bytes
    ) -> None:
        self.context, self.sink, self._threshold = context, sink, threshold
        self._journal = Journal(*streams)
        self._last: Derivation | None = None  # of the last bound, unless a kernel has written that

    @classmethod
    def of_root(
        cls, context: ProofContext, sink: Sink, threshold: Callable[[], float]
    ) -> "ProofLog":
        """It begins with the preamble."""
        log = cls(context, sink, threshold)
        log._journal.write(context.preamble)
        return log

    def holding(self, *streams: bytes) -> "ProofLog":
        return ProofLog(self.context, self.sink, self._threshold, *streams)

    def labels(self, count: int) -> int:
        return self.sink.labels(count)

    def bound(
        self, core: Problem, problem: Problem, known: Certificate, relaxed: Relaxed
    ) -> Certificate:
        """Only what the rounded multipliers prove."""
        if relaxed.multipliers is None or not relaxed.upper < math.inf:
            return known
        try:
            derived = self._derived(core, problem, known, relaxed)
        except InvalidProofError:  # beyond the checker's limits
            return known
        if derived is None:
            return known
        self._journal.write(derived.steps)
        self._journal.pad(derived.padding)
        return known.joined(derived.certificate)

    def _derived(
        self, core: Problem, problem: Problem, known: Certificate, relaxed: Relaxed
    ) -> Derived | None:
        found, threshold = relaxed.multipliers, self._threshold()
        if isinstance(found, Lagrangian):
            return self._from_workspace(problem, found)
        if isinstance(found, Tabulated):
            return from_programme(self.context, problem, known, found, threshold)
        if isinstance(found, Searched):
            if self._last is not (own := found.tree.derivation):
                self._journal.write(b"".join(own.steps))
                self._last = own
            return found.tree.derived(*found[1:], core.n)
        derivation = Derivation(self.context, problem, threshold, unfolded=problem is not core)
        if derived := _WRITERS[type(found)](derivation, relaxed):
            self._last = derivation
        return derived

    def _from_workspace(self, problem: Problem, solver: Lagrangian) -> Derived:
        solver.restore_best()
        space, side, scale, self._last = solver.space, solver.side, problem.scale, None
        buffer, unrounded = self.buffer(problem, side), certify_workspace(space, side)
        upper = put_bound(space, side, buffer, unrounded, self._threshold() / scale)
        limits = space.exact[[IF_OUT, IF_IN], : problem.n] * scale
        return Derived(Certificate(upper * scale, *limits), buffer.data[: buffer.end[0]].data)

    def cut(self, core: Problem, items: Ints, cut: Inequality, number: int) -> int | None:
        return derived_row(self.context, self._journal, core, items, cut)

    def tangent_tree(
        self, core: Problem, problem: Problem, factor: Floats | None, upper: float
    ) -> TangentTree | None:
        if factor is None:
            last = self._last
            usable = last is not None and last.problem is problem and last.form.factor is not None
            return TangentTree(last) if last and usable else None
        own = Derivation(self.context, problem, self._threshold(), unfolded=problem is not core)
        own.add_factor(np.vstack([np.zeros(len(factor)), factor.T]), upper)
        own.bound(own.gains_halved())
        return TangentTree(own)

    def fixings(self, problem: Problem, decided: Ints, state: Ints, feasible: bool) -> None:
        free = decided == FREE
        if not free.all():
            self._journal.step("F", literals(problem.items, decided))
        forced = literals(problem.items[free], state[free])
        if len(forced) or not feasible:
            self._journal.step("I", forced if feasible else forced[:0])

    def residues(self, problem: Problem, row: int, modulus: int) -> None:
        self._journal.step("M", *self.context.sides_at(problem)[row], modulus)

    def selection(self, items: Ints) -> None:
        self._journal.step("X", items)

    def branch(self, items: Ints, first: Ints, second: Ints) -> int:
        label, kept, own = self.labels(2), literals(items, first), literals(items, second)
        if len(own) == len(kept) == 1 and own[0] == kept[0] ^ 1:
            self._journal.step("D", own[0], label)
        else:
            self._journal.step("d", label, own, kept)
        self.keep(label + 1)
        return label

    def keep(self, label: int) -> None:
        self._journal.step("K", label)

    def opened(self, label: int) -> Log:
        other = self.holding()
        other._journal.step("O", label)
        return other

    def fork(self) -> Log:
        other = self.holding()
        other._journal = self._journal.copy()
        return other

    def buffer(
        self, problem: Problem, side: SideConstraints | None, *, sparing: bool = False
    ) -> ProofBuffer:
        return new_buffer(self.context, problem, side, sparing, self.labels(problem.n + 1))

    def flush(self, buffer: ProofBuffer | None) -> None:
        assert buffer is not None
        self._journal.write(buffer.data[: buffer.end[0]].data)
        buffer.end[0] = 0

    def commit(self) -> None:
        self.sink.write(b"".join(self._journal.taken()))

    def conclude(self, x: Ints | None, claim: float) -> None:
        if x is not None:
            self.selection(np.flatnonzero(x))
        infinite = (claim == math.inf) - (claim == -math.inf)
        exact = 0.0 if infinite else Fraction(claim) + self.context.shift
        self._journal.step("E", infinite, *taken_apart(exact))
        self.commit()
