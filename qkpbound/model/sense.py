"""Between an instance's own values and the solvers', which are maximised and have no constant."""

import math

from qkpbound.instance import Instance


def sign_of(instance: Instance) -> float:
    """What the objective is multiplied by to be maximised."""
    return 1.0 if instance.sense == "max" else -1.0


def own_value(instance: Instance, value: float, *, outwards: bool = False) -> float:
    """Undo the negation and add the constant, perhaps rounding away from the optimum."""
    own = sign_of(instance) * float(value) + instance.constant
    outwards = outwards and bool(instance.constant)
    return math.nextafter(own, sign_of(instance) * math.inf) if outwards else own
