"""What one node of a search gets, where the search is not compiled."""

import math

from qkpbound.bounding import methods, primal
from qkpbound.bounding.cascade import cascade
from qkpbound.bounding.lookahead import looked_ahead
from qkpbound.bounding.stages import Stages
from qkpbound.relaxations.rows import fits_board


def by_rows(stages: Stages) -> None:
    """The row-knapsack bound, tightened only while the threshold is within reach."""
    node, threshold = stages.node, stages.run.incumbent.threshold
    if not fits_board(node.problem) or threshold == -math.inf:
        cascade(stages, methods.LINEAR)
        return
    node.absorb(looked_ahead(node, threshold))
    stages.shrink()
    if not stages.done() and not node.problem.rows.size:
        primal.round_greedily(node.problem, node.x, stages.run)
    stages.report("rows")
