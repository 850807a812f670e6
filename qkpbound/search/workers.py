"""Which worker searches a root's core."""

from qkpbound.bounding.run import Run
from qkpbound.model.problem import Problem
from qkpbound.relaxations.cutting import Cutting
from qkpbound.search.parts import Rule, Worker


def worker_for(
    root: Problem, run: Run, cutting: Cutting | None = None, rule: Rule | None = None
) -> Worker:
    """It needs nothing from the work at the root, and takes parts whose memory is empty."""
    return Worker(root, run, cutting, rule)
