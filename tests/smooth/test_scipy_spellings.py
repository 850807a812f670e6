import math

import numpy as np
import pytest
import scipy.optimize as opt
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from qkpbound import InputError, minimize
from qkpbound.errors import InfeasibleError

TARGET, A = np.array([2, -1.5, 0.25]), np.array([0.1, 0.7, 0.3])
NEAREST = {"fun": lambda x: ((x - TARGET) @ (x - TARGET), 2 * (x - TARGET)), "jac": True}
ROSEN = {"fun": opt.rosen, "x0": np.linspace(0.5, 1.2, 5), "jac": opt.rosen_der, "b": 5}


def eq(fun, **others):
    return {"type": "eq", "fun": fun, **others}


def ineq(fun):
    return {"type": "ineq", "fun": fun}


@pytest.mark.parametrize(
    "constraints",
    [
        eq(lambda x: x.sum() - 1),
        [eq(lambda x, a, b: a @ x - b, args=(A, 2), jac=lambda x, a, b: a)],
        ineq(lambda x: A @ x - 1),
        ineq(lambda x: 1 - A @ x),
        (ineq(lambda x: A @ x - 1), ineq(lambda x: 7 - 3 * A @ x)),
        [ineq(lambda x: A @ x + 9), ineq(lambda x: -7 - 3 * A @ x)],
        [eq(lambda x: 1 - sum(x)), ineq(lambda x: x), ineq(lambda x: 1.5 - 2 * x[0])],
        [ineq(lambda x: x - 0.5)],
        [opt.LinearConstraint(np.eye(3), 0, 1), eq(lambda x: A @ x - 0.9)],
        opt.NonlinearConstraint(lambda x: A @ x, 1, 2),
    ],
)
def test_linear_constraints_match_slsqp(constraints):
    problem = {**NEAREST, "x0": np.ones(3), "constraints": constraints}
    expected = opt.minimize(**problem, method="SLSQP", tol=1e-13).x
    for result in (minimize(**problem), opt.minimize(**problem, method=minimize)):
        assert result.success and result.x == pytest.approx(expected, abs=1e-6)


def test_a_large_constant_does_not_blur_the_coefficients():
    result = minimize(**NEAREST, x0=np.zeros(3), constraints=eq(lambda x: A @ x - 1e15))
    assert result.x == pytest.approx(1e15 * A / (A @ A), rel=1e-12)


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        (eq(lambda x: x @ x - 1), "the constraint is not linear"),
        (eq(lambda x: x[0] * x[1] + x[2]), "not linear"),
        (eq(lambda x: x.sum() + 1e-4 * np.sin(x[0])), "not linear"),
        (ineq(lambda x: 1 - np.abs(x).sum()), "not linear"),
        (ineq(lambda x: np.log(x).sum()), "not linear"),
        ([ineq(sum), ineq(lambda x: math.exp(x[0]))], r"constraints\[1\] is not linear"),
        (eq(lambda x: x.sum() - 9 + (4.5 < x[0] < 5)), "not linear"),  # only at the result
        ([eq(sum), eq(lambda x: A @ x)], "two different rows"),
        ({"type": "le", "fun": sum}, "'eq' or 'ineq'"),
        (eq(lambda x: "one"), "must return a real number"),
        (sum, "a LinearConstraint or a dict"),
        (opt.LinearConstraint([1, 1], 0, 1), "2 columns for 3"),
    ],
)
def test_other_constraints_are_refused(constraints, cause):
    with pytest.raises(InputError, match=cause):
        minimize(**NEAREST, x0=np.zeros(3), constraints=constraints)


@pytest.mark.parametrize("fun", [sum, lambda x: x[0], lambda x: 0])
def test_contradictory_constraints_are_infeasible(fun):
    constraints = [ineq(lambda x: fun(x) - 2), ineq(lambda x: 1 - fun(x))]
    with pytest.raises(InfeasibleError):
        minimize(**NEAREST, x0=np.ones(3), constraints=constraints)


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, sp.csr_array, aslinearoperator])
def test_hess_may_return_any_kind_of_matrix_and_overrides_hessp(form):
    result = minimize(**ROSEN, hess=lambda x: form(opt.rosen_hess(x)), hessp=pytest.fail)
    assert result.nhev > 0 and result.x == pytest.approx(np.ones(5))


@pytest.mark.parametrize("hess", ["2-point", "3-point", "cs", opt.BFGS(), opt.SR1()])
def test_hess_may_ask_for_an_approximation(hess):
    result = minimize(**ROSEN, hess=hess, hessp=pytest.fail)
    assert (result.success, result.method) == (True, "birgin-martinez")
    assert result.x == pytest.approx(np.ones(5))


@pytest.mark.parametrize(
    ("hess", "cause"),
    [("exact", "hess must be"), (np.eye(5), "hess must be"), (lambda x: np.eye(2), r"\(2, 2\)")],
)
def test_a_bad_hess_is_named(hess, cause):
    with pytest.raises(InputError, match=cause):
        minimize(**ROSEN, hess=hess)


def test_a_method_that_ignores_the_hessian_warns():
    with pytest.warns(RuntimeWarning, match="does not use the Hessian"):
        minimize(**ROSEN, hess=opt.rosen_hess, method="hager-zhang")
