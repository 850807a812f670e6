"""The methods of `bound`: the root's schedule, or one relaxation that is asked for by name."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qkpbound.bounding.context import Context
from qkpbound.bounding.heuristics.tabu import Tabu
from qkpbound.bounding.protocol import Phase, Technique, Turn
from qkpbound.bounding.relaxing import relax
from qkpbound.bounding.root import work_on_root
from qkpbound.bounding.settings import SETTINGS
from qkpbound.cwics.loop import CWICS
from qkpbound.cwics.parameters import STRONG_FAMILIES
from qkpbound.errors import InputError, SizeError
from qkpbound.relaxations.lagrangian import LAGRANGIAN, fits_workspace
from qkpbound.relaxations.linearisation import LINEARISATION
from qkpbound.relaxations.lowrank import LOWRANK
from qkpbound.relaxations.protocol import Relaxation
from qkpbound.relaxations.sdp import SDP

RELAXATIONS = {each.name: each for each in (CWICS, SDP, LOWRANK, LAGRANGIAN, LINEARISATION)}
METHODS = ("auto", *RELAXATIONS)


def run_method(at: Context, method: str) -> None:
    """Bound a call's whole search space."""
    # A child with a cutoff and no time limit is a node of a user's search, and wants no more.
    child = at.inherited and at.run.incumbent.has_cutoff and at.stop.remaining() == math.inf
    quick = child and fits_workspace(at.node.problem) and "strong_branching" not in at.run.without
    if method == "auto":
        work_on_root(at)
    elif method == "cwics":
        _cwics(at)
    elif method == "rows" and quick:
        at.phase = Phase.TREE
        at.call("strong_branching")
    else:
        _alone(at, RELAXATIONS[method])


def check(method: str, n: int, without: frozenset[str]) -> None:
    """Refuse a method that is left out, or too heavy for so many free items."""
    if _technique(method) in without:
        raise InputError(f"without leaves out {_technique(method)}, which is the method {method}")
    fitting = [name for name in METHODS if name == "auto" or n <= RELAXATIONS[name].most_items]
    if method not in fitting:
        raise SizeError(
            f"method {method} takes at most {RELAXATIONS[method].most_items:,} items, and this "
            f"instance has {n:,}; methods that fit: {', '.join(fitting)}"
        )


def _technique(method: str) -> str:
    return "lagrangian" if method == "rows" else method


@dataclass
class _Step(Technique):
    """A turn of a technique, in the form that a method needs."""

    name: str
    work: Callable[[Context], Turn | None]

    def applies(self, at: Context) -> bool:
        # A warm start's own run has just searched for selections.
        needless = self.name == "tabu" and at.inherited and not at.bounds
        needless |= self.name == "tabu" and at.node.problem.rows.size > 0
        return self.name not in at.run.without and not needless

    def run(self, at: Context) -> Turn | None:
        return self.work(at)


def _relaxing(method: Relaxation, options: Any = None, share: float = 1) -> _Step:
    return _Step(_technique(method.name), lambda at: relax(at, method, options, share=share))


def _searching(at: Context) -> list[Technique]:
    return [_Step("tabu", Tabu().run), *at.scheduler.persistent]


def _take(at: Context, *steps: Technique) -> None:
    at.scheduler.process(at, Phase.STRONG, steps)


def _alone(at: Context, relaxation: Relaxation) -> None:
    """One relaxation of the whole problem, with the search for selections before and after."""
    whole, at.shrinking = at.stop, False
    at.stop = whole.within(0.9 * whole.remaining())
    _take(at, *_searching(at))
    at.effort = SETTINGS.named_effort * (4 if whole.remaining() < math.inf else 1)
    _take(at, _relaxing(relaxation))
    at.stop, at.effort = whole, SETTINGS.effort_growth
    _take(at, *_searching(at))


def _cwics(at: Context) -> None:
    """Algorithm 4. The tuned form starts from the ADMM with quick cuts, and fixes what it can."""
    paper, start, _ = at.cwics
    if paper or start != "sdp":
        at.shrinking = False
        if start == "sdp":
            _take(at, _relaxing(SDP))
        # The paper's runs end by their count of iterations alone.
        at.effort = math.inf if paper else SETTINGS.named_effort
        _take(at, *_loop(at))
        return
    at.effort = SETTINGS.cwics_effort
    if at.stop.remaining() < math.inf:
        _in_turns(at)
        _take(at, *_loop(at))
    else:
        _take(at, *_searching(at), _relaxing(SDP, True), *_loop(at))


def _loop(at: Context, share: float = 1) -> list[_Step]:
    """The duals of its QPs are not kept, so under a proof the ADMM proves its cuts' bound."""
    if at.node.log.active:
        return [_relaxing(CWICS, at.cwics, share / 2), _relaxing(SDP, True, share)]
    return [_relaxing(CWICS, at.cwics, share)]


def _in_turns(at: Context) -> None:
    """The loop keeps its turns for as long as it moves the bound faster than its start does.

    After that the ADMM takes polygonal cuts too, which would make each convex QP slow.
    """
    (share, earned), run = SETTINGS.cwics_shares, at.run
    while not at.done():
        before = run.upper
        _take(at, *_searching(at), _relaxing(SDP, True if share else STRONG_FAMILIES))
        if share and not at.done():
            lately, first = _rate(at, max(len(run.history) - SDP.stall.steps, 1)), len(run.history)
            _take(at, *_loop(at, share))
            share = earned * (_rate(at, first) > lately)
        if at.effort >= SETTINGS.most_effort and run.upper >= before:
            break
        at.effort = min(at.effort * SETTINGS.effort_growth, SETTINGS.most_effort)


def _rate(at: Context, first: int) -> float:
    """The gap closed in a second, since the step before this one."""
    if not 0 < first <= len(at.run.history):
        return 0.0
    before, now = at.run.history[first - 1], at.run.step("")
    closed = (before.upper - before.lower) - (now.upper - now.lower)
    return closed / max(now.seconds - before.seconds, 1e-6)
