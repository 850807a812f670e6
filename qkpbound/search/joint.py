"""One search for several capacities, which share the top of their trees.

Let c_0 > c_1 > ... have known selections of the values v_0, v_1, ... Further items y_1, y_2, ..., the
selectors, go into the knapsack of capacity c_0. y_k weighs c_{k-1} - c_k, and earns v_{k-1} - v_k, less a
penalty unless y_{k-1} is taken too. With the first k of them, a selection that fits in c_k gains
v_0 - v_k. So if nothing beats v_0 in that instance, then nothing beats v_k at any c_k. What does beat
it is kept in a pool. The search is a root's first pass, whose subtree search goes on for longer.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from qkpbound.bounding.context import Context
from qkpbound.bounding.incumbent import OPTIMALITY, own_bounds
from qkpbound.bounding.opening import carry_out
from qkpbound.bounding.pool import Pool, unpacked
from qkpbound.bounding.protocol import Phase
from qkpbound.bounding.run import Run
from qkpbound.bounding.settings import SETTINGS
from qkpbound.instance import Instance
from qkpbound.model.sense import sign_of
from qkpbound.result import Result
from qkpbound.search.solving import search_request
from qkpbound.support.exact import Exact, block_sum
from qkpbound.support.stop import Stop
from qkpbound.support.types import Ints
from qkpbound.support.units import whole_units


def can_join(one: Instance, other: Instance) -> bool:
    """Whether two capacities are close, and weigh the items in the same whole units."""
    if abs(one.capacity - other.capacity) > SETTINGS.joint_range * one.weights.sum():
        return False
    return np.array_equal(*(whole_units(each.weights, each.capacity)[0] for each in (one, other)))


def search_jointly(
    instances: Sequence[Instance], selections: Sequence[Any], stop: Stop, options: dict[str, Any]
) -> list[Result]:
    """Given falling capacities, and a selection for each. Each result has its share of the work."""
    first, count = instances[0], len(instances)
    values = [_total(first, x) for x in selections]
    gains = [float(larger - smaller) for larger, smaller in pairwise(values)]
    joint, runs = _with_selectors(instances, gains), list[Run]()
    # The tolerance follows the cutoff with the constant, which must suit the smallest value.
    constant = int(sign_of(first)) * Fraction(first.constant)
    sizes = [min(abs(value), abs(value + constant)) for value in values]
    cutoff = float(min(sizes))
    joint.constant = cutoff - float(values[0])
    request = search_request(joint, cutoff=cutoff)._replace(pool=SETTINGS.joint_pool)

    def work(at: Context) -> None:
        runs.append(at.run)
        at.effort = SETTINGS.first_effort
        at.scheduler.process(at, Phase.FIRST)

    own = {"selectors": count - 1, "without": options["without"] | {"pool_filling"}}
    result = carry_out(request, stop, options | own, work)
    if not runs:
        raise KeyboardInterrupt
    assert isinstance(pool := runs[0].incumbent, Pool)
    rest = max(pool.prepared.with_shift(runs[0].upper), pool.floor)
    found = [unpacked(key, joint.n)[: first.n].astype(np.int64) for key in pool.members]
    found_values = [_total(first, x) for x in found]
    share = {name: {k: v / count for k, v in each.items()} for name, each in result.statistics.items()}
    results = []
    for place in range(count):
        bonus = block_sum(joint.Q, np.arange(first.n, first.n + place))
        instance, x, value = instances[place], selections[place], values[place]
        for other, other_value in zip(found, found_values, strict=True):
            if other_value > value and instance.fits(other):
                x, value = other, other_value
        bound = Fraction(rest) - bonus if math.isfinite(rest) else rest
        proved = bound <= value + Fraction(OPTIMALITY) * min(abs(value), abs(value + constant))
        status = "optimal" if proved else stop.reason() or "iteration_limit"
        spent = {"nodes": result.nodes // count, "statistics": share}
        results.append(Result(*own_bounds(first, value, bound), x, status, result.seconds / count, **spent))
    return results


def _total(instance: Instance, x: Ints) -> Exact:
    return int(sign_of(instance)) * Fraction(block_sum(instance.Q, np.flatnonzero(x)))


def _with_selectors(instances: Sequence[Instance], gains: list[float]) -> Instance:
    first, count = instances[0], len(gains)
    units, rooms = zip(*(whole_units(each.weights, each.capacity) for each in instances), strict=True)
    links = np.full(count - 1, np.ceil(np.ptp(gains) + SETTINGS.joint_link * np.mean(gains)))
    chain = sp.csr_array(np.diag(gains - np.r_[0, links]) + np.diag(links, 1))
    Q = sp.block_diag([sp.csr_array(sign_of(first) * first.Q), chain], format="csr")
    rows = first.constraints
    if rows is not None:
        rows = rows._replace(A=sp.hstack([rows.A, sp.csr_array((len(rows.lb), count))], "csr"))
    weights = np.r_[units[0], -np.diff(rooms)]
    return Instance(Q if sp.issparse(first.Q) else Q.toarray(), weights, rooms[0], constraints=rows)
