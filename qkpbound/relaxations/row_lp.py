"""Prices for a problem's rows, from LPs over the rows alone.

A price is positive for an upper limit, and negative for a lower one.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.certify.polytope import one_sided
from qkpbound.model.problem import Problem
from qkpbound.support import highs
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats

# Rows that are scaled to about 1 and broken by less than this may hold after all.
_LEAST_VIOLATION = 1e-10


def optimal_prices(problem: Problem, profits: Floats) -> Floats:
    """The duals of maximising linear profits, or zeros if that fails."""
    matrix, rhs = one_sided(problem.all_rows, np.arange(problem.n), problem.n)
    model = highs.new_model(-profits / problem.scale, np.ones(problem.n))
    highs.add_rows(model, matrix, rhs)
    if not _solved(model, Stop()):
        return np.zeros(problem.rows.size)
    return problem.scale * _prices(problem, matrix, model)


def farkas_prices(problem: Problem, stop: Stop) -> Floats | None:
    """If no x in the unit cube obeys the rows, prices that charge each x at least 1.

    They are a multiple of the duals of minimising the largest violation (Farkas's lemma).
    """
    matrix, rhs = one_sided(problem.all_rows, np.arange(problem.n), problem.n)
    model = highs.new_model(np.r_[np.zeros(problem.n), 1.0], np.r_[np.ones(problem.n), np.inf])
    highs.add_rows(model, sp.hstack([matrix, -np.ones((len(rhs), 1))]), rhs)
    if not _solved(model, stop) or (violation := model.getObjectiveValue()) < _LEAST_VIOLATION:
        return None
    return _prices(problem, matrix, model) / violation


def _solved(model: Any, stop: Stop) -> bool:
    return highs.run(model, stop, integer=False) and model.getModelStatus().name == "kOptimal"


def _prices(problem: Problem, matrix: sp.csr_array, model: Any) -> Floats:
    """The duals of the scaled one-sided rows, as prices of the rows themselves."""
    rows = problem.all_rows
    upper, lower = np.flatnonzero(np.isfinite(rows.high)), np.flatnonzero(np.isfinite(rows.low))
    owners, signs = np.r_[upper, lower], np.repeat([1.0, -1.0], [len(upper), len(lower)])
    factors = abs(matrix).sum(axis=1) / np.maximum(rows.totals(np.abs(rows.values)), 1)[owners]
    duals = -np.array(model.getSolution().row_dual)
    prices = np.bincount(owners, duals * signs * factors, rows.size).astype(float)
    return prices[: problem.rows.size]
