"""From a general quadratic model to a QKP, or to the reason why it is not one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from qkpbound.errors import FormatError
from qkpbound.formats.numerals import spelled
from qkpbound.formats.source import Found, quoted
from qkpbound.instance import Instance
from qkpbound.support.types import Bools, Floats, Matrix


@dataclass
class Model:
    """Optimise x'Qx + cost'x + constant, with row_lower <= rows x <= row_upper. All are sparse."""

    Q: Matrix
    cost: Floats
    constant: float
    sense: str
    rows: Matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    names: Sequence[str] | None

    def label(self, variable: int) -> str:
        """A variable as its file knows it."""
        return quoted(self.names[variable]) if self.names else str(variable + 1)


def not_a_qkp(reason: str) -> FormatError:
    """The error for a sound model of another kind."""
    return FormatError(f"not a quadratic knapsack problem: {reason}")


def as_knapsack(model: Model, name: str, counting: str) -> Found:
    """Fixed continuous variables, which modelling tools write for a constant, are substituted."""
    constraints = _constraints(model)
    fixed = ~model.integer & (model.lower == model.upper) & np.isfinite(model.lower)
    _check_binary(model, ~fixed)
    if len(constraints) != 1:
        raise not_a_qkp(f"it has {len(constraints) or 'no'} constraints, and a QKP has one")
    values, items = np.where(fixed, model.lower, 0.0), np.flatnonzero(~fixed)
    weights, capacity = _knapsack_row(model, constraints[0], values, fixed)
    linear = model.cost + model.Q @ values + model.Q.T @ values
    instance = Instance(
        (model.Q + sp.diags_array(linear, shape=model.Q.shape)).tocsr()[items][:, items],
        weights[items],
        0,
        name=name,
        item_names=[model.names[item] for item in items.tolist()] if model.names else None,
        constant=model.constant + values @ (model.cost + model.Q @ values),
        sense=model.sense,
    )
    return Found(instance, [capacity], counting)


def _constraints(model: Model) -> list[int]:
    """The rows that bind. One that only fixes a continuous variable becomes its bounds."""
    binding = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
    single = (np.diff(model.rows.indptr) == 1) & (model.row_lower == model.row_upper)
    for row in np.flatnonzero(single & binding):
        entry = model.rows.indptr[row]
        variable, value = model.rows.indices[entry], model.row_upper[row]
        allowed = model.lower[variable] <= value <= model.upper[variable]
        if allowed and model.rows.data[entry] == 1 and not model.integer[variable]:
            model.lower[variable] = model.upper[variable] = value
            binding[row] = False
    return np.flatnonzero(binding).tolist()


def _check_binary(model: Model, variables: Bools) -> None:
    if (continuous := variables & ~model.integer).any():
        first = int(np.argmax(continuous))
        raise not_a_qkp(f"variable {model.label(first)} is continuous, and all must be binary")
    if (other := variables & ((np.ceil(model.lower) != 0) | (np.floor(model.upper) != 1))).any():
        first = int(np.argmax(other))
        raise not_a_qkp(
            f"variable {model.label(first)} is an integer from {spelled(model.lower[first])} to "
            f"{spelled(model.upper[first])}, and all must be binary"
        )


def _knapsack_row(model: Model, row: int, values: Floats, fixed: Bools) -> tuple[Floats, float]:
    weights = model.rows[[row]].toarray()[0]
    used = weights @ values
    least, most = model.row_lower[row] - used, model.row_upper[row] - used
    weights[fixed] = 0
    if least == most:
        raise not_a_qkp(f"the constraint is an equality (= {spelled(most)}), and a QKP has <=")
    if (weights <= 0).all() and (weights.any() or most == np.inf) and least > -np.inf:
        weights, least, most = 0 - weights, -most, -least
    if (weights < 0).any():
        first = int(np.argmax(weights < 0))
        weight = spelled(weights[first])
        raise not_a_qkp(f"variable {model.label(first)} has a negative weight ({weight})")
    if least > 0 or most == np.inf:
        raise not_a_qkp(f"the constraint has a lower limit (>= {spelled(least)}), and a QKP has <=")
    return weights, float(most)
