"""Place two conductors in a heated square and cube, for the least mean square temperature gradient.

The problem is that of Tavakoli (2009), section 6: conductivities 1 and 2, a uniform source, a cold
boundary, and 40% of the better material.
"""

import time
from dataclasses import dataclass, field
from functools import reduce

import app_common
import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.fft import dst
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator, cg

import qkpbound as qb

Array = NDArray[np.float64]
POOR, GOOD = 1.0, 2.0
SHARE = 0.4
SOLVE_TOLERANCE = 1e-13


class Conduction:
    """Cell-centred finite volumes. A face conducts as the mean of its cells.

    The objective is scaled to equal the number of cells at the uniform mixture, so that its
    gradient is near 1 on every grid.
    """

    def __init__(self, cells: int, dimensions: int) -> None:
        self.shape, self.n = (cells,) * dimensions, cells**dimensions
        jump = sp.eye_array(cells + 1, cells) - sp.eye_array(cells + 1, cells, k=-1)
        self.jump = sp.vstack([self._along(axis, jump) for axis in range(dimensions)]).tocsr()
        # A boundary face has one cell, at half the distance.
        neighbours = abs(self.jump).sum(axis=1)
        self.mean = sp.diags_array(1 / neighbours) @ abs(self.jump)
        self.closeness = 2 / neighbours
        self.sines = dst(np.eye(cells), type=2, norm="ortho", axis=0)
        modes = 2 - 2 * np.cos(np.pi * np.arange(1, cells + 1) / cells)
        self.eigenvalues = reduce(np.add.outer, [modes] * dimensions)
        uniform = self._poisson(np.ones(self.n)).sum() / (POOR + SHARE * (GOOD - POOR)) ** 2
        self.source = np.full(self.n, np.sqrt(2 * self.n / uniform))

    def __call__(self, design: Array) -> tuple[float, Array]:
        """The objective, and its gradient by the adjoint equation."""
        conductance = self.closeness * (self.mean @ (POOR + (GOOD - POOR) * design))
        drops = self.jump @ self.solve(conductance, self.source)
        adjoint = self.solve(conductance, self.jump.T @ (self.closeness * drops))
        gradient = (POOR - GOOD) * (self.mean.T @ (self.closeness * drops * (self.jump @ adjoint)))
        return self.closeness @ drops**2 / 2, gradient

    def solve(self, conductance: Array, load: Array) -> Array:
        """Conjugate gradients. One material's exact solve leaves a condition number of 2."""
        size = (self.n, self.n)
        balance = LinearOperator(size, lambda t: self.jump.T @ (conductance * (self.jump @ t)))
        solution, failed = cg(
            balance, load, rtol=SOLVE_TOLERANCE, M=LinearOperator(size, self._poisson, dtype=float)
        )
        return solution * np.nan if failed else solution

    def _poisson(self, load: Array) -> Array:
        values = load.reshape(self.shape)
        for _ in self.shape:
            values = np.tensordot(values, self.sines, (0, 1))
        values /= self.eigenvalues
        for _ in self.shape:
            values = np.tensordot(values, self.sines, (0, 0))
        return values.ravel()

    def _along(self, axis: int, matrix: sp.sparray) -> sp.sparray:
        factors = [matrix if k == axis else sp.eye_array(m) for k, m in enumerate(self.shape)]
        return reduce(lambda left, right: sp.kron(left, right, format="csr"), factors)


@dataclass
class Design:
    """An optimised layout, with its checks."""

    layout: Array
    gradient_error: float
    volume_error: float = 0.0
    values: list[float] = field(default_factory=lambda: [1.0])


def gradient_error(problem: Conduction) -> float:
    """The adjoint gradient against central differences, along random directions."""
    random, step = np.random.default_rng(0), 1e-4
    design, directions = random.uniform(0.1, 0.9, problem.n), random.normal(size=(3, problem.n))
    slopes = directions @ problem(design)[1]
    changes = [problem(design + step * d)[0] - problem(design - step * d)[0] for d in directions]
    return float(np.linalg.norm(np.divide(changes, 2 * step) - slopes) / np.linalg.norm(slopes))


def optimise(cells: int, dimensions: int, method: str, tol: float) -> Design:
    problem = Conduction(cells, dimensions)
    design = Design(np.full(problem.shape, SHARE), gradient_error(problem))

    def watched(x: Array) -> tuple[float, Array]:
        design.volume_error = max(design.volume_error, abs(x.mean() - SHARE))
        return problem(x)

    def record(intermediate_result: OptimizeResult) -> None:
        design.values.append(intermediate_result.fun / problem.n)

    started = time.perf_counter()
    result = qb.minimize(
        watched,
        design.layout.ravel(),
        jac=True,
        b=SHARE * problem.n,
        lower=0,
        upper=1,
        method=method,
        tol=tol,
        callback=record,
    )
    design.layout = result.x.reshape(problem.shape)
    print(
        f"{cells}^{dimensions} cells: {result.message}\n"
        f"  objective {result.fun / problem.n:.5f} of the uniform mixture's, {result.nit} "
        f"iterations, {result.njev} gradients, {time.perf_counter() - started:.1f} s\n"
        f"  gradient against differences {design.gradient_error:.0e}, "
        f"volume error {design.volume_error:.0e} at worst"
    )
    return design


def draw(square: Design, cube: Design) -> Figure:
    figure = Figure(figsize=(13, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    section = cube.layout[len(cube.layout) // 2]
    for axes, layout, title in (
        (left, square.layout, "Square"),
        (middle, section, "Cube, mid-plane"),
    ):
        image = axes.imshow(layout, vmin=0, vmax=1, extent=(0, 1, 0, 1), interpolation="nearest")
        axes.set(title=f"{title}, {len(layout)} cells a side")
    figure.colorbar(image, ax=middle, label="share of the better conductor")
    right.plot(square.values, label="square")
    right.plot(cube.values, label="cube")
    right.set(xlabel="iteration", ylabel="objective, relative to the uniform mixture")
    right.legend()
    return figure


def main(arguments: list[str] | None = None) -> tuple[Design, Design]:
    parser = app_common.parser(__doc__, "heat.png")
    parser.add_argument("--square", type=int, default=127, help="cells on a side")
    parser.add_argument("--cube", type=int, default=31, help="cells on a side")
    parser.add_argument("--method", default="birgin-martinez", help="of qkpbound.minimize")
    parser.add_argument("--tol", type=float, default=1e-3, help="on the projected gradient")
    options = parser.parse_args(arguments)
    square = optimise(options.square, 2, options.method, options.tol)
    cube = optimise(options.cube, 3, options.method, options.tol)
    app_common.save(draw(square, cube), options.picture)
    return square, cube


if __name__ == "__main__":
    main()
