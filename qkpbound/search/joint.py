"""One search for several capacities, which share the top of their trees.

Let c_0 > c_1 > ... have known selections of the values v_0, v_1, ... Further items y_1, y_2, ...,
the selectors, go into the knapsack of capacity c_0. y_k weighs c_{k-1} - c_k and earns
v_{k-1} - v_k, less a penalty unless y_{k-1} is taken too. With the first k of them, a selection
that fits in c_k gains v_0 - v_k. So if nothing beats v_0 there, nothing beats v_k at any c_k.

What does beat it is kept in a pool. Branching on a selector parts the capacities.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag

from qkpbound.bounding.context import Context
from qkpbound.bounding.incumbent import meets, own_bounds, size_of
from qkpbound.bounding.opening import Request
from qkpbound.bounding.pool import unpacked
from qkpbound.bounding.settings import SETTINGS
from qkpbound.instance import Instance
from qkpbound.model.sense import sign_of
from qkpbound.result import Result
from qkpbound.search.solving import Search, pooled, search_request
from qkpbound.support.exact import block_sum
from qkpbound.support.stop import Stop
from qkpbound.support.types import Ints
from qkpbound.support.units import whole_units

# About what a new search takes to reach its tree.
_SET_UP_SECONDS = 0.1


def can_join(one: Instance, other: Instance) -> bool:
    """Whether two capacities are close, and weigh the items in the same whole units.

    Selectors would spoil what the techniques for rows rely on, such as a count of all the items.
    They also slow the ADMM, which leads on large cores.
    """
    if one.constraints or not SETTINGS.joint_least_items <= one.n <= SETTINGS.small_items:
        return False
    if abs(one.capacity - other.capacity) > SETTINGS.joint_range * one.weights.sum():
        return False
    first, second = (whole_units(each.weights, each.capacity)[0] for each in (one, other))
    return np.array_equal(first, second)


def search_jointly(
    instances: Sequence[Instance], selections: Sequence[Any], stop: Stop, options: dict[str, Any]
) -> list[Result]:
    """Given falling capacities, and a selection for each. Each result has its share of the work."""
    first, count = instances[0], len(instances)
    values = [_total(first, x) for x in selections]
    joint = _with_selectors(instances, values)
    # The tolerance follows the cutoff with the constant, which must suit the least value.
    least = min(size_of(first, value) for value in values)
    cutoff = float(least // 1 if values[0] % 1 == 0 else least)
    joint.constant = cutoff - float(values[0])
    request = search_request(joint, cutoff=cutoff)._replace(pool=SETTINGS.joint_pool)
    own = {"selectors": count - 1, "without": options["without"] | {"pool_filling"}}
    pool, upper, run = pooled(request, stop, options | own, partial(_while_it_pays, request))
    rest = pool.bound_beyond(upper)
    found = [unpacked(key, joint.n)[: first.n].astype(np.int64) for key in pool.members]
    valued = [(_total(first, x), x) for x in found]
    share = {name: {k: v / count for k, v in each.items()} for name, each in run.statistics.items()}
    spent: Any = {"seconds": run.seconds / count, "nodes": run.nodes // count, "statistics": share}
    results = []
    for place, instance in enumerate(instances):
        value, x = values[place], selections[place]
        for other_value, other in valued:
            if other_value > value and instance.fits(other):
                value, x = other_value, other
        bonus = block_sum(joint.Q, first.n + np.arange(place))
        bound = Fraction(rest) - bonus if math.isfinite(rest) else rest
        proved = meets(first, value, bound, exactly=pool.is_exact)
        status = "optimal" if proved else stop.reason() or "iteration_limit"
        results.append(Result(*own_bounds(first, value, bound), x, status, **spent))
    return results


def _while_it_pays(request: Request, at: Context) -> None:
    """A better selection leaves the cutoff too low, so a new search would soon be the quicker."""
    run, usual, deadline = at.run, at.run.stop, [math.inf]

    def reason() -> str | None:
        if run.incumbent.found:
            deadline[0] = min(
                deadline[0], SETTINGS.joint_overrun * (run.elapsed() + _SET_UP_SECONDS)
            )
        return usual.reason() or ("iteration_limit" if run.elapsed() > deadline[0] else None)

    run.stop = at.stop = usual.or_when(reason)
    Search(request).finish(at)


def _total(instance: Instance, x: Ints) -> Fraction:
    return int(sign_of(instance)) * block_sum(instance.Q, np.flatnonzero(x))


def _with_selectors(instances: Sequence[Instance], values: list[Fraction]) -> Instance:
    """Maximised, with no constant, and in whole units of weight."""
    first, gains = instances[0], np.array([float(a - b) for a, b in pairwise(values)])
    link = np.ptp(gains) + SETTINGS.joint_link * gains.mean()
    links = np.full(len(gains) - 1, link if (gains % 1).any() else np.ceil(link))
    chain = np.diag(gains - np.r_[0, links]) + np.diag(links, 1)
    Q = sign_of(first) * first.Q
    Q = sp.block_diag([Q, chain], "csr") if sp.issparse(Q) else block_diag(Q, chain)
    knapsacks = [whole_units(each.weights, each.capacity) for each in instances]
    weights = np.r_[knapsacks[0][0], -np.diff([room for _, room in knapsacks])]
    return Instance(Q, weights, knapsacks[0][1])
