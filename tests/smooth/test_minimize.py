import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize as opt
import scipy.sparse as sp

from qkpbound import InputError, minimize
from qkpbound.errors import InfeasibleError

METHODS = ["spg", "hager-zhang", "birgin-martinez"]
each_method = pytest.mark.parametrize("method", METHODS)
UNIT = {"b": 2.0, "lower": 0, "upper": 1}


def quadratic(H, c):
    return lambda x: (x @ H @ x / 2 + c @ x, H @ x + c)


def distance(target):
    return lambda x: ((x - target) @ (x - target), 2 * (x - target))


def random_set(rng, n, bounded):
    """Signed and zero weights, fixed variables, and every kind of right-hand side."""
    a = rng.normal(size=n) * (rng.random(n) < 0.85)
    lower = rng.normal(size=n)
    upper = lower + rng.uniform(0, 3, n) * (rng.random(n) < 0.9)
    level = a @ rng.uniform(lower, upper)
    if not bounded:
        lower[rng.random(n) < 0.2], upper[rng.random(n) < 0.2] = -np.inf, np.inf
    below, above = [(0, 0), (0.5, 0.5), (np.inf, 0), (0, np.inf)][rng.integers(4)]
    return {"a": a, "b": (level - below, level + above), "lower": lower, "upper": upper}


def only_inside(function, a, b, lower, upper):
    def checked(x):
        rounding = 1e-11 * (1 + np.abs(a) @ np.abs(x))
        assert (lower <= x).all() and (x <= upper).all()
        assert b[0] - rounding <= a @ x <= b[1] + rounding
        return function(x)

    return checked


def assert_stationary(result, a, b, lower, upper, tol=1e-6):
    """The Karush-Kuhn-Tucker conditions, with the reported multiplier."""
    x, reduced = result.x, result.jac + result.multiplier * a
    assert result.success, result.message
    assert (reduced[x > lower + tol] <= tol).all() and (reduced[x < upper - tol] >= -tol).all()
    assert result.multiplier <= tol or a @ x >= b[1] - 10 * tol
    assert result.multiplier >= -tol or a @ x <= b[0] + 10 * tol


@pytest.mark.parametrize("null_space", ["householder", "projector"])
@each_method
def test_non_convex_problems_end_at_stationary_points_through_feasible_ones(method, null_space):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        n = rng.integers(1, 25)
        knapsack, H, c = random_set(rng, n, True), rng.normal(size=(n, n)), rng.normal(size=n)

        def wavy(x, H=H + H.T, c=c):
            return x @ H @ x / 2 + c @ np.sin(3 * x), H @ x + 3 * c * np.cos(3 * x)

        fun, x0 = only_inside(wavy, **knapsack), 5 * rng.normal(size=n)
        result = minimize(fun, x0, jac=True, method=method, null_space=null_space, **knapsack)
        assert_stationary(result, **knapsack)


