"""The Lagrangian bound of Caprara, Pisinger and Toth."""

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Phase, Technique, Turn
from qkpbound.bounding.relaxing import relax
from qkpbound.relaxations.lagrangian import LAGRANGIAN, fits_workspace


class Lagrangian(Technique):
    """It is the method "rows"."""

    name = "lagrangian"

    def applies(self, at: Context) -> bool:
        return fits_workspace(at.node.problem) and is_wanted(at)

    def run(self, at: Context) -> Turn:
        return relax(at, LAGRANGIAN)


def is_wanted(at: Context) -> bool:
    """In the tree a linear bound is of use before a subtree search, or where nothing leads."""
    if not at.suits_dense():
        return False
    in_tree = at.phase is Phase.TREE
    return not in_tree or at.has_turn("subtree_search") or at.scheduler.leader(at) is None
