"""Equalities that no selection meets, because of what their coefficients have in common."""

import numpy as np

from qkpbound.model.rows import Rows

# The moduli are the gcds of so many blocks of a row, so one block is free of a few exceptions.
_BLOCKS = 8
# A few exceptions reach few residues. More than this would be a subset-sum problem.
_MOST_RESIDUES = 256


def unmet_equality(rows: Rows) -> tuple[int, int] | None:
    """A row and a modulus, modulo which no sum of its coefficients lies between its limits."""
    two_sided = np.isfinite(rows.high - rows.low) & (rows.lengths > 0)
    if not two_sided.any():
        return None
    places, rows = np.flatnonzero(two_sided), rows.chosen(two_sided)
    if np.abs(rows.values).max() <= 1:
        return None
    counts = np.clip(rows.lengths // 2, 1, _BLOCKS)
    owners = np.repeat(np.arange(rows.size), counts)
    ranks = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = rows.starts[owners] + ranks * rows.lengths[owners] // counts[owners]
    moduli = np.gcd.reduceat(np.abs(rows.values).astype(np.int64), starts)
    useful = moduli > (rows.high - rows.low)[owners] + 1
    for r, modulus in sorted({*zip(owners[useful].tolist(), moduli[useful].tolist(), strict=True)}):
        if not _may_reach(rows.row(r)[1].tolist(), int(rows.low[r]), int(rows.high[r]), modulus):
            return int(places[r]), modulus
    return None


def _may_reach(values: list[float], low: int, high: int, modulus: int) -> bool:
    residues = {-low % modulus}
    for value in values:
        if min(residues) <= high - low or len(residues) > _MOST_RESIDUES:
            return True
        residues |= {(residue + int(value)) % modulus for residue in residues}
    return min(residues) <= high - low
