"""The method cwics: Algorithm 4, taking turns with the ADMM that gives it its start."""

import math

from qkpbound.bounding import tuning
from qkpbound.bounding.cascade import first_tabu, persist
from qkpbound.bounding.stages import Stages
from qkpbound.cwics.loop import CWICS
from qkpbound.relaxations.sdp import SDP


def cwics(stages: Stages) -> None:
    """The tuned form starts from the ADMM with quick cuts, and fixes what it can."""
    paper, start, _ = stages.cwics
    if not paper and start == "sdp":
        stages.effort = tuning.CWICS_EFFORT
        persist(
            stages, (first_tabu, lambda s: s.follow(SDP, True), lambda s: s.follow(CWICS, s.cwics))
        )
        return
    stages.shrinking = False
    if start == "sdp":
        stages.follow(SDP)
    # The paper's runs end by their count of iterations alone.
    stages.effort = math.inf if paper else tuning.NAMED_EFFORT
    if not stages.done():
        stages.follow(CWICS, stages.cwics)
