"""Working on the parts of a sparse core, with annealing between the nodes."""

from dataclasses import replace

from qkpbound.bounding import methods, primal, sparse, tuning
from qkpbound.bounding.cascade import cascade
from qkpbound.bounding.run import Run
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.model.problem import Problem
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.rows import fits_board
from qkpbound.search.parts import Outcome, Part, Worker

# A node earns so many flips of annealing for each pair: about half of its own time.
_FLIPS_AT_A_LINEAR_NODE, _FLIPS_AT_A_NODE, _FLIPS_AT_A_VECTOR_NODE = 5, 1000, 20_000
# The first annealing has so many sweeps, and each has this many times those of the last.
_FIRST_SWEEPS, _LENGTHENING = 10_000, 1.2


class SparseWorker(Worker):
    """A node that has become small and dense is searched as any other.

    Threads may race for the annealing's credit, as it only steers.
    """

    def __init__(self, root: Problem, run: Run, cutting: Cutting | None = None) -> None:
        super().__init__(root, run, cutting)
        self._credit, self._flips = 0.0, float(_FIRST_SWEEPS * root.n)

    def process(self, part: Part, allowance: int) -> Outcome:
        """Close a part or split it."""
        run = self.run
        node = Subproblem(self.root.restricted(part.state), part.memory.copy(), part.upper)
        stages = Stages(node, run, run.stop, self.cutting, reporting=False)
        stages.shrink()
        pairs = len(node.problem.pair_ids)
        if stages.done():
            return self.outcome(node, None)
        if sparse.stays(node.problem):
            sparse.at_a_node(stages)
            pairs *= _FLIPS_AT_A_VECTOR_NODE if "vectors" in stages.bounds else _FLIPS_AT_A_NODE
        elif fits_board(node.problem):
            return super().process(part, allowance)
        else:
            cascade(replace(stages, effort=tuning.SPARSE_NODE_EFFORT), methods.LINEAR)
            pairs *= _FLIPS_AT_A_LINEAR_NODE
        self._anneal(pairs)
        return self.outcome(node, None)

    def _anneal(self, earned: float) -> None:
        self._credit += earned
        if self._credit >= (flips := self._flips):
            self._credit, self._flips = 0.0, _LENGTHENING * max(flips, earned / 2)
            primal.anneal(self.root, self.run, max(flips, earned), tuning.COOLINGS, self.run.stop)
