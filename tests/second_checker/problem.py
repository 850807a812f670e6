"""The instance in exact numbers: "The objective" and "The rows" in the specification."""

import math
from fractions import Fraction

from .rows import make_row

MILLIONTH = Fraction(1, 10**6)
TRILLIONTH = Fraction(1, 10**12)
QUADRILLIONTH = Fraction(1, 10**15)


class Problem:
    """An instance with the user's fixings, as a problem of maximising.

    `profits` maps (i, j) with i <= j to an exact profit that is not 0, where (i, i) is item i.
    `stated_rows` maps the number of a given row to its stated row, if it has one.
    """

    def __init__(self, instance, fixed):
        self.n = int(instance.n)
        self.sign = 1 if instance.sense == "max" else -1
        self.constant = Fraction(instance.constant)
        self.fixed = {int(item): int(value) for item, value in (fixed or {}).items()}
        self.profits = {
            (i, j): self.sign * (1 if i == j else 2) * exact(entry)
            for i, line in enumerate(as_lists(instance.Q))
            for j, entry in enumerate(line)
            if i <= j and entry
        }
        weights = [exact(weight) for weight in instance.weights.tolist()]
        self.given_rows = [knapsack_row(weights, exact(instance.capacity))]
        self.stated_rows = {}
        if instance.constraints is not None:
            lows, highs = instance.constraints.lb.tolist(), instance.constraints.ub.tolist()
            for line, low, high in zip(as_lists(instance.constraints.A), lows, highs, strict=True):
                self.add_constraint([exact(entry) for entry in line], low, high)

    def add_constraint(self, alpha, low, high):
        number = len(self.given_rows)
        self.given_rows += constraint_rows(alpha, low, high)
        if math.isfinite(high):
            self.stated_rows[number] = stated_row(alpha, exact(high))
        if math.isfinite(low):
            self.stated_rows[number + 1] = stated_row([-a for a in alpha], -exact(low))

    def value(self, selection):
        """The sum of the exact profits of a set of items and of its pairs."""
        return sum(p for (i, j), p in self.profits.items() if i in selection and j in selection)


def as_lists(matrix):
    return (matrix.toarray() if hasattr(matrix, "toarray") else matrix).tolist()


def exact(number):
    """The exact value of a float: an int if it is whole, since those are faster."""
    return int(number) if number == int(number) else Fraction(number)


def all_whole(numbers):
    return all(number.denominator == 1 for number in numbers)


def magnitude(z):
    """The specification's mag(z), for z > 0."""
    z *= 1 + QUADRILLIONTH
    # The numbers of digits give the logarithm, or one more.
    power = len(str(z.numerator)) - len(str(z.denominator))
    return power if Fraction(10) ** power <= z else power - 1


def reduced_row(weights, room):
    divisor = math.gcd(*(weight for weight in weights if weight <= room)) or 1
    b = room // divisor
    return make_row([weight // divisor if weight <= room else b + 1 for weight in weights], b)


def knapsack_row(weights, capacity):
    """Row 0."""
    if capacity == 0:
        return make_row([int(weight > 0) for weight in weights], 0)
    if all_whole(weights):
        room = math.floor(capacity + min(QUADRILLIONTH * capacity, MILLIONTH))
        if room >= 2**53 and sum(weight for weight in weights if weight <= room) <= room:
            return make_row([int(weight > room) for weight in weights], 0)
        row = reduced_row(weights, room)
        if row.b < 2**53:
            return row
    factor = Fraction(10) ** (13 - magnitude(capacity))
    scaled = [math.floor(weight * factor * (1 + QUADRILLIONTH)) for weight in weights]
    return reduced_row(scaled, math.floor(capacity * factor + Fraction(1, 4)))


def constraint_rows(alpha, low, high):
    """The given rows of low <= alpha'x <= high: that of the upper limit, then the lower."""
    size = sum(abs(a) for a in alpha)
    if all_whole(alpha) and size < 2**53:
        factor, scaled, allowance = 1, alpha, min(TRILLIONTH * size, MILLIONTH)
    else:
        factor = Fraction(10) ** (14 - magnitude(size))
        scaled = [round(factor * a) for a in alpha]
        error = sum(abs(factor * a - u) for a, u in zip(alpha, scaled, strict=True))
        allowance = max(TRILLIONTH * size * factor - error, error + 2)
    least = sum(u for u in scaled if u < 0)
    most = sum(u for u in scaled if u > 0)
    top = most if math.isinf(high) else math.floor(factor * exact(high) + allowance)
    bottom = least if math.isinf(low) else math.ceil(factor * exact(low) - allowance)
    top = min(max(top, least - 1), most)
    bottom = min(max(bottom, least), most + 1)
    divisor = math.gcd(*scaled) or 1
    return [
        make_row([u // divisor for u in scaled], top // divisor),
        make_row([-u // divisor for u in scaled], -bottom // divisor),
    ]


def stated_row(coefficients, b):
    if all_whole(coefficients) and not 0 < math.ceil(b) - b <= MILLIONTH:
        return make_row(coefficients, b)
    return make_row([a - TRILLIONTH * abs(a) for a in coefficients], b + TRILLIONTH * abs(b))
