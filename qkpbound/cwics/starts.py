"""The first perturbation and the first iterate: the paper's, or from a good Z."""

import numpy as np

from qkpbound.cwics.interior import BARRIER_SHRINK, Hessian, InteriorPoint
from qkpbound.model.problem import Problem
from qkpbound.support.types import Floats

# The paper's floor on the eigenvalues of -Qn in its second start.
_LEAST_CURVATURE = 1e-6
_PAPER_SECANTS, _TUNED_SECANTS = 100, 20
# How far inside the cone a remembered Z starts, relative to its mean eigenvalue.
_INTERIOR = 1e-3
# From a remembered Z, which is nearly optimal, the first step changes it by about this share.
_FIRST_STEP = 0.01


def paper_start(problem: Problem, which: str = "b") -> Floats:
    """Z = Qp - Q = -Qn / 2 for the paper's start Qp^a or Qp^b."""
    values, vectors = np.linalg.eigh(problem.quadratic())
    curvature = np.abs(values) + 1 if which == "a" else np.maximum(-values, _LEAST_CURVATURE)
    return (vectors * (curvature / 2)) @ vectors.T


def inside(concave: Floats) -> Floats:
    """A remembered Z, moved off the boundary of the cone."""
    values, vectors = np.linalg.eigh(concave)
    floor = _INTERIOR * (float(np.median(np.abs(values))) or 1.0)
    return (vectors * (np.maximum(values, 0.0) + floor)) @ vectors.T


def first_iterate(slack: Floats, gradient: Floats, *, near: bool) -> InteriorPoint:
    """The paper's Lambda, mu and B, or ones scaled to stay `near` a good Z."""
    identity = np.eye(len(slack))
    if not near:
        dual = gradient + (2 * abs(np.linalg.eigvalsh(gradient)[0]) + 0.1) * identity
        return InteriorPoint(slack, dual, 1.0, gradient, Hessian(1.0, _PAPER_SECANTS))
    values, vectors = np.linalg.eigh(slack)
    barrier = 0.1 * values[0]
    typical = float(np.median(values)) * len(slack) ** 0.5
    scale = (float(np.linalg.norm(gradient)) + 1e-6) / (_FIRST_STEP * typical)
    dual = (vectors * (barrier / values)) @ vectors.T
    hessian = Hessian(scale, _TUNED_SECANTS)
    return InteriorPoint(slack, dual, BARRIER_SHRINK * barrier, gradient, hessian)
