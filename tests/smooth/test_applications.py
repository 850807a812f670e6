import app_basis_pursuit
import app_heat
import app_svm
import numpy as np
import pytest


@pytest.fixture
def picture(tmp_path):
    yield ["--picture", str(tmp_path / "picture.png")]
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_the_svm_dual_matches_scikit_learn(picture):
    assert app_svm.main(["--samples", "300", *picture]) < 1e-5


def test_warm_starts_save_projection_steps_in_the_svm():
    dual = app_svm.Dual(300)
    warm, cold = (dual.solve(method="spg", warm_start=warm) for warm in (True, False))
    assert warm.projection_steps / warm.nit < cold.projection_steps / cold.nit


def test_basis_pursuit_matches_cvxpy(picture):
    assert app_basis_pursuit.main(["--size", "160", *picture]) < 1e-5


def test_the_heat_design_improves_with_a_true_gradient_and_a_fixed_volume(picture):
    for design in app_heat.main(["--square", "15", "--cube", "7", *picture]):
        assert design.gradient_error < 1e-6
        assert design.volume_error < 1e-12
        assert design.values[-1] < 0.9


def test_finite_volumes_give_the_square_its_known_mean_temperature():
    """With a unit source and conductivity, it is the sum of 64 / (pi^6 i^2 j^2 (i^2 + j^2))."""
    cells, squares = 63, np.arange(1, 200, 2.0) ** 2
    series = 64 / np.pi**6 * (1 / np.outer(squares, squares) / np.add.outer(squares, squares)).sum()
    problem = app_heat.Conduction(cells, 2)
    temperature = problem.solve(problem.closeness, np.full(problem.n, cells**-2.0))
    assert temperature.mean() == pytest.approx(series, rel=2e-3)
