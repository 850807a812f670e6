"""Recover a sparse signal by minimising |Ax - b|^2 / 2 on an l1 ball, and compare with cvxpy."""

import time

import app_common
import cvxpy as cp
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import qkpbound as qb

Array = NDArray[np.float64]
NOISE = 0.01


def sparse_problem(n: int, seed: int) -> tuple[Array, Array, Array]:
    """A signal with n / 32 spikes, and n / 4 noisy measurements of it."""
    random = np.random.default_rng(seed)
    signal, spikes, rows = np.zeros(n), n // 32, n // 4
    heights = random.choice([-1, 1], spikes) * random.uniform(0.5, 1.5, spikes)
    signal[random.choice(n, spikes, replace=False)] = heights
    A = random.normal(size=(rows, n)) / np.sqrt(rows)
    return A, A @ signal + NOISE * random.normal(size=rows), signal


def misfit(x: Array, A: Array, b: Array) -> tuple[float, Array]:
    residual = A @ x - b
    return residual @ residual / 2, A.T @ residual


def by_cvxpy(A: Array, b: Array, radius: float) -> Array:
    x = cp.Variable(A.shape[1])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2), [cp.norm1(x) <= radius])
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    return x.value


def draw(signal: Array, ours: Array, theirs: Array) -> Figure:
    figure = Figure(figsize=(10, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    spikes = np.flatnonzero(signal)
    top.vlines(np.arange(len(ours)), 0, ours, label="recovered")
    top.plot(spikes, signal[spikes], "o", color="C1", fillstyle="none", label="true spikes")
    top.axhline(0, color="gray", linewidth=0.5)
    top.set(title="Basis pursuit on the l1 ball", ylabel="signal")
    figure.legend(loc="outside upper right", ncols=2)
    bottom.plot(ours - theirs, linewidth=0.8)
    bottom.set(xlabel="index", ylabel="minus cvxpy's")
    return figure


def main(arguments: list[str] | None = None) -> float:
    """Return the largest difference from cvxpy's x."""
    parser = app_common.parser(__doc__, "basis_pursuit.png")
    parser.add_argument("--size", type=int, default=640, help="the signal's length, at least 32")
    parser.add_argument("--seed", type=int, default=0, help="for the signal and the measurements")
    options = parser.parse_args(arguments)
    A, b, signal = sparse_problem(options.size, options.seed)
    radius = np.abs(signal).sum()
    for _ in range(2):  # the first run loads the compiled projection
        started = time.perf_counter()
        result = qb.minimize(misfit, 0 * signal, (A, b), jac=True, l1_ball=radius, tol=1e-9)
    halfway = time.perf_counter()
    theirs = by_cvxpy(A, b, radius)
    print(f"spg    objective {result.fun:.10g}, {halfway - started:.3f} s, {result.njev} gradients")
    print(f"cvxpy  objective {misfit(theirs, A, b)[0]:.10g}, {time.perf_counter() - halfway:.3f} s")
    difference = np.abs(result.x - theirs).max()
    print(f"x differs from cvxpy's by {difference:.0e}")
    app_common.save(draw(signal, result.x, theirs), options.picture)
    return difference


if __name__ == "__main__":
    main()
