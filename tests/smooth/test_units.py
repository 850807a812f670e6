import numpy as np
import pytest
import scipy.optimize as opt

from qkpbound import minimize

CENTRE, CURVATURES = np.array([0.2, 0.9, 0.5, 0.4]), np.array([1.0, 3, 10, 30])
OLD = np.array([2e5, 8e5])


@pytest.fixture(params=["spg", "hager-zhang", "birgin-martinez"])
def method(request):
    return request.param


@pytest.fixture(params=["gradient", "differences"])
def solve(request, method):
    """The x of a successful run, from a function that returns its gradient too."""

    def run(both, x0, **region):
        jac = (lambda x: both(x)[1]) if request.param == "gradient" else None
        result = minimize(lambda x: both(x)[0], x0, jac=jac, method=method, **region)
        assert result.success, result.message
        return result.x

    return run


def bowl(x, centre=CENTRE, floor=0.0):
    return floor + CURVATURES @ (x - centre) ** 2, 2 * CURVATURES * (x - centre)


@np.errstate(over="ignore")
def cosh(x):
    return np.cosh(x - CENTRE).sum(), np.sinh(x - CENTRE)


def relative_change(x, old=OLD):
    return ((x / old - 1) ** 2).sum(), 2 * (x / old - 1) / old


def test_a_large_x_is_moved(solve):
    assert solve(relative_change, OLD, b=1.1e6) == pytest.approx([205882.35, 894117.65], abs=0.05)


def test_a_small_function_is_minimised(solve):
    def imbalance(x):
        signed = np.array([1e-4, -9e-4])
        return (signed @ x**2) ** 2, 4 * (signed @ x**2) * signed * x

    assert solve(imbalance, [0.5, 0.5], simplex=1) == pytest.approx([0.75, 0.25], abs=1e-7)


@pytest.mark.parametrize(("metre", "joule"), [(1e9, 1e-9), (1e-9, 1e9), (1e-9, 1e-20), (1e9, 1e20)])
@pytest.mark.parametrize(
    ("function", "x0", "region", "expected"),
    [
        (cosh, np.zeros(4), {}, CENTRE),
        (cosh, np.full(4, 1e-14), {}, CENTRE),
        (cosh, 30 * CENTRE, {}, CENTRE),
        (cosh, CENTRE, {"b": 2}, CENTRE),
        (cosh, np.zeros(4), {"b": 2.1, "lower": 0, "upper": 0.7}, [0.3, 0.7, 0.6, 0.5]),
        (lambda x: bowl(x, 0, 1), CENTRE, {}, np.zeros(4)),
        (lambda x: bowl(x, 0, 1), np.zeros(4), {}, np.zeros(4)),
        (lambda x: (((x - CENTRE) ** 4).sum(), 4 * (x - CENTRE) ** 3), np.ones(4), {}, CENTRE),
        (lambda x: (CENTRE @ x, CENTRE), CENTRE, {"simplex": 1}, [1, 0, 0, 0]),
    ],
)
def test_units_do_not_change_the_answer(solve, metre, joule, function, x0, region, expected):
    def converted(x):
        value, gradient = function(x / metre)
        return joule * value, joule / metre * gradient

    x = solve(converted, metre * x0, **{name: metre * v for name, v in region.items()})
    assert x / metre == pytest.approx(expected, abs=1e-5)


def test_each_variable_may_have_its_own_unit(solve):
    old = np.array([1e6, 1e-3])
    assert solve(lambda x: relative_change(x, old), old * [2, 3]) == pytest.approx(old, rel=1e-4)


def test_a_large_constant_does_not_hide_the_slope(solve):
    x = solve(lambda x: bowl(x, floor=1e8), np.ones(4))
    assert x == pytest.approx(CENTRE, abs=2e-3)


def test_a_given_tol_is_still_absolute(method):
    problem = {"fun": relative_change, "x0": OLD, "jac": True, "b": 1.1e6, "method": method}
    loose, tight = minimize(**problem, tol=1e-5), minimize(**problem, tol=1e-12)
    assert loose.success and loose.nit == 0 and loose.x == pytest.approx([2.5e5, 8.5e5])
    assert loose.optimality == pytest.approx((2.5e-6 - 1.5625e-7) / 2, rel=1e-3)
    assert tight.success and tight.nit > 0 and tight.optimality <= 1e-12


@pytest.mark.parametrize("metre", [1e-9, 1e9])
def test_a_wrong_gradient_is_no_success_in_any_unit(method, metre):
    def wrong(x):
        return opt.rosen(x / metre), -opt.rosen_der(x / metre) / metre

    assert minimize(wrong, metre * CENTRE, jac=True, method=method).status == 2
