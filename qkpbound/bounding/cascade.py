"""Running stages in order."""

import math
from collections.abc import Callable, Sequence

from qkpbound.bounding import tuning
from qkpbound.bounding.stages import Stages

Stage = Callable[[Stages], None]


def cascade(stages: Stages, order: Sequence[Stage]) -> None:
    """Run stages in order, fixing after each, and start over whenever much has been fixed."""
    position, size = 0, stages.node.problem.n
    while position < len(order) and not stages.done():
        order[position](stages)
        if not stages.stop:
            stages.shrink()
        position += 1
        if stages.node.problem.n <= (1 - tuning.WORTH_SHRINKING) * size:
            position, size = 0, stages.node.problem.n


def persist(stages: Stages, order: Sequence[Stage]) -> None:
    """One cascade, and more patient ones if the user has allowed time for them."""
    cascade(stages, order)
    intensify(stages, order)


def intensify(stages: Stages, order: Sequence[Stage]) -> None:
    """Ever more patient cascades, if there is a time limit."""
    while math.isfinite(stages.stop.remaining()) and stages.effort < tuning.MOST_EFFORT:
        stages.effort *= tuning.EFFORT_GROWTH
        cascade(stages, order)


def first_tabu(stages: Stages) -> None:
    """A search for selections, unless the parent has just done one."""
    if stages.bounds or not stages.inherited:
        stages.tabu(report=bool(stages.bounds))
