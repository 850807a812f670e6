"""Reading a proof back into steps, writing steps as a proof, and comparing verdicts with truth."""

import copy
import math
import zlib
from fractions import Fraction

import numpy as np

import qkpbound as qb
from qkpbound.proving.journal import encoded
from qkpbound.verify.stream import TITLE, VERSION, Stream


def steps_of(instance, path):
    with open(path, "rb") as file:
        return list(Stream(file, instance.n).steps())


def write_steps(path, steps):
    def encoding(letter, arguments):
        arrays = [np.array(x, dtype=object) if isinstance(x, list) else x for x in arguments]
        return encoded(letter, *arrays)

    path.write_bytes(TITLE + VERSION + zlib.compress(b"".join(encoding(*each) for each in steps)))
    return path


def damaged(steps, random, place=None):
    """With a step, which is not the last, left out, repeated or changed."""
    place = int(random.integers(len(steps) - 1)) if place is None else place
    steps, (letter, arguments) = list(steps), copy.deepcopy(steps[place])
    kind = random.integers(11 if arguments else 2)
    if kind == 0:
        del steps[place : min(place + int(random.integers(1, 6)), len(steps) - 1)]
    elif kind == 1:
        steps.insert(int(random.integers(len(steps))), steps[place])
    else:
        k = int(random.integers(len(arguments)))
        change = _changed_number if isinstance(arguments[k], int) else _changed_array
        arguments[k] = change(arguments[k], random)
        steps[place] = letter, arguments
    return steps


def _changed_number(old, random):
    changes = [old + 1, old - 1, -old, old + 70, 1 << 80, old ^ 1, old // 2, old - abs(old) // 50]
    return changes[random.integers(len(changes))]


def _changed_array(old, random):
    if not len(old):
        return np.array([1])
    new, (at, other) = old.astype(object), random.integers(len(old), size=2)
    kind, value = random.integers(12), int(old[at])
    if kind < 5:
        return [old[:-1], new * 3, new // 2, random.permutation(old), np.roll(old, 1)][kind]
    new[at] = [value ^ 1, value ^ 2, -value, 0, 3 * value + 2, (value + 1) << 62, new[other]][
        kind - 5
    ]
    return new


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
