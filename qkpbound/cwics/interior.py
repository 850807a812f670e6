"""Algorithm 1: a primal-dual interior-point step on the perturbation, with a BFGS Hessian.

The iterate is Z = Qp - Q, so the paper's primal residual is always zero.
"""

from collections import deque

import numpy as np
from scipy.linalg import eigh

from qkpbound.support.types import Floats

STEP_FRACTION = 0.95
BARRIER_SHRINK = 0.9
# An update whose curvature is below this cosine would make the Hessian nearly singular.
_LEAST_CURVATURE = 1e-8


class Hessian:
    """B = scale I + sum of c_k U_k <U_k, .>: BFGS under the trace inner product, never dense."""

    def __init__(self, scale: float, memory: int) -> None:
        self.scale = scale
        self.terms: list[tuple[float, Floats]] = []
        self._secants: deque[tuple[Floats, Floats]] = deque(maxlen=memory)

    def times(self, direction: Floats) -> Floats:
        """B applied to a symmetric matrix."""
        result = self.scale * direction
        for coefficient, term in self.terms:
            result += coefficient * np.vdot(term, direction) * term
        return result

    def update(self, step: Floats, change: Floats) -> None:
        """Make B step = change, unless the curvature condition fails."""
        least = _LEAST_CURVATURE * np.linalg.norm(step) * np.linalg.norm(change)
        if not np.vdot(step, change) > least:
            return
        forgets = len(self._secants) == self._secants.maxlen
        self._secants.append((step, change))
        if forgets:
            self.terms = []
        for step, change in self._secants if forgets else [self._secants[-1]]:
            image = self.times(step)
            self.terms += [
                (1 / float(np.vdot(step, change)), change),
                (-1 / float(np.vdot(step, image)), image),
            ]


def _symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.T) / 2


def newton_direction(slack: Floats, dual: Floats, hessian: Hessian, right: Floats) -> Floats:
    """Solve sym(Z B(D) + D Lambda) = sym(right) for a symmetric D.

    The part from scale I is a Lyapunov equation in scale Z + Lambda, which is diagonal in that
    matrix's eigenvectors. Woodbury's identity adds the updates.
    """
    values, basis = np.linalg.eigh(hessian.scale * slack + dual)
    divisors = (values[:, None] + values) / 2
    solution = basis.T @ _symmetric(right) @ basis / divisors
    if hessian.terms:
        turned_slack = basis.T @ slack @ basis
        terms = np.array([basis.T @ term @ basis for _, term in hessian.terms])
        images = np.array([_symmetric(turned_slack @ term) / divisors for term in terms])
        flat = terms.reshape(len(terms), -1)
        small = flat @ images.reshape(flat.shape).T
        small += np.diag([1 / coefficient for coefficient, _ in hessian.terms])
        solution -= np.tensordot(np.linalg.solve(small, flat @ solution.ravel()), images, 1)
    return _symmetric(basis @ solution @ basis.T)


def _step_length(matrix: Floats, direction: Floats) -> float:
    """A fraction of the longest step up to 1 that keeps a positive definite matrix so."""
    least = eigh(direction, matrix, eigvals_only=True)[0]
    return STEP_FRACTION / max(1.0, -least)


class InteriorPoint:
    """The iterate (Z, Lambda, mu), and the gradient X - xx' of the CQP's value at it."""

    def __init__(
        self, slack: Floats, dual: Floats, barrier: float, gradient: Floats, hessian: Hessian
    ) -> None:
        self.slack, self.dual, self.barrier = slack, dual, barrier
        self.gradient, self.hessian = gradient, hessian

    def propose(self, caution: float = 1.0) -> tuple[Floats, Floats]:
        """The next Z and Lambda, with the step cut to a share `caution` of its length."""
        slack, dual = self.slack, self.dual
        dual_residual = self.gradient - dual
        complementarity = slack @ dual - self.barrier * np.eye(len(slack))
        step = newton_direction(slack, dual, self.hessian, -complementarity - slack @ dual_residual)
        dual_step = self.hessian.times(step) + dual_residual
        return (
            slack + caution * _step_length(slack, step) * step,
            dual + caution * _step_length(dual, dual_step) * dual_step,
        )

    def accept(self, slack: Floats, dual: Floats, gradient: Floats) -> None:
        """Move to a proposal, once the CQP has been solved there."""
        self.hessian.update(slack - self.slack, gradient - self.gradient)
        self.slack, self.dual, self.gradient = slack, dual, gradient
        self.barrier = BARRIER_SHRINK * float(np.vdot(slack, dual)) / len(slack)
