"""The kinds of node that need no dive, and which of them suits a subproblem.

A semidefinite node uses the factored SDP. Where the root's ADMM has come close, or the core is
large, it goes on with the ADMM.
"""

import math

from qkpbound.bounding import methods, primal
from qkpbound.bounding.stages import Stages
from qkpbound.model.problem import Problem
from qkpbound.relaxations import factored
from qkpbound.relaxations.protocol import Task
from qkpbound.relaxations.sdp.admm import SdpStart

# Below this size a dive is always the quicker.
SEMIDEFINITE_LEAST_ITEMS = 25
# The ADMM lacks the factored SDP's stronger cuts, which a gap of this many mean stakes needs.
_ADMM_WIDEST_GAP = 0.25
# One semidefinite node in so many starts a round of tabu search, and a root this many rounds.
_TABU_EVERY, _ROOT_TABU_ROUNDS = 4, 10


def suits_semidefinite(problem: Problem) -> bool:
    """Whether a semidefinite node can pay at this size."""
    return SEMIDEFINITE_LEAST_ITEMS <= problem.n <= factored.FACTORED.most_items


def suits_admm(stages: Stages) -> bool:
    """Whether the node is too large for the factored SDP, or has an ADMM start that is close."""
    memory, n = stages.node.memory, stages.node.problem.n
    if n > factored.FACTORED.most_items:
        return True
    started = SdpStart in memory and factored.FactoredStart not in memory
    return started and n >= SEMIDEFINITE_LEAST_ITEMS and stages.gap_in_stakes() < _ADMM_WIDEST_GAP


def visit(stages: Stages) -> factored.Visit:
    """Give a node its semidefinite bound, limits on its items, and now and then a rounding."""
    node, run = stages.node, stages.run
    task = Task(node.problem, node.memory, stages.stop, node.x, stages.cutting)
    with run.blas_for(0):
        found = factored.visit(task, lambda: run.incumbent.threshold)
        node.absorb(found.relaxed)
        if not stages.done():
            if found.cold or run.random.integers(_TABU_EVERY) == 0:
                primal.tabu(
                    node.problem, node.x, run, _ROOT_TABU_ROUNDS if found.cold else 1, run.stop
                )
            node.sharpen(found.relaxed)
    return found


def single_node(stages: Stages, semidefinite: bool) -> float:
    """Bound a node with no dive, for a search that the user steers. Returns its `estimate`."""
    if stages.cutting.families is not None:
        methods.with_families(stages)
    elif semidefinite and suits_admm(stages):
        methods.by_admm(stages)
        return stages.node.certificate.upper
    elif semidefinite and suits_semidefinite(stages.node.problem):
        estimate = visit(stages).estimate
        stages.report("factored")
        return estimate
    else:
        methods.by_rows(stages)
    return math.nan
