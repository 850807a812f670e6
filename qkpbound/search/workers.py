"""Which worker searches a root's core."""

from qkpbound.bounding import sparse
from qkpbound.bounding.run import Run
from qkpbound.model.problem import Problem
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.rows import fits_board
from qkpbound.search.parts import Rule, Worker
from qkpbound.search.peeled import PeeledWorker, hubs_of
from qkpbound.search.sparse import SparseWorker


def worker_for(
    root: Problem, run: Run, cutting: Cutting | None = None, rule: Rule | None = None
) -> Worker:
    """It needs nothing from the work at the root, and takes parts whose memory is empty."""
    if root.rows.size or rule is not None or (cutting and cutting.families is not None):
        return Worker(root, run, cutting, rule)
    if hubs := hubs_of(root, run):
        return PeeledWorker(root, run, cutting, hubs)
    if sparse.stays(root) or not fits_board(root):
        return SparseWorker(root, run, cutting)
    return Worker(root, run, cutting)
