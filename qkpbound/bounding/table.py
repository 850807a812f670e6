"""The two tables. Listing a class here gives it turns, statistics, `without=` and its tests."""

import math
from collections.abc import Collection

from qkpbound.bounding.heuristics.annealing import Annealing
from qkpbound.bounding.heuristics.feasibility import Feasibility
from qkpbound.bounding.heuristics.rounding import Rounding
from qkpbound.bounding.heuristics.tabu import Tabu
from qkpbound.bounding.protocol import Heuristic, Lead, Phase, Technique
from qkpbound.bounding.techniques import (
    cardinality,
    convex_search,
    cwics,
    dynamic_programme,
    even_splits,
    factored_sdp,
    farkas,
    implications,
    lagrangian,
    linearisation,
    lowrank,
    odd_cycles,
    peeling,
    probing,
    sdp,
    sparse_sdp,
    strong_branching,
    subtree_search,
)
from qkpbound.relaxations.factored import FACTORED

# In the order of a pass, which is cheapest first.
TECHNIQUES: tuple[type[Technique], ...] = (
    peeling.Peeling,
    linearisation.Linearisation,
    cardinality.Cardinality,
    dynamic_programme.DynamicProgramme,
    odd_cycles.OddCycles,
    implications.Implications,
    lagrangian.Lagrangian,
    farkas.Farkas,
    even_splits.EvenSplits,
    lowrank.LowRank,
    probing.Probing,
    strong_branching.StrongBranching,
    subtree_search.SubtreeSearch,
    sparse_sdp.SparseSdp,
    sdp.Sdp,
    factored_sdp.FactoredSdp,
    convex_search.ConvexSearch,
    cwics.Cwics,
)
HEURISTICS: tuple[type[Heuristic], ...] = (Rounding, Annealing, Tabu, Feasibility)

NAMES = tuple(each.name for each in (*TECHNIQUES, *HEURISTICS))
RIVALS = tuple(each.name for each in TECHNIQUES if each.share is not None)
_AT_THE_ROOT = tuple(
    name
    for technique in TECHNIQUES
    for name in (technique.name, *(h.name for h in HEURISTICS if h.after == technique.name))
)


def entries(without: Collection[str]) -> dict[str, Technique]:
    """New instances for one search, by name."""
    return {each.name: each() for each in (*TECHNIQUES, *HEURISTICS) if each.name not in without}


def order(made: dict[str, Technique], phase: Phase) -> list[Technique]:
    """Those of a search's entries that are asked in a phase."""
    names = NAMES if phase is Phase.TREE else _AT_THE_ROOT
    return [made[name] for name in names if name in made and phase in made[name].phases]


def stored_lead(estimate: float, n: int) -> Lead:
    """A checkpoint keeps only a lead's estimate, which is NaN unless it is a semidefinite one."""
    if math.isnan(estimate):
        return Lead()
    return Lead("sdp" if n > FACTORED.most_items else "factored_sdp", estimate=estimate)
