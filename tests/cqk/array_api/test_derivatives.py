import numpy as np
import pytest
from numpy.testing import assert_allclose

from qkpbound import cqk

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
Y = [0.5, 0.4, 0.3, -2.0]


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.fixture
def jax():
    return pytest.importorskip("jax")


def check(torch, function, *arrays, second=True):
    """Derivatives with respect to every array, against finite differences."""
    tensors = [torch.tensor(array, dtype=torch.float64, requires_grad=True) for array in arrays]
    assert_allclose(function(*tensors).detach(), function(*arrays), atol=1e-12)
    assert torch.autograd.gradcheck(function, tensors, fast_mode=True, check_forward_ad=True)
    assert not second or torch.autograd.gradgradcheck(function, tensors, fast_mode=True)


@pytest.mark.parametrize("cap", [1, 0.7])
@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_three_free_entries_share_a_change(torch, kind, cap):
    y = torch.tensor([*Y, 9.0], dtype=getattr(torch, kind), requires_grad=True)
    x = cqk.project(y, 1, 1.0 + cap, 0, cap)
    x[0].backward()
    assert x.dtype == y.dtype
    assert_allclose(y.grad, [2 / 3, -1 / 3, -1 / 3, 0, 0], atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_solve_in_every_argument(torch, seed):
    rng = np.random.default_rng(seed)
    d, (y, a), (lower, upper) = rng.uniform(1, 2, 9), rng.normal(size=(2, 9)), rng.random((2, 9))
    upper[0] = np.inf
    check(torch, lambda *v: cqk.solve(*v).x, d, y, a, 0.3, -lower, upper)
    check(torch, lambda *v: cqk.solve(*v).x, 1.5, y, 0.8, 0.3, -0.4, 0.6)


@pytest.mark.parametrize("ends", [(0.1, 0.9), (1.5, 2.0), (0.5, 3.0), (-np.inf, 0.9)])
def test_only_the_end_of_a_range_that_binds_matters(torch, ends):
    check(torch, lambda y, *b: cqk.project(y, 1, b, 0, 1), Y, *ends)
    check(torch, lambda b: cqk.project(np.array(Y), 1, b, 0, 1), ends)


def test_a_free_entry_with_no_curvature_pins_the_multiplier(torch):
    def solve(*given):
        return cqk.solve([1, 0, 2, 0], *given).x

    check(torch, solve, [1, 0.5, 1.2, 3], [1, 2, 1.5, 1], 3.3, [0] * 4, [1] * 4)


def test_a_vertex_and_a_fixed_entry_have_finite_derivatives(torch):
    check(torch, lambda y: cqk.project(y, 1, 1, 0, 1), [5.0, 0.0, -1.0])
    lower, upper = (torch.tensor(v, requires_grad=True) for v in ([0.5, 0.0], [0.5, 1.0]))
    cqk.project([9.0, 0.0], 1, 0.75, lower, upper)[1].backward()
    assert (lower.grad.tolist(), upper.grad.tolist()) == ([0, 0], [-1, 0])


@pytest.mark.parametrize("axis", [0, 1])
def test_a_batch_in_every_argument(torch, axis):
    rng = np.random.default_rng(0)
    y, a, upper = rng.normal(size=(5, 5)), rng.uniform(1, 2, 5), rng.uniform(0.5, 1, (5, 5))
    check(torch, lambda *v: cqk.project(*v, axis=axis), y, a, rng.uniform(1, 2, 5), -0.1, upper)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("project", [cqk.project_simplex, cqk.project_l1_ball])
def test_simplices_and_balls_in_every_argument(torch, project, axis):
    rng = np.random.default_rng(0)
    y, weights = rng.normal(size=(5, 6)), rng.uniform(0.5, 2, 5 + axis)
    y[0], y[:, 0] = y[0] / 50, y[:, 0] / 50  # inside the ball
    check(torch, lambda y, r, w: project(y, r, axis, weights=w), y, 1.3, weights)
    check(torch, lambda y: project(y, 0, axis), y, second=False)
    check(torch, lambda r: project(y, r, axis), 1.3)


def test_masked_entries_get_no_gradient_and_a_start_gives_none(torch):
    y = torch.tensor([0.5, -np.inf, 0.3], requires_grad=True)
    weights = torch.ones(3, requires_grad=True)
    cqk.project_simplex(y, weights=weights, start=cqk.project_simplex(y))[0].backward()
    assert_allclose(y.grad, [0.5, 0, -0.5])
    assert_allclose(weights.grad, [-0.25, 0, -0.25], atol=1e-6)


def test_jax_solves_in_32_bits(jax):
    rng = np.random.default_rng(0)
    for scale in (1e-3, 1, 1e8):
        y, d = np.float32(scale * rng.normal(size=(2, 30))), np.float32(rng.integers(0, 3, 30))
        for function in (
            lambda y, d=d: cqk.solve(d, y[0], 1, 3, 0, 1).x,
            lambda y: cqk.project(y[0], 1, (-np.inf, 1), 0, np.inf),
            lambda y: cqk.project(y, 1, 3, 0, 1),
            cqk.project_simplex,
            cqk.project_l1_ball,
        ):
            x = function(jax.numpy.asarray(y))
            assert isinstance(x, jax.Array) and x.dtype == np.float32
            assert_allclose(x, function(y), atol=1e-6)
    assert_allclose(cqk.project_l1_ball(jax.numpy.asarray([1, 1])), [0.5, 0.5])


def test_jax_takes_the_same_gradients(jax):
    for project in (lambda y: cqk.project(y, 1, 1.0, 0, 1), cqk.project_simplex):
        gradient = jax.grad(lambda y, project=project: project(y)[0])(jax.numpy.asarray(Y))
        assert_allclose(gradient, [2 / 3, -1 / 3, -1 / 3, 0], atol=1e-6)
