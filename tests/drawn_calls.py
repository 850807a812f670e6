"""Whole models and whole calls from a seed, with an oracle that enumerates them in rationals."""

import math
from fractions import Fraction

import numpy as np

import qkpbound as qb

# A row must hold within the first share of the terms in use, and must not beyond the second.
SURELY_HOLDS, SURELY_BROKEN = Fraction(1, 10**15), Fraction(1, 10**12)
ROUNDING = 1e-14
UNITS = [1, 1, 1, 1, 0.1, 1 / 3, math.pi, 1e-9, 1e9, 2.0**60, 1e-30, 1e30]
BIG_MS = [1e3, 1e6, 1e9, 1e12, 1e15, 1e16, 1e20, 1e40]


def pick(random, options):
    return options[random.integers(len(options))]


def drawn_objective(random, n):
    """Upper triangular. Items may be copies of each other, and a few terms huge."""
    low = pick(random, [0, -9, -9, -20])
    Q = np.triu(random.integers(low, pick(random, [1, 3, 21]), (n, n))).astype(float)
    Q *= np.eye(n) + np.triu(random.random((n, n)) < pick(random, [0, 0, 0.2, 0.6, 1]), 1)
    if random.random() < 0.15:
        Q *= random.random((n, n))
    if random.random() < 0.15:
        Q[random.integers(n), random.integers(n)] += pick(random, BIG_MS) * pick(
            random, [1, -1, -1]
        )
    return Q * pick(random, [*UNITS, 0, 1e-300])


def drawn_row(random, n, inside):
    """(a, low, high). Most limits are met by `inside`, often with nothing to spare."""
    kind = pick(random, ["two", "two", "count", "budget", "signed", "big M", "multiples", "noise"])
    a, some = np.zeros(n), random.permutation(n)
    if kind == "two":
        a[some[:2]] = random.choice([-2, -1, -1, 1, 1, 2], len(some[:2]))
    elif kind == "count":
        a[some[: random.integers(n + 1)]] = 1
    elif kind == "multiples":
        a = random.integers(-4, 9, n) * pick(random, [2.0, 3.0, 5.0])
        a[some[: random.integers(3)]] += 1
    elif kind == "noise":
        a = random.normal(size=n) * 10.0 ** (random.integers(-20, 1, n) * random.integers(2))
    else:
        a = random.integers(-9 * (kind == "signed"), 10, n).astype(float)
    unit = pick(random, UNITS)
    if kind == "big M":
        unit, huge = pick(random, [1, 1, 0.5, 0.1, 1000]), some[: random.integers(1, 4)]
        a[huge] = pick(random, BIG_MS) * random.choice([-1, 1], len(huge))
    a *= unit
    at = inside if random.random() < 0.85 else random.integers(2, size=n)
    use = float(a @ at) + unit * pick(random, [0] * 12 + [1, -1, 0.5, -1e-7, 1e-7, -1e-13])
    spare = unit * random.integers(4)
    ends = [(-np.inf, use), (-np.inf, use + spare), (use, np.inf), (use, use), (use - spare, use)]
    return a, *pick(random, ends)


