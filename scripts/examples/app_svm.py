"""Train a Gaussian-kernel SVM on scikit-learn's digits through its dual, and compare with SVC."""

import time
from typing import Any

import app_common
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.linalg.blas import dsymv
from scipy.optimize import OptimizeResult
from sklearn.datasets import load_digits
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

import qkpbound as qb

Array = NDArray[np.float64]
METHODS = ("spg", "hager-zhang", "birgin-martinez")
GAMMA = 0.001
PENALTY = 5.0


class Dual:
    """Minimise x'Hx / 2 - sum(x) with labels'x = 0 and 0 <= x <= PENALTY: one digit or not."""

    def __init__(self, samples: int, digit: int = 8) -> None:
        images, digits = load_digits(return_X_y=True)
        self.images, self.labels = images[:samples], np.where(digits[:samples] == digit, 1.0, -1.0)
        self.H = rbf_kernel(self.images, gamma=GAMMA) * np.outer(self.labels, self.labels)

    def __call__(self, x: Array) -> tuple[float, Array]:
        product = dsymv(1.0, self.H.T, x)  # reads half of H; the transpose is in BLAS's order
        return x @ product / 2 - x.sum(), product - 1

    def solve(self, **options: Any) -> OptimizeResult:
        start = np.zeros(len(self.labels))
        knapsack: Any = {"a": self.labels, "b": 0, "lower": 0, "upper": PENALTY}
        return qb.minimize(self, start, jac=True, tol=1e-5, **knapsack, **options)

    def reference(self) -> float:
        """The objective at SVC's solution."""
        machine = SVC(C=PENALTY, gamma=GAMMA, tol=1e-8).fit(self.images, self.labels)
        x = np.zeros(len(self.labels))
        x[machine.support_] = np.abs(machine.dual_coef_[0])
        return self(x)[0]


def draw(dual: Dual, x: Array, paths: dict[str, Array]) -> Figure:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    for method, path in paths.items():
        left.semilogy(*path.T, label=method)
    left.set(xlabel="gradients", ylabel="relative distance from SVC's objective")
    left.legend()
    rows = []
    for label in (1, -1):
        heaviest = np.resize(np.argsort(-x * (dual.labels == label)), 16)
        tiles = np.pad(dual.images[heaviest].reshape(16, 8, 8), ((0, 0), (1, 1), (1, 1)))
        rows += [np.hstack(tiles[:8]), np.hstack(tiles[8:])]
    right.imshow(np.vstack(rows), cmap="gray_r")
    right.axhline(19.5)
    right.set(title="Heaviest support vectors: eights above, others below", xticks=[], yticks=[])
    return figure


def main(arguments: list[str] | None = None) -> float:
    """Return the worst relative difference from SVC."""
    parser = app_common.parser(__doc__, "svm.png")
    parser.add_argument("--samples", type=int, default=1797, help="how many images to use")
    options = parser.parse_args(arguments)
    dual = Dual(options.samples)
    reference, paths = dual.reference(), {}
    print(f"{'SVC':16} objective {reference:.8f}")
    dual.solve(maxiter=1)  # loads the compiled projection before anything is timed
    for method in METHODS:
        path: list[tuple[int, float]] = []

        def record(intermediate_result: OptimizeResult) -> None:
            error = abs(intermediate_result.fun / reference - 1)
            path.append((intermediate_result.njev, error))  # noqa: B023

        started = time.perf_counter()
        result = dual.solve(method=method, callback=record)
        paths[method] = np.array(path)
        print(
            f"{method:16} objective {result.fun:.8f}, differs by {path[-1][1]:.0e}, "
            f"{result.njev} gradients, {time.perf_counter() - started:.2f} s"
        )
    decisions = dual.labels * (result.jac + 1) + result.multiplier
    accuracy = np.mean(np.sign(decisions) == dual.labels)
    print(f"{np.count_nonzero(result.x)} support vectors, training accuracy {accuracy:.2%}")
    app_common.save(draw(dual, result.x, paths), options.picture)
    return max(path[-1, 1] for path in paths.values())


if __name__ == "__main__":
    main()
