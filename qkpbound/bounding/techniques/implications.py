"""Fixing by chains of implications in the reduced costs of the odd cycles' LP."""

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Feature, Technique
from qkpbound.bounding.settings import SETTINGS
from qkpbound.certify.paths import from_paths
from qkpbound.relaxations.cycles.start import CycleStart


class Implications(Technique):
    """What it leaves is often narrow enough for the dynamic programme."""

    name, supports = "implications", frozenset({Feature.ROWS, Feature.NODE, Feature.RULE})

    def applies(self, at: Context) -> bool:
        started = CycleStart in at.node.memory and at.suits_sparse()
        return started and at.gap_in_degrees() <= SETTINGS.implications_gap

    def run(self, at: Context) -> None:
        problem, threshold = at.node.problem, at.run.incumbent.threshold
        if (start := at.node.memory.recall(CycleStart, problem)) is not None:
            at.absorb(from_paths(*start.linearised(problem), threshold, at.stop), "paths")
            if not at.done():
                at.call("dynamic_programme", SETTINGS.programme_levels)
