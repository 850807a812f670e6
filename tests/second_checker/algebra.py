"""Linear and quadratic functions of y = (1, x), with whole coefficients.

A linear function is a list with one coefficient for each place, so its constant comes first.
"""


def round_up(number, e):
    """The ceiling of number * 2^e."""
    return number << e if e >= 0 else -(-number >> -e)


def rounded_up(vector, e):
    return [round_up(number, e) for number in vector]


def dot(first, second):
    return sum(a * b for a, b in zip(first, second, strict=True))


def plus(first, second):
    return [a + b for a, b in zip(first, second, strict=True)]


def combination(multiples, vectors, order):
    """The sum of the vectors, each times its multiple."""
    total = [0] * order
    for multiple, vector in zip(multiples, vectors, strict=True):
        if multiple:
            total = [a + multiple * b for a, b in zip(total, vector, strict=True)]
    return total


def maximum(line):
    """The maximum of a linear function over all binary y."""
    return line[0] + sum(coefficient for coefficient in line[1:] if coefficient > 0)


def loss(coefficient, value):
    """How far a linear function falls below its maximum when a variable has this value."""
    return max(-coefficient if value else coefficient, 0)


class Places:
    """The vector y = (1, x) over the free items of a state, which is a dict {item: 0 or 1}."""

    def __init__(self, n, state):
        self.state = dict(state)
        self.items = [item for item in range(n) if item not in state]
        self.place_of = {item: place for place, item in enumerate(self.items, start=1)}
        self.order = len(self.items) + 1

    def item_at(self, place):
        return self.items[place - 1]

    def slack(self, row):
        """The row's slack as a linear function of y."""
        line = [row.b] + [0] * len(self.items)
        for item, coefficient in row.a.items():
            if item in self.state:
                line[0] -= coefficient * self.state[item]
            else:
                line[self.place_of[item]] = -coefficient
        return line


class Quadratic:
    """A linear function `line`, plus a coefficient in `pairs` for some places 0 < a < b."""

    def __init__(self, line, pairs=()):
        self.line = list(line)
        self.pairs = dict(pairs)

    def copy(self):
        return Quadratic(self.line, self.pairs)

    def add(self, a, b, coefficient):
        """Add coefficient * y[a] * y[b], where y[0] is 1 and y[a] * y[a] is y[a]."""
        if a > b:
            a, b = b, a
        if a in (0, b):
            self.line[b] += coefficient
        else:
            self.pairs[a, b] = self.pairs.get((a, b), 0) + coefficient

    def add_line(self, line):
        self.line = plus(self.line, line)

    def add_product(self, multiple, first, second):
        """Add a multiple of the product of two linear functions, each {place: coefficient}."""
        for a, left in first.items():
            for b, right in second.items():
                self.add(a, b, multiple * left * right)

    def on(self, places):
        """This function of all items, with the fixings of `places` put in and no pair of 0."""
        new_place = {item + 1: place for item, place in places.place_of.items()}
        new_place[0] = 0
        new_place.update((item + 1, 0) for item, value in places.state.items() if value)
        result = Quadratic([0] * places.order)
        for a, coefficient in enumerate(self.line):
            if a in new_place:
                result.line[new_place[a]] += coefficient
        for (a, b), coefficient in self.pairs.items():
            if coefficient and a in new_place and b in new_place:
                result.add(new_place[a], new_place[b], coefficient)
        return result
