"""qkpbound's bound at the nodes of a third party's search: `example_pybnb.py FILE [METHOD]`."""

import sys

import pybnb

import qkpbound as qb


class Knapsack(pybnb.Problem):
    """pybnb owns the queue. A node's state is its fixings and its parent's result."""

    def __init__(self, instance: qb.Instance, method: str) -> None:
        if instance.sense != "max":
            raise qb.InputError("this example is written for maximisations")
        self._instance, self._method = instance, method
        self._fixed: dict[int, int] = {}
        self._parent: qb.Result | None = None
        self._result: qb.Result | None = None
        self.best = qb.bound(instance, method, max_iterations=1)

    def _bounded(self) -> qb.Result:
        if self._result is None:
            self._result = qb.bound(
                self._instance,
                self._method,
                fixed=self._fixed,
                warm_start=self._parent,
                cutoff=self.best.lower,
                max_iterations=3,
            )
            self.best = max(self.best, self._result, key=lambda result: result.lower)
        return self._result

    def sense(self) -> int:
        return pybnb.maximize

    def objective(self) -> float:
        self._bounded()
        return self.best.lower

    def bound(self) -> float:
        return max(self._bounded().upper, self.best.lower)

    def save_state(self, node: pybnb.Node) -> None:
        node.state = self._fixed, self._parent

    def load_state(self, node: pybnb.Node) -> None:
        (self._fixed, self._parent), self._result = node.state, None

    def branch(self) -> list[pybnb.Node]:
        result, children = self._bounded(), []
        if result.branch is not None:
            for value in (0, 1):
                children.append(pybnb.Node())
                children[-1].state = {**self._fixed, **result.fixed, result.branch: value}, result
        return children


def search(instance: qb.Instance, method: str = "rows") -> tuple[float, list[int], int]:
    """The optimum, its items, and the nodes that pybnb took."""
    problem = Knapsack(instance, method)
    outcome = pybnb.Solver(comm=None).solve(problem, log=None)
    return outcome.objective, problem.best.items, outcome.nodes


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    try:
        print(
            "optimum {:g}, items {}, {} nodes".format(*search(qb.read(sys.argv[1]), *sys.argv[2:]))
        )
    except qb.InputError as error:
        sys.exit(f"error: {error}")
