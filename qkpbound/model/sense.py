"""Between an instance's own values and the solvers', which are maximised and have no constant."""

import math
from fractions import Fraction

from qkpbound.instance import Instance
from qkpbound.support.exact import Exact, rounded


def sign_of(instance: Instance) -> float:
    """What the objective is multiplied by to be maximised."""
    return 1.0 if instance.sense == "max" else -1.0


def own_value(instance: Instance, value: Exact, direction: float) -> float:
    """Undo the negation and add the constant, exactly; then round as if up (1) or down (-1)."""
    sign = sign_of(instance)
    if isinstance(value, float) and (not instance.constant or math.isinf(value)):
        return sign * float(value) + 0.0
    return rounded(int(sign) * Fraction(value) + Fraction(instance.constant), sign * direction)
