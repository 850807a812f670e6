"""The low-rank semidefinite bound of Burer and Monteiro."""

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Phase, Technique, Turn
from qkpbound.bounding.relaxing import relax
from qkpbound.bounding.settings import SETTINGS
from qkpbound.relaxations.lowrank import LOWRANK
from qkpbound.relaxations.sdp import SDP


class LowRank(Technique):
    """It also gives the ADMM its start, and a proof takes its bound in that form."""

    name, phases = "lowrank", frozenset({Phase.STRONG, Phase.THOROUGH})

    def applies(self, at: Context) -> bool:
        least, most = SETTINGS.lowrank_items
        sized = least <= at.size <= (SDP.most_items if at.node.log.active else most)
        return sized and "sdp" not in at.bounds and at.suits_large_sdp()

    def run(self, at: Context) -> Turn:
        return relax(at, LOWRANK)
