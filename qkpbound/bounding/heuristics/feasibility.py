"""Any selection that obeys the rows, from a MILP."""

import numpy as np

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Heuristic, Phase
from qkpbound.bounding.settings import SETTINGS
from qkpbound.heuristics.feasibility import feasible_selection
from qkpbound.model.problem import FREE


class Feasibility(Heuristic):
    """It is tried once, if tabu search has found nothing."""

    name, phases, after = "feasibility", frozenset({Phase.FIRST, Phase.STRONG}), "lagrangian"

    def applies(self, at: Context) -> bool:
        due = self.name not in at.turns and not (at.inherited and at.phase is Phase.FIRST)
        return due and at.run.incumbent.x is None and at.node.problem.rows.size > 0

    def run(self, at: Context) -> None:
        node, stop = at.node, at.stop.within(SETTINGS.heuristic_share * at.stop.remaining())
        found = feasible_selection(node.problem, np.full(at.size, FREE), stop, node.x)
        if found is not None and at.run.incumbent.offer(node.problem, found) and at.bounds:
            at.report("tabu")
