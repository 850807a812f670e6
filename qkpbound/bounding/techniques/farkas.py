"""A Farkas certificate that not even the LP of the rows has a solution."""

import math

import numpy as np

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Phase, Technique
from qkpbound.bounding.settings import SETTINGS
from qkpbound.certify import from_splits
from qkpbound.relaxations.linearisation import Multipliers
from qkpbound.relaxations.row_lp import farkas_prices


class Farkas(Technique):
    """It is tried once, if the heuristics have found no selection."""

    name, phases = "farkas", frozenset({Phase.FIRST, Phase.STRONG})

    def applies(self, at: Context) -> bool:
        stuck = at.run.incumbent.x is None and at.run.incumbent.threshold > -math.inf
        return stuck and at.node.problem.rows.size > 0 and self.name not in at.turns

    def run(self, at: Context) -> None:
        problem, stop = at.node.problem, at.stop.within(SETTINGS.farkas_share * at.stop.remaining())
        if (ray := farkas_prices(problem, stop)) is not None:
            reach = abs(problem.offset + problem.size - at.run.incumbent.threshold) + problem.scale
            splits, prices = np.full(len(problem.pair_ids), 0.5), 2 * reach * ray
            certificate = from_splits(problem, splits, None, prices)
            at.absorb(certificate, self.name, Multipliers(splits, prices))
