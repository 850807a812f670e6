"""Running HiGHS under the stopping rule."""

import logging
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

_log = logging.getLogger("qkpbound")

BASIC = 1  # the number of that status


def new_model(costs: Floats, upper: Floats, lower: Any = 0.0, **options: Any) -> Any:
    """A silent HiGHS model that minimises costs'v over lower <= v <= upper."""
    import highspy

    model = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        model.setOptionValue(name, value)
    model.addVars(len(costs), np.full(len(costs), lower), upper)
    model.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    return model


def add_rows(model: Any, rows: Any, upper: Any, lower: Any = -np.inf) -> None:
    """Add the constraints lower <= rows @ v <= upper."""
    rows = sp.csr_array(rows, dtype=float)
    count = rows.shape[0]
    starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    limits = (np.full(count, limit, dtype=float) for limit in (lower, upper))
    model.addRows(count, *limits, rows.nnz, starts, columns, rows.data)


def add_slacks(model: Any, rows: Ints, costs: Floats) -> None:
    """Let some rows exceed their upper limits by up to 1, at these costs."""
    count, places = len(rows), np.arange(len(rows), dtype=np.int32)
    limits, entries = (np.zeros(count), np.ones(count)), (rows.astype(np.int32), -np.ones(count))
    model.addCols(count, costs, *limits, count, places, *entries)


def set_basis(model: Any, columns: Ints, rows: Ints) -> None:
    """From HiGHS's numbers for the statuses. It repairs a basis that has the wrong size or rank."""
    import highspy

    basis = highspy.HighsBasis()
    statuses = np.array([highspy.HighsBasisStatus(k) for k in range(5)], dtype=object)
    basis.col_status, basis.row_status = statuses[columns].tolist(), statuses[rows].tolist()
    basis.valid, basis.alien = True, bool((columns == BASIC).sum() != (rows != BASIC).sum())
    model.setBasis(basis)


def run(model: Any, stop: Stop, *, integer: bool) -> bool:
    """Solve until done or `stop`. False means that HiGHS failed, and nothing is to be read."""

    def check(event: Any) -> None:
        event.data_in.user_interrupt = bool(stop)

    hooks = [model.cbMipInterrupt] if integer else [model.cbSimplexInterrupt, model.cbIpmInterrupt]
    for hook in hooks:
        hook.subscribe(check)
    # HiGHS times a MILP from the start of the run, but an LP over all runs of its model.
    model.setOptionValue("time_limit", stop.remaining() + (0 if integer else model.getRunTime()))
    try:
        return bool(model.run().name != "kError")
    except Exception as error:  # C++ exceptions arrive under many Python types
        _log.debug("HiGHS failed: %s", error)
        return False
    finally:
        for hook in hooks:
            hook.unsubscribe(check)
