"""The cuts of a root's LP, as new rows of a proof."""

from contextlib import suppress

import numpy as np

from qkpbound.cuts.cliques import Inequality
from qkpbound.model.problem import Problem
from qkpbound.proving.journal import Journal
from qkpbound.proving.preparation import ProofContext
from qkpbound.support.types import Ints
from qkpbound.verify import InvalidProofError


def derived_row(
    context: ProofContext, journal: Journal, core: Problem, items: Ints, cut: Inequality
) -> int | None:
    """The number of a cut over some `items`, which holds for a core while no other node is open.

    None if it cannot be derived.
    """

    def derive(letter: str, *arguments: Ints | int) -> int:
        number, step = context.derive(letter, *arguments)
        journal.write(step)
        return number

    context.rows.base, places = core.state(context.n), np.flatnonzero(cut.coefficients)
    members, signs = items[places], cut.coefficients[places].astype(np.int64)
    with suppress(InvalidProofError):
        if cut.cover is None:
            return derive("Q", members)
        # With m_p the least weight of part p's members, and t the largest m_p that the cover needs,
        # t times the cut is the row plus t - m_p times each lighter part's clique, rounded.
        row, side, parts = cut.cover
        source = int(context.sides[row, side])
        by_item = dict(zip(*context.rows.listed[source][:2], strict=True))
        weights = np.array([abs(by_item[item]) for item in members.tolist()])
        names, owners, sizes = np.unique(parts[places], return_inverse=True, return_counts=True)
        least = np.full(len(names), weights.max())
        np.minimum.at(least, owners, weights)
        top = int(np.sort(least)[int(cut.limit) + np.count_nonzero(signs < 0)])
        lighter = np.flatnonzero((least < top) & (sizes > 1))
        cliques = [derive("Q", members[owners == part]) for part in lighter]
        sources = np.array([source, *cliques]), np.append(1, top - least[lighter])
        return derive("r", int(cut.limit), top, members, signs, *sources)
    return None