def drawn_model(random):
    """An instance, and a selection that obeys most of its rows."""
    n = int(random.integers(1, 10))
    Q, inside = drawn_objective(random, n), random.integers(2, size=n)
    rows = [drawn_row(random, n, inside) for _ in range(pick(random, [0, 1, 1, 2, 2, 3, 5]))]
    weights = random.integers(0, 12, n) * float(pick(random, UNITS))
    if random.random() < 0.1:
        weights = (
            random.integers(0, 4, n) * pick(random, [1.0, 1e17]) + random.integers(0, 4, n) * 64
        )
    if random.random() < 0.2:
        kinds = np.sort(random.integers(max(n // 2, 1), size=n))
        pairs = np.triu((Q + Q.T)[np.ix_(kinds, kinds)], 1)
        Q, weights = pairs + np.diag(Q.diagonal()[kinds]), weights[kinds]
        rows = [(a[kinds] if random.random() < 0.8 else a, *ends) for a, *ends in rows]
    capacity = float(weights @ (inside | (random.random(n) < 0.2)))
    knapsack = (weights, capacity) if random.random() < 0.6 else ()
    labels = {"sense": pick(random, ["max", "min"]), "constant": pick(random, [0, 0, 7, -0.1, 1e9])}
    return qb.Instance(Q, *knapsack, constraints=rows, **labels), inside


def drawn_restrictions(random, n, inside):
    """`fixed` and `rows`, each half of the time."""
    call = {}
    if random.random() < 0.5:
        items = random.permutation(n)[: random.integers(n + 1) // pick(random, [1, 2, 3])]
        call["fixed"] = {int(i): int(inside[i] ^ (random.random() < 0.15)) for i in items}
    if random.random() < 0.5:
        drawn = [drawn_row(random, n, inside) for _ in range(random.integers(1, 3))]
        sides = [side for a, low, high in drawn for side in ((a, high), (-a, -low))]
        call["rows"] = [(a, b) for a, b in sides if b < np.inf]
    return call


def _wholes(values):
    exact = [Fraction(value) for value in np.ravel(values).tolist()]
    common = max(each.denominator for each in exact)
    return np.array([int(each * common) for each in exact], dtype=object), common


class Oracle:
    """Each selection's exact value, maximised and with the constant, and its feasibility."""

    def __init__(self, instance, fixed=None, rows=()):
        n, self.instance, self.fixed = instance.n, instance, fixed or {}
        self.sign = 1 if instance.sense == "max" else -1
        self.every = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
        terms, common = _wholes(np.append(instance.Q, instance.constant))
        Q, constant = self.sign * terms[:-1].reshape(n, n), self.sign * terms[-1]
        self.common, self.values = common, ((self.every @ Q) * self.every).sum(axis=1) + constant
        gains = Fraction(Q[Q > 0].sum(), common)  # bounds are rounded outwards, a few times
        margin = ROUNDING * (gains + abs(instance.constant))
        self.trivial = gains + Fraction(constant, common) + Fraction(margin)
        self.whole = instance.with_constraints([(a, -np.inf, b) for a, b in rows])
        self.feasible = self._feasible()
        for item, value in self.fixed.items():
            self.feasible &= self.every[:, item] == value
        self.best = self.best_where(True)

    def _feasible(self):
        """Between what must hold and what must not, `fits` decides."""
        holds, broken = np.ones(len(self.every), bool), np.zeros(len(self.every), bool)
        A, lows, highs, names = self.whole.all_rows()
        for a, low, high, name in zip(A.toarray(), lows, highs, names, strict=True):
            for row in (np.append(a, high), np.append(-a, -low)):
                if row[-1] < np.inf:
                    terms, common = _wholes(row)
                    excess = self.every @ terms[:-1] - terms[-1]
                    cut_off = common > 1 or (name == "knapsack" and high >= 2**53)
                    sizes = (self.every @ abs(terms[:-1]) + abs(terms[-1])) * cut_off
                    holds &= excess * SURELY_HOLDS.denominator <= sizes * bool((a % 1).any())
                    broken |= excess * SURELY_BROKEN.denominator > sizes
        for k in np.flatnonzero(~holds & ~broken):
            holds[k] = self.whole.fits(self.every[k])
        for kind in (holds, ~holds):
            if kind.any():
                k = np.flatnonzero(kind)[np.argmax(self.values[kind])]
                assert self.whole.fits(self.every[k]) == holds[k]
        return holds

    def best_where(self, wanted):
        values = self.values[self.feasible & wanted]
        return Fraction(values.max(), self.common) if len(values) else -math.inf

    def value(self, x):
        """Of a selection that must be feasible."""
        k = int(x @ 2 ** np.arange(len(x)))
        assert self.feasible[k]
        return Fraction(self.values[k], self.common)

    def ends(self, bounds):
        """The attained and the certified bound, maximised."""
        return (self.sign * bounds.lower, self.sign * bounds.upper)[:: self.sign]

    def check(self, result, cutoff=None, gap=None):
        """All that a result or a node claims. With a `gap` it is of a search that has ended."""
        best, (attained, certified) = self.best, self.ends(result)
        for bounds in [result, *getattr(result, "history", ())]:
            low, high = self.ends(bounds)
            assert low <= best <= high <= self.trivial
        value = -math.inf if result.x is None else self.value(result.x)
        assert attained == -_above(-value)
        cutoff = -math.inf if cutoff is None else self.sign * cutoff
        level = max(value, cutoff)
        close = level + 1e-10 * abs(level) + 1e-290 if level > -math.inf else level
        if result.status == "infeasible":
            assert best == certified == -math.inf
        elif result.status == "optimal":
            assert result.x is not None and certified <= math.nextafter(close, math.inf)
            assert value >= cutoff
        elif result.status == "cutoff":
            assert value < cutoff and best <= close
        elif gap is not None:
            assert result.status == "converged" and result.x is not None
            assert certified <= close or result.gap <= gap * (1 + 1e-6) > 0
        for item, state in result.fixed.items():
            assert item not in self.fixed and self.best_where(self.every[:, item] != state) <= close

    def check_proof(self, result, path):
        verdict = qb.verify(self.instance, path, fixed=self.fixed)
        (attained, certified), reported = self.ends(verdict), self.ends(result)
        assert reported[0] <= attained <= self.best <= certified <= reported[1]
        assert (
            verdict.items is None
            or self.value(np.isin(range(self.instance.n), verdict.items)) == attained
        )


def _above(value):
    """The least float that is not below a value."""
    return math.nextafter(float(value), math.inf) if float(value) < value else float(value)
