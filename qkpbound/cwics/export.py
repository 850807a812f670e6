"""What CWICS has made, in the instance's own indices and sense."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from qkpbound.cuts.protocol import Cut
from qkpbound.instance import Instance
from qkpbound.model.sense import sign_of
from qkpbound.relaxations.memory import KeptCuts, Memory
from qkpbound.relaxations.sdp.admm import Concave
from qkpbound.support.types import EPSILON, Matrix


def perturbation(instance: Instance, memory: Memory) -> Matrix:
    """Qp. It is Q itself in the rows of the items that were fixed when it was found."""
    if (kept := memory.as_kept(Concave)) is None:
        return instance.Q.copy()
    items, Z = kept[0], (kept[1].matrix + kept[1].matrix.T) / 2
    values = np.linalg.eigvalsh(Z)
    # Adding Q and taking it away again must leave it semidefinite.
    rounding = 8 * len(Z) * EPSILON * (float(abs(instance.Q).max()) + values[-1])
    Z[np.diag_indices(len(Z))] += max(-values[0], 0.0) + rounding
    ends = np.repeat(items, len(items)), np.tile(items, len(items))
    change = sp.csr_array((sign_of(instance) * Z.ravel(), ends), shape=instance.Q.shape)
    return instance.Q + change


def cuts(memory: Memory) -> tuple[Cut, ...]:
    """Those in force. They hold for the selections that obey the run's fixings."""
    if (kept := memory.as_kept(KeptCuts)) is None:
        return ()
    items = kept[0]
    return tuple(
        replace(cut, items=items[cut.items], first=items[cut.first], second=items[cut.second])
        for cut in kept[1].cuts
    )
