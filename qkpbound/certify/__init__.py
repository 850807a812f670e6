"""The one place where an upper bound is made.

Solvers only propose multipliers. Each function here takes any multipliers at all, however wrong,
and returns a bound that holds, with a margin for floating-point error. All of them reduce the
objective to a linear one that is nowhere lower on feasible points, and end in `knapsack.close`.
"""

from qkpbound.certify.curvature import with_curvature
from qkpbound.certify.knapsack import Certificate, next_value, round_down, round_up
from qkpbound.certify.lifted import from_duals, from_semidefinite
from qkpbound.certify.splits import from_splits, split_profits
from qkpbound.certify.trivial import least_value, trivial_bound
