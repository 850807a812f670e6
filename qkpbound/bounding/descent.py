"""The compiled depth-first search on a workspace."""

from typing import NamedTuple

import numpy as np

from qkpbound.bounding.settling import promise, settle
from qkpbound.certify import workspace as layout
from qkpbound.certify.workspace import (
    FREE_COUNT,
    WORK,
    Snapshots,
    Workspace,
    X,
    fix,
    rewind,
    snapshot,
)
from qkpbound.proving.buffer import FULL, ProofBuffer, put_backtrack, put_branch
from qkpbound.support.jit import kernel
from qkpbound.support.types import Bools, Floats, Ints


class Path(NamedTuple):
    """The branches of a depth-first search, by level."""

    places: Ints
    others: Ints  # the value still to try, or -1
    bounds: Floats  # with the item out, and in
    proved: Bools  # whether those may prune, which under a proof they need not
    counters: Ints  # DEPTH and NODES
    first_selector: int  # the items from this one on choose the capacity: see `search.joint`
    parting_weight: float  # they are branched on first once the other free items weigh less


DEPTH, NODES = range(2)
PAUSED, FINISHED, FOUND = range(3)
# The work that a node costs beyond its sweeps.
_NODE_WORK = 1000
# Nodes of a search are cheaper to branch on than to tighten for long.
_PATIENCE = 4.0


@kernel
def _due_selector(space: Workspace, path: Path) -> int:
    """The place of the most fractional selector if it is time to branch on one, or else -1."""
    place, best, others = -1, -1.0, 0.0
    for other in range(int(space.totals[FREE_COUNT])):
        x = space.quick[X, other]
        if space.items[other] < path.first_selector:
            others += space.exact[layout.WEIGHT, other]
        elif x * (1.0 - x) > best:
            place, best = other, x * (1.0 - x)
    return place if others < path.parting_weight else -1


@kernel
def _branch(space: Workspace, snapshots: Snapshots, path: Path, upper: float) -> None:
    """Go down into the likelier half of a node with this bound, on the item of most promise."""
    best, place, depth = -1.0, 0, path.counters[DEPTH]
    for other in range(int(space.totals[FREE_COUNT])):
        score = promise(space.quick[X, other], space.quick[layout.SPREAD, other])
        if score > best:
            best, place = score, other
    if path.first_selector < len(space.items):
        selector = _due_selector(space, path)
        place = place if selector < 0 else selector
    taken = space.quick[X, place] >= 0.5
    path.places[depth], path.others[depth] = place, not taken
    path.bounds[depth, 0] = min(upper, space.exact[layout.IF_OUT, place])
    path.bounds[depth, 1] = min(upper, space.exact[layout.IF_IN, place])
    snapshot(space, snapshots, depth)
    fix(space, place, taken)
    path.counters[DEPTH] = depth + 1


@kernel
def _drop_identical(space: Workspace, snapshots: Snapshots, path: Path, classes: Ints) -> None:
    """If the last branch left an item out, leave out all that are identical to it.

    This is orbital branching: a selection with one of them has its equal in the other branch.
    """
    last = int(snapshots.totals[path.counters[DEPTH] - 1, FREE_COUNT]) - 1
    for place in range(-1 if space.values[last] else last - 1, -1, -1):
        if classes[space.items[place]] == classes[space.items[last]]:
            fix(space, place, np.bool_(False))


@kernel
def descend(
    space: Workspace,
    side: layout.SideConstraints | None,
    log: ProofBuffer | None,
    classes: Ints,
    snapshots: Snapshots,
    path: Path,
    threshold: float,
    work: float,
    nodes: int,
) -> int:
    """Go on with a search until it is FINISHED, has FOUND a leaf above the threshold, or is PAUSED.

    It pauses at a node that has yet to be looked at, when the work or the nodes reach their limit
    or the log is full. Items of one class are identical; there may be no classes.
    """
    counters = path.counters
    while space.totals[WORK] < work and counters[NODES] < nodes:
        if log is not None and log.end[0] >= FULL:
            break
        counters[NODES] += 1
        space.totals[WORK] += _NODE_WORK
        if len(classes) and counters[DEPTH]:
            _drop_identical(space, snapshots, path, classes)
        upper = settle(space, side, log, threshold, _PATIENCE)
        if upper < threshold or upper == -np.inf:
            if not backtrack(space, log, snapshots, path, threshold):
                return FINISHED
        elif space.totals[FREE_COUNT] == 0:
            return FOUND
        else:
            _branch(space, snapshots, path, upper)
            if log is not None:
                path.proved[counters[DEPTH] - 1] = not log.lapsed[0]
                put_branch(space, log, counters[DEPTH] - 1)
    return PAUSED


@kernel
def backtrack(
    space: Workspace, log: ProofBuffer | None, snapshots: Snapshots, path: Path, threshold: float
) -> bool:
    """Move to the deepest branch that is still open, if there is one."""
    for depth in range(path.counters[DEPTH] - 1, -1, -1):
        other = path.others[depth]
        if other >= 0 and not (path.proved[depth] and path.bounds[depth, other] < threshold):
            rewind(space, snapshots, depth)
            fix(space, path.places[depth], other == 1)
            path.others[depth] = -1
            path.counters[DEPTH] = depth + 1
            if log is not None:
                put_backtrack(log, depth)
            return True
    return False
