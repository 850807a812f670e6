"""The paper's parameters, and ours."""

from typing import NamedTuple

from qkpbound.cuts.protocol import Separator
from qkpbound.model.problem import Problem
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.sdp import QUICK_FAMILIES

DEFAULT_SOLVER = "CLARABEL"
PAPER_FAMILIES = ("sci", "cils", "scils")
STRONG_FAMILIES = (*QUICK_FAMILIES, "polygon")
_TUNED_INTERVAL, _TUNED_MILP_SECONDS = 2, 0.25
# The paper's iterations, iterations between rounds, and seconds for a MILP, in Tables 5 and 6.
_PAPER_SMALL_ITEMS = 50
_PAPER_SMALL, _PAPER_LARGE = (100, 10, 3.0), (20, 4, 10.0)


def paper_parameters(n: int) -> tuple[int, int, float]:
    """The iterations, cut interval and MILP time limit that the paper uses at about this size."""
    return _PAPER_SMALL if n <= _PAPER_SMALL_ITEMS else _PAPER_LARGE


class Parameters(NamedTuple):
    """`start` is "sdp", or the paper's "a" or "b". A remembered Z takes the place of any."""

    paper: bool = False
    start: str = "sdp"
    solver: str = DEFAULT_SOLVER

    def rounds(self, problem: Problem, cutting: Cutting) -> tuple[list[Separator], int]:
        """The separators, and the iterations from one round of cuts to the next."""
        if not self.paper:
            tuned = (*PAPER_FAMILIES, *QUICK_FAMILIES)
            chosen = cutting.separators(problem, tuned, milp_seconds=_TUNED_MILP_SECONDS)
            return chosen, _TUNED_INTERVAL
        _, interval, seconds = paper_parameters(problem.n)
        options = {"mode": "exact", "milp_seconds": seconds, "all_sci": True}
        return cutting.separators(problem, PAPER_FAMILIES, **options), interval
