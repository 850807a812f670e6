"""The convex QPs and cuts of Fampa, Lubke, Wang and Wolkowicz, on a small core."""

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Feature, Phase, Technique, Turn
from qkpbound.bounding.relaxing import relax
from qkpbound.bounding.settings import SETTINGS
from qkpbound.cwics.loop import CWICS


class Cwics(Technique):
    """A search branches instead, unless this is its `Node`'s method."""

    name, phases = "cwics", frozenset({Phase.STRONG, Phase.THOROUGH})
    supports = frozenset({Feature.ROWS, Feature.NODE, Feature.CUTS})

    def applies(self, at: Context) -> bool:
        sized = at.size <= SETTINGS.cwics_core_items and at.run.incumbent.n > SETTINGS.tiny_items
        return sized and not at.scheduler.searching and at.stop.remaining() > SETTINGS.cwics_seconds

    def run(self, at: Context) -> Turn:
        return relax(at, CWICS, at.cwics)
