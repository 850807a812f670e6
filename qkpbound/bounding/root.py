"""The schedule of a root, for `solve`, `Node` and the method "auto" of `bound`."""

import math
from collections.abc import Callable

from qkpbound.bounding.context import Context
from qkpbound.bounding.pool import Pool
from qkpbound.bounding.protocol import Feature, Phase
from qkpbound.bounding.settings import SETTINGS
from qkpbound.support.stop import Stop


def work_on_root(at: Context) -> None:
    """A quick first pass, then a light or a strong one, and thorough ones if no tree would do."""
    scheduler, whole = at.scheduler, at.run.stop
    at.effort = 1.0 if at.inherited else SETTINGS.first_effort
    scheduler.process(at, Phase.FIRST)
    if at.done() or at.run.nodes >= at.allowance:
        return
    if at.node.upper <= at.run.incumbent.ceiling and isinstance(at.run.incumbent, Pool):
        return  # no bound can fall below the best selection, so only branching finds the next
    first, at.effort, usual, long = at.lead, 1.0, whole, whole
    if scheduler.searching:
        usual = whole.within(SETTINGS.root_share * whole.remaining())
        long = whole.within(SETTINGS.long_root_share * whole.remaining())
    if _is_small(at) and Feature.CUTS not in scheduler.features:
        at.stop = usual
        if not (first.insists or first.suffices):
            scheduler.process(at, Phase.LIGHT)
    else:
        at.stop = _until(long, lambda: bool(usual) and _tree_would_do(at, long))
        scheduler.process(at, Phase.STRONG)
        at.stop = _until(long, lambda: _tree_would_do(at, long))
        patient = long.remaining() < math.inf and first.forecast > SETTINGS.endless_work
        while patient and at.effort < SETTINGS.most_effort:
            at.effort *= SETTINGS.effort_growth
            scheduler.process(at, Phase.THOROUGH)
    at.stop = whole


def _is_small(at: Context) -> bool:
    most = SETTINGS.small_row_items if at.node.problem.rows.size else SETTINGS.small_items
    return at.scheduler.searching and at.first_selector <= most and at.suits_dense()


def _tree_would_do(at: Context, stop: Stop) -> bool:
    """Whether branching could close the gap in the time left."""
    if not at.scheduler.searching:
        return False
    if at.lead.suffices:
        return True
    if not at.suits_dense():
        return at.gap_in_degrees() < SETTINGS.sparse_reach
    depth = math.log2(1 + stop.remaining() / SETTINGS.admm_node_seconds)
    return _is_small(at) or not SETTINGS.admm_drop * depth < at.gap_in_degrees() < math.inf


def _until(stop: Stop, enough: Callable[[], bool]) -> Stop:
    return stop.or_when(lambda: stop.reason() or ("converged" if enough() else None))
