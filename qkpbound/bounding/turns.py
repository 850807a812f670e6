"""The method cwics: Algorithm 4, taking turns with the ADMM that gives it its start."""

import math
from dataclasses import replace

from qkpbound.bounding import tuning
from qkpbound.bounding.cascade import cascade, first_tabu
from qkpbound.bounding.stages import Stages
from qkpbound.cwics.loop import CWICS
from qkpbound.cwics.parameters import STRONG_FAMILIES
from qkpbound.relaxations.sdp import SDP

# The loop's share of the time left in its first turn, and in one that it has earned.
_FIRST_SHARE, _EARNED_SHARE = 0.1, 0.5


def cwics(stages: Stages) -> None:
    """The tuned form starts from the ADMM with quick cuts, and fixes what it can."""
    paper, start, _ = stages.cwics
    if not paper and start == "sdp":
        stages.effort = tuning.CWICS_EFFORT
        if math.isfinite(stages.stop.remaining()):
            _in_turns(stages)
        else:
            cascade(stages, (first_tabu, _start, _loop))
        return
    stages.shrinking = False
    if start == "sdp":
        stages.follow(SDP)
    # The paper's runs end by their count of iterations alone.
    stages.effort = math.inf if paper else tuning.NAMED_EFFORT
    if not stages.done():
        _loop(stages)


def _start(stages: Stages) -> None:
    stages.follow(SDP, True)


def _strong_start(stages: Stages) -> None:
    stages.follow(SDP, STRONG_FAMILIES)


def _loop(stages: Stages) -> None:
    stages.follow(CWICS, stages.cwics)


def _in_turns(stages: Stages) -> None:
    """The loop keeps its turns for as long as it moves the bound faster than its start does.

    After that the ADMM takes polygonal cuts too, which would make each convex QP slow, and the
    loop has the time that is left when those have stalled.
    """
    share, history = _FIRST_SHARE, stages.run.history
    while not stages.done():
        before = stages.run.upper
        cascade(stages, (first_tabu, _start if share else _strong_start))
        if share and not stages.done():
            lately, first = _rate(stages, max(len(history) - SDP.stall.steps, 1)), len(history)
            _loop(replace(stages, stop=stages.stop.within(share * stages.stop.remaining())))
            stages.run.short_of_time = False  # only its turn has ended
            stages.shrink()
            share = _EARNED_SHARE * (_rate(stages, first) > lately)
        if stages.effort >= tuning.MOST_EFFORT and stages.run.upper >= before:
            break
        stages.effort = min(stages.effort * tuning.EFFORT_GROWTH, tuning.MOST_EFFORT)
    cascade(stages, (_loop,))


def _rate(stages: Stages, first: int) -> float:
    """The gap closed in a second, since the step before this one."""
    if not 0 < first <= len(stages.run.history):
        return 0.0
    before, now = stages.run.history[first - 1], stages.run.step("")
    closed = (before.upper - before.lower) - (now.upper - now.lower)
    return closed / max(now.seconds - before.seconds, 1e-6)
