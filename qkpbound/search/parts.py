"""Working on one part of the search: by row-knapsack nodes, or by a semidefinite node.

A dive searches a part depth first on row-knapsack bounds, and its open branches become new parts.
A semidefinite node bounds the part and splits it in two. A part inherits its parent's kind. The
other kind is tried whenever it has credit, and the one that promises the less work is handed on.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qkpbound.bounding import methods, primal
from qkpbound.bounding.cascade import cascade
from qkpbound.bounding.run import Run
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import round_down
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.memory import Memory
from qkpbound.relaxations.rows import fits_board
from qkpbound.search.convex import close_convexly
from qkpbound.search.dive import Dive
from qkpbound.search.kinds import single_node, suits_admm, suits_semidefinite, visit
from qkpbound.search.ledger import Ledger
from qkpbound.support.types import Ints

# Board work for one dive: about a third of a second, or this many sweeps if that is more.
DIVE_WORK, _DIVE_SWEEPS = 6e8, 1000
# A dive's first branches are often its easiest, so its gap, in mean stakes of an item, counts too.
_LEAST_DIVE_WORK, _GROWTH_PER_STAKE = 1e7, 5.0
# Setting up a board costs about this much for each entry.
_BOARD_WORK = 200
# Before an ADMM node a dive gets this work times n^3, which is a tenth of the node's time or less.
_DIVE_BEFORE_ADMM = 30.0
# A dive that does not finish may be held up by a poor incumbent.
_DIVE_TABU_ROUNDS = 3

Pieces = Sequence[tuple[Ints, float]]
# Picks the place, among a node's free items, to branch on.
Rule = Callable[[Subproblem], int]


class Part(NamedTuple):
    """The selections of the root's core that agree with `state`.

    `estimate` is the parent's semidefinite value, or NaN if the part is to be dived into.
    """

    upper: float
    state: Ints
    memory: Memory
    estimate: float = math.nan


class Outcome(NamedTuple):
    """What is left of a part, a bound on the rest of it, and the nodes that this took."""

    parts: list[Part]
    pruned: float
    nodes: int


def dive_work(dive: Dive, stages: Stages) -> float:
    """A guess at a whole dive's work, from its progress and from the row-knapsack gap."""
    return dive.work if dive.finished else max(dive.predicted_work(), work_by_gap(stages))


def work_by_gap(stages: Stages) -> float:
    """The least that dives are likely to need, by the row-knapsack gap alone."""
    gap = stages.bounds.get("rows", -math.inf) - stages.run.incumbent.threshold
    stakes = (
        gap / (float(stages.node.problem.stakes.mean()) or math.inf) if 0 < gap < math.inf else 0.0
    )
    return _LEAST_DIVE_WORK * _GROWTH_PER_STAKE ** min(stakes, 100)


def _dived(stages: Stages, work: float, allowance: int) -> Dive | None:
    """The linear stages, and a dive if they leave the node open and a board can hold it."""
    cascade(stages, methods.LINEAR)
    if stages.done() or not fits_board(stages.node.problem):
        return None
    dive = Dive(stages.node, stages.run.incumbent)
    dive.run(work, allowance, stages.run.stop)
    return dive


