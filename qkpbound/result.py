"""What `bound` and `solve` return."""

import io
import math
import pickle
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qkpbound.support.types import Floats, Ints, Matrix

_ROUNDING = 1e-9
# Raise this whenever a class behind `Result._memory` changes. Older pickles then load without it.
_MEMORY_VERSION = 2
# Where release 0.2 had a class that has only moved since.
_MOVED = {
    ("qkpbound.relaxations.rows.tuning", "RowsStart"): (
        "qkpbound.relaxations.lagrangian.solver",
        "LagrangianStart",
    )
}


def relative_gap(lower: float, upper: float) -> float:
    """(upper - lower) / |lower|: zero when the bounds meet, infinite when that has no value."""
    if upper <= lower:
        return 0.0
    return (upper - lower) / abs(lower) if lower and math.isfinite(lower) else math.inf


class Step(NamedTuple):
    """The best bounds after one iteration, and the stage that ran it."""

    seconds: float
    lower: float
    upper: float
    stage: str

    @property
    def gap(self) -> float:
        """(upper - lower) / |lower|."""
        return relative_gap(self.lower, self.upper)


class Progress(Step):
    """The step that a callback gets, with how the search stands. All three are 0 in `bound`."""

    nodes = open_parts = workers = 0


@dataclass(frozen=True, eq=False)
class Result:
    """Bounds with lower <= optimum <= upper, in the instance's own sense.

    Attributes
    ----------
    lower, upper
        When maximising, `lower` is the objective at `x` and `upper` is certified. When
        minimising they change places.
    x
        The best selection as a 0-1 vector, or None if no feasible one is known.
    status
        optimal, converged, cutoff, infeasible, time_limit, iteration_limit, interrupted or
        solver_failed.
    seconds
        Time taken, without the compilation of kernels.
    history
        One `Step` for each iteration, and in a search for each move of a bound.
    fractional
        The last relaxation's point, over all items.
    fixed
        Further fixings {item: 0 or 1} that every selection better than both `x` and the cutoff
        obeys.
    branch
        A suggested item to branch on, or None if no item is left free.
    nodes
        The nodes that `solve` searched, with those of the runs behind its checkpoint.
    user_cuts
        Whether the certified bound rests on cuts from a user's separator, and so holds only if
        they are valid.
    perturbation, cuts
        From CWICS only: Qp over all the items, and the cuts in force, which hold for the selections
        that obey the run's fixings and `fixed`.
    statistics
        For each technique and heuristic, by the name that `without` takes: its `calls`, `seconds`,
        `nodes_closed`, `items_fixed` and `selections_found`, and how often it was `ruled_out`
        where it would have applied.
    """

    lower: float
    upper: float
    x: Ints | None = field(repr=False)
    status: str
    seconds: float
    history: tuple[Step, ...] = field(default=(), repr=False)
    fractional: Floats | None = field(default=None, repr=False)
    fixed: dict[int, int] = field(default_factory=dict, repr=False)
    branch: int | None = field(default=None, repr=False)
    nodes: int = field(default=0, repr=False)
    user_cuts: bool = field(default=False, repr=False)
    _memory: Any = field(default=None, repr=False)
    perturbation: Matrix | None = field(default=None, repr=False, kw_only=True)
    cuts: tuple[Any, ...] = field(default=(), repr=False, kw_only=True)
    statistics: dict[str, dict[str, float]] = field(default_factory=dict, repr=False, kw_only=True)

    @property
    def gap(self) -> float:
        """(upper - lower) / |lower|, and 0 once the bounds agree but for rounding error."""
        gap = relative_gap(self.lower, self.upper)
        return 0.0 if self.status == "optimal" and not _ROUNDING < gap < math.inf else gap

    @property
    def items(self) -> list[int]:
        """The chosen items, counted from 0."""
        return [] if self.x is None else np.flatnonzero(self.x).tolist()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_memory": sealed(self._memory)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"statistics": {}} | state, _memory=unsealed(state["_memory"]))


def memory_version() -> int:
    """It changes whenever the classes of internal state do."""
    return _MEMORY_VERSION


def sealed(memory: Any) -> tuple[int, bytes]:
    """Internal state goes in a versioned envelope, which a later release need not open."""
    return _MEMORY_VERSION, pickle.dumps(memory)


def unsealed(envelope: tuple[int, bytes]) -> Any:
    """What is in an envelope of this version, or else None."""
    return _Unpickler(io.BytesIO(envelope[1])).load() if envelope[0] == _MEMORY_VERSION else None


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(*_MOVED.get((module, name), (module, name)))
