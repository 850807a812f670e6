import numpy as np
import pytest

from qkpbound.smooth import wolfe
from qkpbound.smooth.null_space import NULL_SPACES

LINES = {
    "parabola": lambda t: ((t - 3) ** 2, 2 * (t - 3)),
    "bumpy": lambda t: (t * t / 9 - np.sin(5 * t), 2 * t / 9 - 5 * np.cos(5 * t)),
    "a wall of nan": lambda t: ((t - 1) ** 4, 4 * (t - 1) ** 3) if t < 2 else (np.inf, np.nan),
    "flat to rounding": lambda t: (1 + 1e-20 * (t - 3) ** 2, 2e-20 * (t - 3)),
}


@pytest.mark.parametrize("name", NULL_SPACES)
@pytest.mark.parametrize("a", [[3.0], [0, -2, 1, 5], [1e-200, -3e-200, 0], [1e200, 1, 1e199]])
def test_a_basis_times_its_transpose_projects_on_the_null_space(name, a):
    space, unit = NULL_SPACES[name](np.array(a, dtype=float)), np.divide(a, np.abs(a).max())
    product = [space.expand(space.reduce(axis)) for axis in np.eye(len(a))]
    assert np.allclose(product, np.eye(len(a)) - np.outer(unit, unit) / (unit @ unit), atol=1e-15)


@pytest.mark.parametrize("first", [1e-6, 1.0, 1e4])
@pytest.mark.parametrize("line", LINES)
def test_the_line_search_ends_at_the_wolfe_conditions_or_their_approximation(line, first):
    def evaluate(step):
        return wolfe.Sample(step, *LINES[line](step)), None

    origin, noise = evaluate(0.0)[0], 1e-12
    found, _ = wolfe.search(evaluate, origin, first, np.inf, noise)
    assert found.slope >= 0.9 * origin.slope
    assert found.value <= origin.value + 0.1 * found.step * origin.slope or (
        found.value <= origin.value + noise and found.slope <= -0.8 * origin.slope
    )
