"""A node while the techniques work on it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qkpbound.bounding.protocol import Lead, OpenNode, Outcome, Phase, Technique, Turn
from qkpbound.bounding.settings import SETTINGS
from qkpbound.bounding.structure import is_nearly_plain, is_sparse, is_very_sparse, long_rows
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import Certificate
from qkpbound.cwics.parameters import Parameters
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import carried
from qkpbound.proving.log import NO_LOG, Log
from qkpbound.relaxations.pricing import NO_PRICES, RowPrices
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.types import Floats, Ints

if TYPE_CHECKING:
    from qkpbound.bounding.scheduler import Scheduler

NO_LIMIT = 1 << 60


class Context:
    """What a technique sees: the node, the run, and what others have done here.

    It is made from the `Subproblem` that is a call's whole search space, and then reports to the
    history, or from an `OpenNode` of a tree with a `root` and a `log`.
    """

    def __init__(
        self,
        scheduler: "Scheduler",
        source: Subproblem | OpenNode,
        root: Problem,
        log: Log = NO_LOG,
    ) -> None:
        self.scheduler, self.source, self.root, self._log = scheduler, source, root, log
        self.run, self.stop = scheduler.run, scheduler.run.stop
        self.phase, self.effort = Phase.FIRST, 1.0
        self.reporting = isinstance(source, Subproblem)
        self.shrinking = True  # whether a relaxation ends as soon as fixing pays
        self.cwics = Parameters()
        self.inherited = False  # whether a warm start has set the threshold
        self.parent = source.lead if isinstance(source, OpenNode) else Lead()
        self.nodes, self.allowance = 0, NO_LIMIT  # of compiled searches here, and their limit
        self.bounds: dict[str, float] = {}  # each relaxation's own last best
        self.turns: dict[str, Turn] = {}
        self.work = 0.0  # of the techniques that are not `on_trial`
        self.on_trial: set[str] = set()
        self.factored: tuple[Problem, Relaxed] | None = None  # the last such SDP's core and bound
        self.led: tuple[Problem | None, Technique | None] = None, None  # a core and its leader
        self._unfolded: tuple[Problem | None, Problem] = None, root
        self.closed_by: str | None = None
        self.final: Turn | None = None
        self._node = source if isinstance(source, Subproblem) else None

    @property
    def node(self) -> Subproblem:
        """An open node's core is built on first use, as peeling is quick only without it."""
        if self._node is None:
            assert isinstance(self.source, OpenNode)
            upper, state, memory, _, label = self.source
            self._node = Subproblem(self.root.restricted(state), memory.copy(), upper)
            self._node.log = self._log.opened(label)
            self._node.shrink(self.run.incumbent)
        return self._node

    @property
    def size(self) -> int:
        """The free items of the core."""
        return self.node.problem.n

    @property
    def unfolded(self) -> Problem:
        """The core without the penalties that stand for two-item rows."""
        core, prepared = self.node.problem, self.run.incumbent.prepared
        if prepared.unfolded is prepared.problem:
            return core
        if self._unfolded[0] is not core:
            plain = prepared.plain.objective_only().restricted(core.state(prepared.plain.n))
            self._unfolded = core, core.with_objective_of(plain)
        return self._unfolded[1]

    @property
    def first_selector(self) -> int:
        """From this place on, the core's items choose the capacity: see `search.joint`."""
        return int(self.node.problem.items.searchsorted(self.run.incumbent.n - self.run.selectors))

    @property
    def built_size(self) -> int:
        """The `size`, or 0 if no technique has needed the core yet."""
        return self._node.problem.n if self._node else 0

    @property
    def lead(self) -> Lead:
        """The best claim that has been made here, the later of equals, or else the parent's."""
        claims = [turn.lead for turn in [*self.turns.values()][::-1] if turn.lead]
        return min(claims, key=lambda lead: (not lead.insists, lead.forecast), default=self.parent)

    def closed(self) -> bool:
        """Whether nothing of interest is left in the node."""
        if self.final and self.final.split:
            return not self.final.split.children
        node = self._node
        return node is not None and node.certificate.upper < self.run.incumbent.threshold

    def done(self) -> bool:
        """Whether the work here is over."""
        return self.final is not None or self.closed() or bool(self.stop)

    def suits_sparse(self) -> bool:
        """Whether the sparse techniques are likely to pay."""
        return (is_sparse if self.phase is Phase.FIRST else is_very_sparse)(self.node.problem)

    def suits_dense(self) -> bool:
        """Whether the dense ones are, as also where the main sparse one may not run."""
        return not (is_very_sparse(self.node.problem) and self.scheduler.allows("odd_cycles", self))

    def suits_lp(self) -> bool:
        """Whether the difficulty is in the rows, beyond what the sparse techniques can price."""
        problem = self.node.problem
        if not problem.rows.size or len(self.unfolded.pair_ids) > SETTINGS.lp_pairs * problem.n:
            return False
        narrow = is_nearly_plain(problem) and not long_rows(problem)  # for the dynamic programme
        return not self.suits_sparse() or (is_nearly_plain(self.unfolded) and not narrow)

    def suits_large_sdp(self) -> bool:
        """Whether an SDP that takes seconds would add enough to the LP of the rows."""
        linear = self.size > SETTINGS.small_row_items and self.suits_lp()
        patient = self.phase is Phase.THOROUGH and not self.scheduler.searching
        needless = linear and not patient and self.scheduler.allows("lp", self)
        return self.suits_dense() and not needless

    def gap_in_degrees(self) -> float:
        """How far the node is from closing, over the mean weighted degree of an item."""
        problem, gap = self.node.problem, self.node.certificate.upper - self.run.incumbent.threshold
        return gap / (float(problem.weighted_degrees.sum()) / max(problem.n, 1) or problem.scale)

    def row_prices(self, problem: Problem) -> Floats:
        """For the further rows of a related problem, the last that a relaxation has found."""
        kept = self.node.memory.as_kept(RowPrices)
        ids, values = kept[1] if kept else NO_PRICES
        return carried(values, ids, problem.rows.ids)

    def has_turn(self, name: str) -> bool:
        """Whether another entry of the tables would run here."""
        return self.scheduler.has_turn(self.scheduler.entries.get(name), self)

    def call(self, name: str, *arguments: Any) -> None:
        """Run another entry of the tables, if it is allowed."""
        if self.scheduler.allows(name, self):
            self.scheduler.give_turn(self.scheduler.entries[name], self, *arguments)

    def absorb(
        self,
        certificate: Certificate,
        stage: str,
        multipliers: Any = None,
        unfolded: Problem | None = None,
    ) -> None:
        """Add and report a bound that brings no relaxed point."""
        node = self.node
        node.absorb(
            Relaxed(certificate, node.x, scores=node.scores, multipliers=multipliers), unfolded
        )
        self.report(stage)

    def shrink(self) -> None:
        """Fix what has been proved."""
        self.node.shrink(self.run.incumbent)
        if self.reporting:
            self.run.upper = min(self.run.upper, self.node.upper)

    def report(self, stage: str) -> None:
        """Put a step in the history."""
        if self.reporting:
            self.run.report(self.node.upper, stage)

    def outcome(
        self, pieces: Sequence[tuple[Ints, float, int]], pruned: float, log: Log
    ) -> Outcome:
        """Split the core into pieces, each a state with its bound and its label."""
        node, children = self.node, []
        whole = node.problem.state(self.run.incumbent.n)
        for state, upper, label in pieces:
            whole[node.problem.items] = state
            upper = min(upper, node.certificate.upper)
            children.append(OpenNode(upper, whole[self.root.items], node.memory, label=label))
        return Outcome(children, max(pruned, node.pruned), log=log)
