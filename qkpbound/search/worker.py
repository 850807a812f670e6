"""Working on one node of the tree, and branching on it."""

from collections.abc import Callable

import numpy as np

from qkpbound.bounding.branching import group_halves
from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Lead, OpenNode, Outcome, Phase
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
        self._rule, self.log = rule, log

    def process(self, node: OpenNode, allowance: int) -> Outcome:
        """Close a node or split it, within so many nodes of compiled searches."""
        at = Context(self.scheduler, node, self.root, self.log)
        at.effort, at.allowance = SETTINGS.node_effort, allowance
        self.scheduler.process(at, Phase.TREE)
        turn = at.final or (None if at.closed() else at.turns.get(at.lead.name))
        return self.handed_on(at, (turn and turn.split) or self.halves(at))

    def halves(self, at: Context) -> Outcome:
        """Branch on one item or on its group, the likelier half last."""
        node, incumbent = at.node, self.run.incumbent
        node.shrink(incumbent)
        upper, if_out, if_in = node.certificate
        if upper < incumbent.threshold or upper == -np.inf:
            return at.outcome([], node.upper, node.log)
        place = self._place(at) if self._rule is None else self._rule(node)
        problem, x, limits = node.problem, float(node.x[place]), (if_out[place], if_in[place])
        out, taken = np.full((2, problem.n), FREE, dtype=np.int8)
        leader = self.scheduler.entries.get(at.lead.name)
        by_group = leader is not None and leader.splits_groups and self._rule is None
        if by_group and (parts := group_halves(problem, node.x, place)):
            out[parts[0]], taken[parts[1]], x = 0, 0, float(node.x[parts[0]].sum())
            limits = if_out[parts[0]].min(), if_out[parts[1]].min()
        else:
            out[place], taken[place] = 0, 1
            # Orbital branching: a selection with an identical item has its equal in the other half.
            if not node.log.active:
                classes = incumbent.prepared.identical[problem.items]
                out[classes == classes[place]] = 0
        item, x = int(problem.items[place]), min(max(x, 0.01), 0.99)
        label = node.log.branch(problem.items, out, taken)
        pieces = [(out, float(limits[0]), label), (taken, float(limits[1]), label + 1)]
        split = at.outcome(pieces, -np.inf, node.log)
        children = [
            child._replace(lead=Lead(item=item, change=value - x))
            for value, child in enumerate(split.children)
        ]
        return split._replace(children=children[:: 1 if x >= 0.5 else -1])

    def _place(self, at: Context) -> int:
        """The middle one of any selectors, which halves a range of capacities, or else the best."""
        if (first := at.first_selector) < at.size:
            return (first + at.size) // 2
        return int(np.argmax(at.node.branching_scores()))

    def handed_on(self, at: Context, split: Outcome) -> Outcome:
        """Give a node's children their lead. The tree commits its steps."""
        lead, threshold = at.lead, self.run.incumbent.threshold
        children = [
            child._replace(lead=lead._replace(item=child.lead.item, change=child.lead.change))
            for child in split.children
            if child.upper >= threshold
        ]
        closed = [
            round_down(self.root, each.upper) for each in split.children if each.upper < threshold
        ]
        return Outcome(children, max([split.pruned, *closed]), max(at.nodes, 1), split.log)
