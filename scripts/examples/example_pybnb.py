"""qkpbound's bound at the nodes of a third party's search: `example_pybnb.py FILE [METHOD]`."""

import sys
from collections.abc import Iterator

import pybnb

import qkpbound as qb


class Knapsack(pybnb.Problem):
    """pybnb owns the queue, and the state of each of its nodes is one of ours."""

    def __init__(self, instance: qb.Instance, method: str) -> None:
        if instance.sense != "max":
            raise qb.InputError("this example is written for maximisations")
        self.best = self._node = qb.Node(instance, method)

    def sense(self) -> int:
        return pybnb.maximize

    def objective(self) -> float:
        return self.best.lower

    def bound(self) -> float:
        return max(self._node.upper, self.best.lower)

    def save_state(self, node: pybnb.Node) -> None:
        node.state = self._node

    def load_state(self, node: pybnb.Node) -> None:
        self._node = node.state

    def branch(self) -> Iterator[pybnb.Node]:
        parent = self._node
        for value in () if parent.branch is None else (0, 1):
            child = pybnb.Node()
            child.state = parent.child({parent.branch: value}, cutoff=self.best.lower)
            self.best = max(self.best, child.state, key=lambda node: node.lower)
            yield child


def search(instance: qb.Instance, method: str = "auto") -> tuple[float, list[int], int]:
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