@pytest.mark.parametrize("seed", range(24))
def test_convex_problems_match_cvxpy(seed):
    rng = np.random.default_rng(seed)
    n, singular = rng.integers(2, 30), seed % 2 == 1
    knapsack, c = random_set(rng, n, singular), rng.normal(size=n)
    root = rng.normal(size=(n // 3 + 1 if singular else 2 * n, n))
    x = cp.Variable(n, bounds=[knapsack["lower"], knapsack["upper"]])
    low, high = np.clip(knapsack["b"], -1e3, 1e3)
    rows = [knapsack["a"] @ x >= low, knapsack["a"] @ x <= high]
    least = cp.Problem(cp.Minimize(cp.sum_squares(root @ x) / 2 + c @ x), rows).solve(cp.CLARABEL)
    fun = only_inside(quadratic(root.T @ root, c), **knapsack)
    for method in METHODS:
        result = minimize(
            lambda x: fun(x)[0], np.zeros(n), jac=lambda x: fun(x)[1], method=method, **knapsack
        )
        assert_stationary(result, **knapsack)
        assert result.fun == pytest.approx(least, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("b", [3.0, (3.0, 5.0), (None, 3.0), (0.0, 9.0)])
@each_method
def test_active_constraints_with_zero_multipliers_are_found(method, b):
    target = np.array([0, 0, 1, 1, 0.25, 0.75])
    root = np.random.default_rng(0).normal(size=(9, 6))
    fun = quadratic(root.T @ root, -root.T @ root @ target)
    result = minimize(fun, np.ones(6), jac=True, b=b, lower=0, upper=1, method=method, tol=1e-11)
    assert result.success
    assert result.x == pytest.approx(target, abs=1e-9)


@each_method
def test_as_a_scipy_method_it_matches_slsqp(method):
    problem = {
        "fun": lambda x, scale: (scale * opt.rosen(x), scale * opt.rosen_der(x)),
        "x0": np.full(6, 0.5),
        "args": (0.1,),
        "jac": True,
        "bounds": opt.Bounds(0, 0.8),
        "constraints": opt.LinearConstraint(np.arange(1.0, 7), 1, 5),
    }
    ours = opt.minimize(**problem, method=minimize, tol=1e-9, options={"method": method})
    assert (ours.success, ours.method) == (True, method)
    assert ours.x == pytest.approx(opt.minimize(**problem, method="SLSQP", tol=1e-14).x, abs=1e-5)


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ({}, [2, -1.5, 0.25]),
        ({"bounds": [(None, 1), (0, None), (0, 1)]}, [1, 0, 0.25]),
        (
            {"constraints": [opt.LinearConstraint(sp.csr_array([[1, 1, 1]]), ub=0)]},
            [1.75, -1.75, 0],
        ),
        ({"simplex": 2.25}, [2, 0, 0.25]),
        ({"b": 0.5, "lower": 0}, [0.5, 0, 0]),
        ({"b": (1, 2), "lower": [0, 1, 0], "upper": 1}, [1, 1, 0]),
        ({"l1_ball": 1}, [0.75, -0.25, 0]),
        ({"l1_ball": 9}, [2, -1.5, 0.25]),
    ],
)
@pytest.mark.parametrize("has_gradient", [True, False])
def test_each_way_of_stating_the_set(region, expected, has_gradient):
    both = distance(np.array([2, -1.5, 0.25]))
    fun = both if has_gradient else lambda x: both(x)[0]
    result = minimize(fun, [1, 1, 1], jac=has_gradient, **region)
    assert result.success
    assert result.x == pytest.approx(expected, abs=1e-5)


@each_method
def test_finite_differences_stay_feasible(method):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        knapsack, root = random_set(rng, 6, False), rng.normal(size=(9, 6))
        fun = only_inside(quadratic(root.T @ root, rng.normal(size=6)), **knapsack)
        result = minimize(lambda x, fun=fun: fun(x)[0], np.zeros(6), method=method, **knapsack)
        assert result.success
        exact = minimize(fun, np.zeros(6), jac=True, **knapsack)
        assert result.x == pytest.approx(exact.x, abs=1e-4)


@each_method
def test_entropy_converges_although_it_is_nan_on_the_boundary(method):
    costs = np.random.default_rng(0).normal(size=50)
    with np.errstate(all="ignore"):
        result = minimize(
            lambda x: (x @ (np.log(x) + costs), np.log(x) + 1 + costs),
            np.ones(50),
            jac=True,
            simplex=1,
            method=method,
        )
    assert result.success
    assert result.x == pytest.approx(np.exp(-costs) / np.exp(-costs).sum(), abs=1e-7)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@each_method
def test_the_scale_of_the_function_and_a_large_constant_do_not_matter(method, scale):
    curvatures, centre = np.arange(1.0, 6), np.array([0.1, 0.7, 0.3, 0.5, 0.4])

    def fun(x):
        return scale * (1e6 + curvatures @ (x - centre) ** 2), 2 * scale * curvatures * (x - centre)

    result = minimize(fun, np.zeros(5), jac=True, method=method, tol=1e-6 * min(scale, 1e3), **UNIT)
    assert result.success
    assert result.x == pytest.approx(centre, abs=1e-5)


@pytest.mark.parametrize("ending", ["nan value", "nan gradient", "limit", "wrong gradient"])
@each_method
def test_a_run_that_cannot_finish_says_why_and_returns_its_best_point(method, ending):
    seen = {}

    def fun(x):
        value, gradient, late = opt.rosen(x), opt.rosen_der(x), len(seen) >= 6
        if late and ending == "nan value":
            return np.nan, gradient
        seen[x.tobytes()] = value
        return value, gradient * {"nan gradient": np.nan if late else 1, "wrong gradient": -1}.get(
            ending, 1
        )

    maxiter = 3 if ending == "limit" else None
    result = minimize(fun, np.linspace(0, 1, 8), jac=True, method=method, maxiter=maxiter, **UNIT)
    assert (result.success, result.status) == (
        False,
        {"limit": 1, "wrong gradient": 2}.get(ending, 3),
    )
    assert result.fun == seen[result.x.tobytes()] <= min(seen.values()) + 1e-5


@each_method
def test_hopeless_problems_end_without_success(method):
    c = np.array([1.0, -1.0, 0.5])
    assert minimize(lambda x: (c @ x, c), c, jac=True, b=0, method=method).status == 4
    assert minimize(lambda x: (np.nan, c), c, jac=True, b=0, method=method).status == 3
    exact = minimize(opt.rosen, np.ones(5), jac=opt.rosen_der, tol=0, method=method, **UNIT)
    assert exact.status in (0, 2)
    assert exact.fun == pytest.approx(minimize(opt.rosen, exact.x, jac=opt.rosen_der, **UNIT).fun)


def test_both_kinds_of_callback_work_and_can_stop_the_run():
    def stop(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    points, problem = [], {"fun": opt.rosen, "x0": np.ones(5), "jac": opt.rosen_der, **UNIT}
    result = minimize(**problem, callback=points.append)
    assert len(points) == result.nit and np.array_equal(points[-1], result.x)
    stopped = minimize(**problem, callback=stop)
    assert (stopped.status, stopped.nit, stopped.success) == (99, 2, False)


@each_method
def test_a_function_may_overwrite_its_argument_and_reuse_its_buffer(method):
    buffer, x0, calls = np.empty(4), np.arange(4.0), []

    def fun(x):
        calls.append(None)
        x -= [0.2, 0.4, 0.6, 0.8]
        return x @ (x * [1, 2, 3, 4]), np.multiply(x, [2, 4, 6, 8], out=buffer)

    result = minimize(fun, x0, jac=True, method=method, **UNIT)
    assert result.x == pytest.approx([0.2, 0.4, 0.6, 0.8], abs=1e-6)
    assert (x0.tolist(), result.nfev, result.njev) == ([0, 1, 2, 3], len(calls), len(calls))


@pytest.mark.parametrize("given", [{"hess": opt.rosen_hess}, {"hessp": opt.rosen_hess_prod}])
def test_a_given_hessian_replaces_gradient_differences(given):
    problem = {"fun": opt.rosen, "x0": np.linspace(0.5, 1.2, 10), "jac": opt.rosen_der, "b": 10}
    result, without = minimize(**problem, **given), minimize(**problem, method="birgin-martinez")
    assert result.x == pytest.approx(np.ones(10))
    assert result.nhev > 0 and result.njev < without.njev


def test_active_set_methods_need_fewer_gradients_when_ill_conditioned():
    rng = np.random.default_rng(0)
    curvatures, centre = np.geomspace(1, 1e5, 100), rng.uniform(-0.3, 1.3, 100)
    fun, knapsack = quadratic(np.diag(curvatures), -curvatures * centre), {**UNIT, "b": 50}
    spg, *others = (minimize(fun, centre, jac=True, method=x, **knapsack) for x in METHODS)
    assert all(other.success and other.njev < spg.njev / 2 for other in others)


@each_method
def test_memory_stays_within_thirty_vectors(method):
    n = 20_000
    rates = np.random.default_rng(0).uniform(0.5, 3, n)
    problem = {"x0": np.zeros(n), "jac": True, "method": method, **UNIT, "b": n / 4}

    def fun(x):
        return np.exp(-rates * x).sum(), -rates * np.exp(-rates * x)

    minimize(fun, **problem)  # compiles
    tracemalloc.start()
    result = minimize(fun, **problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and peak < 30 * 8 * n


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": [0, np.nan]}, r"x0\[1\] cannot be nan"),
        ({"x0": np.ones((2, 2))}, "x0 must be a vector"),
        ({"a": [1, 2, 3], "b": 1}, r"a has shape \(3,\) for 2"),
        ({"a": [1, 2]}, "a needs b"),
        ({"b": np.nan}, "b must be"),
        ({"lower": [0, np.nan]}, r"lower\[1\] cannot be nan"),
        ({"simplex": 1, "upper": 1}, "either simplex or upper"),
        ({"l1_ball": 1, "method": "hager-zhang"}, "use spg"),
        ({"method": "newton"}, "unknown method"),
        ({"tol": -1}, "tol must be"),
        ({"constraints": {"type": "eq"}}, "a function as 'fun'"),
        ({"constraints": opt.LinearConstraint([[1, 1], [1, 2]], 0, 1)}, "one row"),
        ({"jac": None}, "pass jac=True"),
        ({"fun": np.sum}, r"must return \(value, gradient\)"),
        ({"fun": lambda x: (0, [1])}, "1 entries for 2"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        minimize(**{"fun": distance(np.ones(2)), "x0": [0, 0], "jac": True, **arguments})


@pytest.mark.parametrize("region", [{**UNIT, "b": 3}, {"lower": 1, "upper": 0}])
def test_an_empty_set_is_refused_before_any_evaluation(region):
    with pytest.raises(InfeasibleError):
        minimize(pytest.fail, [0, 0], jac=True, **region)


def test_an_unknown_option_warns_as_in_scipy():
    with pytest.warns(opt.OptimizeWarning, match="maxitre"):
        minimize(distance(np.ones(2)), [0, 0], jac=True, maxitre=3)
