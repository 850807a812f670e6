"""All that the checker holds from one step to the next."""

import math
from collections import namedtuple
from fractions import Fraction

from .algebra import Places, Quadratic
from .arguments import require_exponent, require_indices
from .errors import require
from .rows import item_and_value, obeys

KeptNode = namedtuple("KeptNode", "state bound")


class Knowledge:
    """What the steps so far have shown. Making one is the step `H`.

    The node is `state` and `bound`. In the objective, item i has the place i + 1.
    """

    def __init__(self, problem, n, u, m, e, literals):
        require_exponent(u)
        require_exponent(e)
        require(n == problem.n, "the proof is for another number of items")
        fixings = sorted(2 * item + value for item, value in problem.fixed.items())
        require(literals == fixings, "the proof is for other fixings")
        self.problem = problem
        self.n = n
        self.unit = Fraction(2) ** u
        self.granularity = abs(m) * Fraction(2) ** e
        self.objective = Quadratic([0] * (n + 1))
        for (i, j), profit in problem.profits.items():
            self.objective.add(i + 1, j + 1, math.ceil(profit / self.unit))
        self.objective_before_products = self.objective.copy()
        self.rows = list(problem.given_rows)
        self.form = None
        self.kept = {}
        self.closed = -math.inf
        self.best_selection = None
        self.best_value = -math.inf
        self.last_x_raised_best = False
        self.take_up(dict(problem.fixed), math.inf)

    def take_up(self, state, bound):
        """Begin a node, with no limits and no last bound."""
        self.state = state
        self.bound = bound
        self.forget_limits()
        self.last_bound = None

    def forget_limits(self):
        self.limits = [math.inf] * (2 * self.n)

    def places(self):
        return Places(self.n, self.state)

    def base(self):
        return {} if self.kept else self.state

    def row(self, number):
        require(0 <= number < len(self.rows), "there is no such row")
        return self.rows[number]

    def slacks(self, numbers, places):
        """The slacks of these rows, as linear functions on these places."""
        return [places.slack(self.row(number)) for number in numbers]

    def limit(self, literal):
        return min(self.limits[literal], self.bound)

    def lower_bound_to(self, bound):
        self.bound = min(self.bound, bound)

    def raise_closed_to(self, bound):
        self.closed = max(self.closed, bound)

    def state_with(self, literals):
        """A copy of the node's state in which these literals are fixed."""
        require_indices(literals, 2 * self.n, "literal")
        state = dict(self.state)
        for item, value in map(item_and_value, literals):
            require(item not in state, "the items to fix must be free and distinct")
            state[item] = value
        return state

    def keep(self, name, state, bound):
        if name in self.kept:
            self.raise_closed_to(self.kept[name].bound)
        self.kept[name] = KeptNode(state, bound)

    def value(self, selection):
        """Make a set of items the best, if it is worth more and obeys the stated rows."""
        worth = self.problem.value(selection)
        if worth > self.best_value and obeys(selection, self.problem.stated_rows.values()):
            self.best_selection, self.best_value = selection, worth
