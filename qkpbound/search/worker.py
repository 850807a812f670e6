"""Working on one node of the tree, and branching on it."""

from collections.abc import Callable

import numpy as np

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import OpenNode, Outcome, Phase
from qkpbound.bounding.scheduler import Scheduler
from qkpbound.bounding.settings import SETTINGS
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import round_down
from qkpbound.model.problem import FREE, Problem
from qkpbound.proving.log import NO_LOG, Log

# Picks the place, among a node's free items, to branch on.
Rule = Callable[[Subproblem], int]


class Worker:
    """Processes the nodes below a root's core, also from several threads."""

    def __init__(
        self, root: Problem, scheduler: Scheduler, rule: Rule | None = None, log: Log = NO_LOG
    ) -> None:
        self.root, self.scheduler, self.run = root, scheduler, scheduler.run
        self._rule, self._log = rule, log

    def process(self, node: OpenNode, allowance: int) -> Outcome:
        """Close a node or split it, within so many nodes of compiled searches."""
        at = Context(self.scheduler, node, self.root, self._log)
        at.effort, at.allowance = SETTINGS.node_effort, allowance
        self.scheduler.process(at, Phase.TREE)
        turn = at.final or (None if at.closed() else at.turns.get(at.lead.name))
        return self.handed_on(at, (turn and turn.split) or self.halves(at))

    def halves(self, at: Context) -> Outcome:
        """Branch on one item, the likelier half last."""
        node, incumbent = at.node, self.run.incumbent
        node.shrink(incumbent)
        upper, if_out, if_in = node.certificate
        if upper < incumbent.threshold or upper == -np.inf:
            return at.outcome([], node.upper, node.log)
        place = int(np.argmax(node.branching_scores())) if self._rule is None else self._rule(node)
        out, taken = np.full((2, node.problem.n), FREE, dtype=np.int8)
        out[place], taken[place] = 0, 1
        # Orbital branching: a selection with an identical item has its equal in the other half.
        if not node.log.active:
            classes = incumbent.prepared.identical[node.problem.items]
            out[classes == classes[place]] = 0
        label = node.log.branch(node.problem.items[place])
        pieces = [(out, float(if_out[place]), label), (taken, float(if_in[place]), label + 1)]
        return at.outcome(pieces[:: 1 if node.x[place] >= 0.5 else -1], -np.inf, node.log)

    def handed_on(self, at: Context, split: Outcome) -> Outcome:
        """Commit a node's steps, and give its children their lead."""
        split.log.commit()
        lead, threshold = at.lead, self.run.incumbent.threshold
        children = [
            child._replace(lead=lead) for child in split.children if child.upper >= threshold
        ]
        closed = [
            round_down(self.root, each.upper) for each in split.children if each.upper < threshold
        ]
        return Outcome(children, max([split.pruned, *closed]), max(at.nodes, 1))
