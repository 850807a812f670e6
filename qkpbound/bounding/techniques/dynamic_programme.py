"""A dynamic programme over the weight and a narrow ordering of the graph of pairs."""

from collections.abc import Sequence

import numpy as np

from qkpbound.bounding.context import Context
from qkpbound.bounding.protocol import Feature, Phase, Technique
from qkpbound.bounding.settings import SETTINGS
from qkpbound.bounding.structure import is_nearly_plain
from qkpbound.bounding.tabulating import tabulated
from qkpbound.certify import Certificate
from qkpbound.model.problem import FREE


class DynamicProgramme(Technique):
    """For nearly plain knapsacks, and a few last items. `implications` calls it too."""

    name, supports = "dynamic_programme", frozenset({Feature.NODE, Feature.RULE})

    def applies(self, at: Context) -> bool:
        few = at.size <= SETTINGS.programme_core_items < at.run.incumbent.n
        plain = is_nearly_plain(at.node.problem) and at.suits_sparse()
        return plain or (few and at.phase is Phase.THOROUGH)

    def run(self, at: Context, levels: Sequence[float] = ()) -> None:
        """Solve what fixing against the first of the `levels` that leaves a narrow graph has left.

        Above the threshold, that lowers the bound to the level, and looks for selections where the
        best of them are likeliest.
        """
        problem, incumbent = at.node.problem, at.run.incumbent
        known, if_out, if_in = at.node.certificate
        plain = not levels and is_nearly_plain(problem)
        effort = at.effort * (SETTINGS.plain_effort if plain else 1)
        worse = np.minimum(if_out, if_in)
        for level in levels or (0.0,):
            fixed = worse < incumbent.threshold + level * (known - incumbent.threshold)
            core = problem.restricted(np.where(fixed, if_out < if_in, FREE))
            if (upper := tabulated(core, incumbent, known, effort, at.stop)) is not None:
                upper = float(worse.max(initial=upper, where=fixed))
                at.absorb(Certificate.flat(upper, problem.n), "table")
            if upper is not None or at.done():
                break
