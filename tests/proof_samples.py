"""Reading a proof back into steps, writing steps as a proof, and comparing verdicts with truth."""

import math
from fractions import Fraction

import numpy as np

import qkpbound as qb
from qkpbound.proving.journal import Journal
from qkpbound.verify.stream import TITLE, VERSION, Stream


def steps_of(instance, path):
    with open(path, "rb") as file:
        return list(Stream(file, instance.n).steps())


def write_steps(path, steps):
    journal = Journal()
    for letter, arguments in steps:
        arrays = [np.array(x, dtype=object) if isinstance(x, list) else x for x in arguments]
        journal.step(letter, *arrays)
    path.write_bytes(TITLE + VERSION + b"".join(journal.taken()))
    return path


def optimum(instance, fixed=None):
    """By enumeration in rationals, or None. For a dozen items, with data of any kind."""
    n, sign = instance.n, 1 if instance.sense == "max" else -1
    Q = instance.Q if isinstance(instance.Q, np.ndarray) else instance.Q.toarray()
    every = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    for x in every[np.argsort(-sign * ((every @ Q) * every).sum(axis=1), kind="stable")]:
        if all(x[item] == value for item, value in (fixed or {}).items()) and instance.fits(x):
            return sum(map(Fraction, Q[x == 1][:, x == 1].ravel()), Fraction(instance.constant))
    return None


def assert_true(verdict, best):
    """`best` is the optimum, or None if nothing is feasible."""
    if best is None:
        assert verdict.items is None and verdict.status != "optimal"
    else:
        assert verdict.status != "infeasible" and verdict.lower <= best <= verdict.upper


def assert_proved(instance, result, path, fixed=None):
    """The proof has the result's bounds or better ones. Returns the verdict."""
    verdict = qb.verify(instance, path, fixed=fixed)
    assert (verdict.status == "infeasible") >= (result.status == "infeasible")
    if verdict.status != "infeasible":
        assert result.lower <= verdict.lower <= verdict.upper <= result.upper
        assert (verdict.items is None) == (result.x is None)
        assert math.isfinite((verdict.lower, verdict.upper)[instance.sense == "max"])
    return verdict
