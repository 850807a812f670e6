"""Probing: fix one item, tighten the row-knapsack bound again, and see if anything is left."""

import math
from collections.abc import Callable

import numpy as np

from qkpbound.bounding import settling
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import Certificate
from qkpbound.certify import board as layout
from qkpbound.model.problem import FREE
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.relaxations.rows import start_board
from qkpbound.relaxations.rows.tuning import RowKnapsacks
from qkpbound.support.stop import Stop

# For each unit of effort: the board work, and the probes, that may pass without a success.
_FRUITLESS_WORK, _FRUITLESS_PROBES = 1.5e8, 4
_PATIENCE = 12.0
# An item this near to 0 or 1 is probed on its far side only.
_DECIDED = 0.02
# With this share of the items left, a new and smaller board is quicker.
_WORTH_SHRINKING = 0.6


def probed(
    node: Subproblem,
    threshold: float,
    stop: Stop,
    effort: float,
    rows: RowKnapsacks | None = None,
    probe: Callable[..., float] = settling.probe,
) -> Relaxed:
    """Probe the items, likeliest first, for as long as that keeps fixing them.

    A caller that writes a proof brings its own board, and a `probe` that records what it does.
    """
    problem = node.problem
    rows = rows or start_board(problem, node.memory)
    board, own = rows.board, rows.advance(3, stop)
    snapshots, totals = layout.new_snapshots(board, 1), board.totals
    # Probes fix further items against the threshold, so they prove nothing about values below it.
    pruned = math.nextafter(threshold, -math.inf)
    limits = np.full((2, problem.n), np.inf)
    nudge = 1e-9 * own.upper if math.isfinite(own.upper) else 0.0
    order = np.argsort(np.minimum(*own.certificate[1:]) - nudge * abs(own.x - 0.5))
    failures, last_success = 0, 0.0
    for item in order.tolist():
        wasted = totals[layout.WORK] - last_success
        if failures > _FRUITLESS_PROBES * effort and wasted > _FRUITLESS_WORK * effort:
            break
        if stop or totals[layout.FREE_COUNT] < _WORTH_SHRINKING * problem.n:
            break
        far = bool(own.x[item] < 0.5)
        for taken in [far, not far] if _DECIDED < own.x[item] < 1 - _DECIDED else [far]:
            upper = probe(
                board,
                rows.side,
                snapshots,
                item,
                taken,
                threshold / problem.scale,
                _PATIENCE * effort,
            )
            if math.isnan(upper):
                break
            limits[int(taken), item] = max(upper * problem.scale, pruned)
            failures += 1
            if upper * problem.scale < threshold:
                failures, last_success = 0, totals[layout.WORK]
                break
    state = layout.state_of(board)
    x = np.where(state == FREE, own.x, state)
    return Relaxed(own.certificate.joined(Certificate(math.inf, *limits)), x)
