"""The LP on the listed pairs with odd-cycle inequalities."""

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Feature, Phase, Technique, Turn
from qkpbound.bounding.relaxing import relax
from qkpbound.bounding.settings import SETTINGS
from qkpbound.relaxations.cycles.linear import CYCLES
from qkpbound.relaxations.cycles.vectors import VectorStart


class OddCycles(Technique):
    """The main bound on a sparse core, until the sparse SDP takes over."""

    name, supports = "odd_cycles", frozenset({Feature.NODE, Feature.RULE})

    def applies(self, at: Context) -> bool:
        has_pairs = len(at.node.problem.pair_ids) > 0
        return has_pairs and at.suits_sparse() and VectorStart not in at.node.memory

    def run(self, at: Context) -> Turn | None:
        if at.phase is Phase.FIRST and not at.inherited and "annealing" not in at.turns:
            at.call("annealing", True)  # it stalls by the gap, which needs a fair selection
        return None if at.done() else relax(at, CYCLES, share=SETTINGS.cycles_share)
