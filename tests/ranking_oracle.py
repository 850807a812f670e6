"""What a list of `best_selections` claims, against exact enumeration."""

import math

import numpy as np
from drawn_calls import Oracle
from qkp_oracles import dense

import qkpbound as qb


def as_dense(instance):
    other = instance.with_capacity(instance.capacity)
    other.Q = dense(instance)
    return other


def check_ranking(oracle, results, k, distance, cutoff=None, ended=True):
    """Each result is about the selections that are far from all the earlier ones."""
    level = -math.inf if cutoff is None else oracle.sign * cutoff
    left = np.ones(len(oracle.every), dtype=bool)
    assert len(results) <= k
    for place, result in enumerate(results):
        best, (attained, certified) = oracle.best_where(left), oracle.ends(result)
        assert best <= certified and all(oracle.ends(step)[1] >= best for step in result.history)
        if result.x is None:
            assert not ended and place == len(results) - 1 and result.status != "optimal"
            return
        value = oracle.value(result.x)
        assert left[int(result.x @ 2 ** np.arange(len(result.x)))] and value > level
        assert attained <= value < math.nextafter(attained, math.inf)
        assert place == 0 or value <= oracle.value(results[place - 1].x)
        close = math.nextafter(value + 1e-10 * abs(value) + 1e-290, math.inf)
        if ended or result.status == "optimal":
            assert certified <= close and result.status == "optimal"
        left &= (oracle.every != result.x).sum(axis=1) >= distance
    if len(results) < k:
        assert oracle.best_where(left) <= (
            level + 1e-10 * abs(level) if cutoff is not None else level
        )


def assert_ranked(instance, k, distance=1, **options):
    oracle = Oracle(as_dense(instance), options.get("fixed"), options.get("rows", ()))
    results = qb.best_selections(instance, k, distance, **{"threads": 1} | options)
    check_ranking(oracle, results, k, distance, options.get("cutoff"))
    return results
