"""Condat's projection on a simplex, and Secchin and Silva's Newton method from Condat's start."""

import math

from qkpbound.cqk import columns as col
from qkpbound.cqk.columns import Column
from qkpbound.cqk.simplex import threshold
from qkpbound.cqk.simplex.threshold import Row
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats

_TRUSTED_MASS = 1e-9  # a running sum that has shrunk by more is mostly rounding error


@kernel
def _scan(row: Row, shift: float, values: Floats, weights: Floats) -> tuple[int, float]:
    """Condat's first phase: one pass that lists the entries that may be positive.

    The sums are of y - shift*w, where `shift` is at most the threshold. Returns the list's length,
    and its threshold less `shift`.
    """
    count = waiting = 0  # the entries before `waiting` were set aside by a restart
    total, mass, level = -row.radius, 0.0, 0.0
    for i in range(row.size):
        y, w = col.get(row.y, i), col.get(row.weights, i)
        y = abs(y) if row.ball else y
        z = y - shift * w
        if z >= level * w and w > 0:
            total, mass = total + w * z, mass + w * w
            alone = w * z - row.radius
            if total * (w * w) <= alone * mass:
                total, mass, waiting = alone, w * w, count
            values[count], weights[count] = y, w
            count += 1
            level = max(total / mass, 0.0)
    kept = 0
    for k in range(count):
        y, w = values[k], weights[k]
        if k < waiting:
            if y - shift * w < level * w:
                continue
            total, mass = total + w * (y - shift * w), mass + w * w
            level = max(total / mass, 0.0)
        values[kept], weights[kept] = y, w
        kept += 1
    return kept, level


@kernel
def _prune(
    values: Floats, weights: Floats, count: int, shift: float, radius: float
) -> tuple[int, float]:
    """Condat's second phase: drop entries, moving the threshold after each, until none goes."""
    before, total, mass = count + 1, 0.0, 1.0
    while 0 < count < before:
        # Fresh sums for each round keep the cancellation of the updates from building up.
        total, mass = -radius, 0.0
        for k in range(count):
            total += weights[k] * (values[k] - shift * weights[k])
            mass += weights[k] * weights[k]
        before, count, trusted = count, 0, _TRUSTED_MASS * mass
        for k in range(before):
            y, w = values[k], weights[k]
            z = y - shift * w
            if z * mass < total * w and mass - w * w > trusted:
                total, mass = total - w * z, mass - w * w
            else:
                values[count], weights[count] = y, w
                count += 1
    return count, total / mass


@kernel
def project_rows(
    first: Row, count: int, starts: Column, x: Column, prune: bool, room: Floats
) -> bool:
    """Project consecutive rows, by Condat's method if `prune` and else by Newton's.

    `room` has two rows for the list. Returns False if a row has no projection.
    """
    values, weights = room[0], room[1]
    for index in range(count):
        row = threshold.nth(first, index)
        shift = threshold.below(row, col.get(starts, index))
        listed, level = row, 0.0
        if math.isfinite(shift) and 0 < row.radius < math.inf:
            kept, level = _scan(row, shift, values, weights)
            if prune:
                kept, level = _prune(values, weights, kept, shift, row.radius)
            listed = threshold.sublist(row, col.column_of(values), col.column_of(weights), kept)
        # After Condat's second phase, Newton's method only confirms and corrects the rounding.
        base, offset = threshold.threshold(listed, shift + level)
        if not math.isfinite(base):
            return False
        threshold.write(row, base, offset, col.tail(x, index * row.size))
    return True
