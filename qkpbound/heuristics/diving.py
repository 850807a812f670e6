"""Diving: fixing one fractional item after another, and solving the rows' LP again each time."""

import math
from collections.abc import Generator

import numpy as np

from qkpbound.heuristics.local import decisive_values, gains_at
from qkpbound.heuristics.milp import linear_model, work_of
from qkpbound.model.problem import FREE, Problem
from qkpbound.support import highs
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints

_ITERATIONS = 500  # of the simplex method, between two turns
_BACKTRACKS = 10
_NOISE = 0.1  # on the values that choose an item, so that no two dives are alike
_WHOLE = 1e-6
# Beyond so many fractional items, one in so many is fixed at each step.
_BATCH = 300


class Diver:
    """The LP has the objective's gradient at a point. Generators yield work, and return an answer.

    After `relax`, `x` is the LP's solution, and `costs` are its absolute reduced costs.
    """

    def __init__(self, problem: Problem, point: Floats, stop: Stop) -> None:
        self.problem, self._stop, self._decisive = problem, stop, decisive_values(problem)
        self._model, self._unit = linear_model(problem, gains_at(problem, point))
        self._model.setOptionValue("simplex_iteration_limit", _ITERATIONS)
        self._model.setOptionValue("presolve", "off")  # or a run that is cut short leaves no basis

    def relax(self) -> Generator[float, None, bool]:
        """Solve the LP with nothing fixed, and say whether it has a solution."""
        x = yield from self._solved()
        if x is not None:
            self.x, self._basis = x, self._model.getBasis()
            self.costs = np.abs(self._model.getSolution().col_dual) * self._unit
        return x is not None

    def dive(self, random: np.random.Generator) -> Generator[float, None, Bools | None]:
        """Give the item that is nearest to its decisive value that value, or else the other."""
        problem, n, model = self.problem, self.problem.n, self._model
        state: Ints = np.full(n, FREE, dtype=np.int8)
        others, failures = list[Ints](), 0
        model.setBasis(self._basis)
        while failures <= _BACKTRACKS and not self._stop:
            state = problem.implied(state)
            limits = 1.0 * (state == 1), 1.0 * (state != 0)
            model.changeColsBounds(n, np.arange(n, dtype=np.int32), *limits)
            if (x := (yield from self._solved())) is None:
                if not others:
                    break
                state, failures = others.pop(), failures + 1
                continue
            nearness = np.where(self._decisive, x, 1 - x)
            fractional = np.flatnonzero(np.abs(x - 0.5) < 0.5 - _WHOLE)
            if not len(fractional):
                return x > 0.5
            scores = nearness[fractional] + _NOISE * random.random(len(fractional))
            items = fractional[np.argsort(-scores)[: math.ceil(len(fractional) / _BATCH)]]
            others.append(state.copy())
            others[-1][items[0]] = not self._decisive[items[0]]
            state = problem.implied(np.where(nearness > 1 - _WHOLE, self._decisive, state))
            items = items[state[items] == FREE]
            state[items] = self._decisive[items]
        return None

    def _solved(self) -> Generator[float, None, Floats | None]:
        status = "kIterationLimit"
        while status == "kIterationLimit":
            solved = highs.run(self._model, self._stop, integer=False)
            status = self._model.getModelStatus().name if solved else "failed"
            yield work_of(self._model)
        return np.array(self._model.getSolution().col_value) if status == "kOptimal" else None