class Worker:
    """Processes parts of a root's core, also from several threads.

    With a user's `rule` or families there are no dives, which would leave them out.
    """

    def __init__(
        self, root: Problem, run: Run, cutting: Cutting | None = None, rule: Rule | None = None
    ) -> None:
        self.root, self.run, self.ledger = root, run, Ledger()
        self.cutting, self.rule = cutting or Cutting(), rule

    def process(self, part: Part, allowance: int) -> Outcome:
        """Close a part or split it, within so many nodes."""
        run, ledger = self.run, self.ledger
        node = Subproblem(self.root.restricted(part.state), part.memory.copy(), part.upper)
        stages = Stages(node, run, run.stop, self.cutting, reporting=False)
        stages.shrink()
        semidefinite = not math.isnan(part.estimate)
        if self.rule is not None or self.cutting.families is not None:
            estimate = math.nan if stages.done() else single_node(stages, semidefinite)
            return self.outcome(node, None, estimate)
        if semidefinite and suits_admm(stages):
            return self._by_admm(stages, allowance)
        dive, semidefinite = None, semidefinite and suits_semidefinite(node.problem)
        if not semidefinite or ledger.dive_credit > 0:
            dive = self._dive(stages, part, semidefinite, allowance)
            wanted = (semidefinite or ledger.semidefinite_credit > 0) and suits_semidefinite(
                node.problem
            )
            if dive is None or dive.finished or not wanted or run.stop:
                return self.outcome(node, dive)
        if stages.done():
            return self.outcome(node, dive)
        found, n = visit(stages), node.problem.n
        ledger.note_visit(n, found, part.estimate, not semidefinite)
        gap, nodes = found.estimate - run.incumbent.threshold, dive.nodes if dive else 1
        if (work := ledger.convex_allowance(n, gap)) and not stages.done():
            limits = work, allowance - nodes, run.stop
            work, searched = close_convexly(node, found.relaxed, run.incumbent, *limits)
            ledger.note_convex(work, ledger.semidefinite_work(n, gap) * stages.done())
            nodes += searched
        if dive is not None and not stages.done():
            if not ledger.prefers_semidefinite(dive_work(dive, stages), n, gap):
                return self.outcome(node, dive)._replace(nodes=nodes)
        elif not semidefinite:
            ledger.semidefinite_credit += 2 * found.work
        return self.outcome(node, None, found.estimate)._replace(nodes=nodes)

    def _dive(self, stages: Stages, part: Part, trial: bool, allowance: int) -> Dive | None:
        run, n = self.run, stages.node.problem.n
        saving = self.ledger.semidefinite_work(n, part.estimate - run.incumbent.threshold)
        work = min(saving / 2, DIVE_WORK / 4) if trial else max(DIVE_WORK, _DIVE_SWEEPS * n**2)
        if (
            not trial
            and self.ledger.semidefinite_credit > 0
            and suits_semidefinite(stages.node.problem)
        ):
            work = min(work, 2 * self.ledger.semidefinite_work(n, 0.0))
        dive = _dived(stages, work, allowance)
        if dive is not None and not dive.finished and not trial:
            primal.tabu(stages.node.problem, stages.node.x, run, _DIVE_TABU_ROUNDS, run.stop)
        spent = _BOARD_WORK * n * n + (dive.work if dive else 0.0)
        self.ledger.note_dive(spent, saving * (dive is None or dive.finished), trial)
        return dive

    def _by_admm(self, stages: Stages, allowance: int) -> Outcome:
        node = stages.node
        dive = _dived(stages, min(_DIVE_BEFORE_ADMM * node.problem.n**3, DIVE_WORK), allowance)
        if dive is not None and dive.finished:
            return self.outcome(node, dive)
        methods.by_admm(stages)
        nodes = 1 if dive is None else max(dive.nodes, 1)
        return self.outcome(node, None, node.certificate.upper)._replace(nodes=nodes)

    def outcome(self, node: Subproblem, dive: Dive | None, estimate: float = math.nan) -> Outcome:
        """The dive's open parts, or else the node's halves, over the root's core."""
        if dive is None:
            node.shrink(self.run.incumbent)
        threshold, problem = self.run.incumbent.threshold, node.problem
        pieces = self._halves(node) if dive is None else list(dive.open_parts())
        pieces = [(state, min(upper, node.certificate.upper)) for state, upper in pieces]
        closed = [round_down(problem, upper) for _, upper in pieces if upper < threshold]
        parts = [
            Part(upper, self._widened(state, problem), node.memory, estimate)
            for state, upper in pieces
            if upper >= threshold
        ]
        pruned = max([node.pruned, *closed, -math.inf if dive is None else dive.pruned])
        return Outcome(parts, pruned, 1 if dive is None else max(dive.nodes, 1))

    def _widened(self, state: Ints, problem: Problem) -> Ints:
        whole = problem.state(self.run.incumbent.n)
        whole[problem.items] = state
        return whole[self.root.items]

    def _halves(self, node: Subproblem) -> Pieces:
        upper, *limits = node.certificate
        state = np.full(node.problem.n, FREE, dtype=np.int8)
        if upper < self.run.incumbent.threshold or node.problem.n == 0:
            return [(state, upper)]
        item = np.argmax(node.branching_scores()) if self.rule is None else self.rule(node)
        halves = [(state.copy(), min(upper, float(limit[item]))) for limit in limits]
        # Orbital branching: a selection with an identical item has its equal in the other half.
        classes = self.run.incumbent.prepared.identical[node.problem.items]
        halves[0][0][classes == classes[item]], halves[1][0][item] = 0, 1
        return halves[:: 1 if node.x[item] >= 0.5 else -1]
