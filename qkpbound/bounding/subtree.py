"""A depth-first search on Lagrangian bounds that can be paused, and split into its open nodes."""

import math

import numpy as np

from qkpbound.bounding import descent
from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Outcome
from qkpbound.bounding.settings import SETTINGS
from qkpbound.certify import round_down, trivial_bound
from qkpbound.certify import workspace as layout
from qkpbound.relaxations.lagrangian import start_workspace


def work_by_gap(at: Context) -> float:
    """The least that subtree searches are likely to need, by the Lagrangian gap alone."""
    gap = at.bounds.get("rows", -math.inf) - at.run.incumbent.threshold
    degree = float(at.node.problem.weighted_degrees.mean()) or math.inf
    degrees = min(gap / degree, 100) if 0 < gap < math.inf else 0.0
    return SETTINGS.least_subtree_work * SETTINGS.growth_per_degree**degrees


class Subtree:
    """Searches a node's core. It leaves the node as it is, and writes to a fork of its log."""

    def __init__(self, at: Context) -> None:
        self._at, self._problem, self._incumbent = at, at.node.problem, at.run.incumbent
        solver, levels = start_workspace(self._problem, at.node.memory), self._problem.n + 1
        self._space, self._side, self._log = solver.space, solver.side, at.node.log.fork()
        self._buffer = self._log.buffer(self._problem, self._side, sparing=True)
        self._snapshots = layout.new_snapshots(self._space, levels)
        places, others = np.zeros((2, levels), np.int64)
        bounds = np.zeros((levels, 2)), np.ones(levels, dtype=bool)
        weights, first = self._space.exact[layout.WEIGHT], at.first_selector
        parting = max(
            SETTINGS.parting_ratio * float(weights[first:].sum()),
            SETTINGS.parting_share * float(weights[:first].sum()),
        )
        self._path = descent.Path(places, others, *bounds, np.zeros(2, np.int64), first, parting)
        self.finished, self._pruned = False, -math.inf

    @property
    def nodes(self) -> int:
        """How many it has looked at."""
        return int(self._path.counters[descent.NODES])

    @property
    def work(self) -> float:
        """What it has spent."""
        return float(self._space.totals[layout.WORK])

    def forecast(self) -> float:
        """The work of the whole search, from the gap and the largest branch that it has finished.

        The nodes of a branch grow about exponentially with its gap, and double at most by level.
        """
        path, depth = self._path, self._path.counters[descent.DEPTH]
        turned = np.flatnonzero(path.others[:depth] < 0)
        if self.finished or not len(turned):
            return self.work if self.finished else math.inf
        gaps = path.bounds[:depth].max(axis=1) - self._incumbent.threshold / self._problem.scale
        level = int(turned[0])
        growth = gaps[0] / gaps[level] - 1 if 0 < gaps[level] < math.inf else math.inf
        doublings = min(1 + min(level, growth * math.log2(self.nodes + 1)), 200)
        return max(self.work * 2**doublings, work_by_gap(self._at))

    def run(self, work: float, nodes: int, *, alone: bool = False) -> None:
        """Search until finished or stopped, or until the work or the nodes reach a total.

        Unless it is `alone`, the persistent heuristics get their turns between its slices.
        """
        while not self.finished and self.work < work and self.nodes < nodes and not self._at.stop:
            if self.work and not alone:
                self._at.scheduler.interleave(self._at, self.work)
            threshold = self._incumbent.threshold
            self._pruned = round_down(self._problem, math.nextafter(threshold, -math.inf))
            enough = min(float(work), self.work + SETTINGS.slice_work)
            self.finished = self._advance(threshold / self._problem.scale, enough, nodes)
            self._log.flush(self._buffer)

    def _advance(self, threshold: float, work: float, nodes: int) -> bool:
        """One slice of the search. Returns whether that has finished it."""
        space, problem, buffer = self._space, self._problem, self._buffer
        stack = self._snapshots, self._path, threshold
        # Most searches end before looking for identical items has paid. A proof has no step for it.
        orbital = self.work > SETTINGS.slice_work and buffer is None
        classes = (
            self._incumbent.prepared.identical[problem.items] if orbital else problem.items[:0]
        )
        outcome = descent.descend(space, self._side, buffer, classes, *stack, work, nodes)
        if outcome != descent.FOUND:
            return outcome == descent.FINISHED
        chosen = layout.state_of(space) == 1
        # Valuing a leaf on all the data would cost more than the search of a small core.
        small = problem.n < SETTINGS.worth_shrinking * self._incumbent.n
        if not small or trivial_bound(problem, 1 * chosen) >= self._incumbent.threshold:
            self._incumbent.offer_leaf(problem, chosen)
        else:
            space.totals[layout.WORK] += SETTINGS.leaf_work
        self._log.flush(buffer)
        self._log.selection(np.concatenate((problem.taken, problem.items[chosen])))
        return not descent.backtrack(space, buffer, *stack)

    def split(self) -> Outcome:
        """End the search, with its open branches as children."""
        space, path, upper, pieces = self._space, self._path, math.inf, []
        labels = 0 if self._buffer is None else self._buffer.labels
        for level in range(0 if self.finished else path.counters[descent.DEPTH]):
            place = int(self._snapshots.totals[level, layout.FREE_COUNT]) - 1
            bounds = np.where(path.proved[level], path.bounds[level] * self._problem.scale, upper)
            if (other := path.others[level]) >= 0:
                state = layout.state_of(space, place)
                state[space.items[place]] = other
                pieces.append((state, min(upper, float(bounds[other])), labels + level))
            upper = min(upper, float(bounds[space.values[place]]))
        if not self.finished:
            pieces.append((layout.state_of(space), upper, labels + self._problem.n))
            self._log.keep(pieces[-1][2])
        return self._at.outcome(pieces, self._pruned, self._log)
