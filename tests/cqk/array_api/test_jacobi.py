import numpy as np
import pytest
from cqk_oracle import KINDS, assert_optimal, random_knapsack
from numpy.testing import assert_allclose

from qkpbound import cqk
from qkpbound.cqk.array_api import jacobi
from qkpbound.errors import InfeasibleError, InputError


class Library:
    """Moves arrays to a library's device, and checks that results come from there."""

    def __init__(self, name):
        self.xp = pytest.importorskip(name)
        # Arrays on this mock device refuse to turn into NumPy arrays.
        self.device = self.xp.Device("device1") if name == "array_api_strict" else "cpu"
        self.host = self.xp.Device("CPU_DEVICE") if name == "array_api_strict" else "cpu"

    def send(self, array):
        return self.xp.asarray(np.array(array), device=self.device)

    def fetch(self, array):
        sample = self.send([0.0])
        assert type(array) is type(sample) and array.device == sample.device
        return np.from_dlpack(self.xp.asarray(array, device=self.host))


@pytest.fixture(params=["array_api_strict", "torch"])
def library(request):
    return Library(request.param)


@pytest.mark.parametrize("kind", KINDS)
def test_knapsacks_are_solved_on_their_device(library, kind):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        problem = random_knapsack(rng, 20, kind)
        sent = [v if k == 3 else library.send(v) for k, v in enumerate(problem)]
        solution = cqk.solve(*sent, start=library.send(rng.normal(size=20)) if seed % 2 else None)
        assert_optimal(problem, solution._replace(x=library.fetch(solution.x)))


@pytest.mark.parametrize("kind", KINDS)
def test_working_in_blocks_changes_nothing(kind, monkeypatch):
    monkeypatch.setattr(jacobi, "_SHORTEST_BLOCK", 7)
    for seed in range(30):
        rng = np.random.default_rng(seed)
        problem = random_knapsack(rng, 30, kind)
        assert_optimal(problem, cqk.solve(*problem, "jacobi", start=rng.normal(size=30)))


@pytest.mark.parametrize(("given", "kept"), [("float32", "float32"), ("int64", "float64")])
def test_scalars_mix_with_device_arrays_and_precision_is_kept(library, given, kept):
    y = library.send(np.array([1, 3, 2], given))
    for x in (cqk.project(y, 1, 2, 0, np.inf), cqk.project_simplex(y, 2)):
        assert library.fetch(x).dtype == kept
        assert_allclose(library.fetch(x), [0, 1.5, 0.5])


@pytest.mark.parametrize("project", [cqk.project_simplex, cqk.project_l1_ball])
@pytest.mark.parametrize("axis", [0, 1])
def test_batches_are_projected_on_their_device(library, project, axis):
    y = np.random.default_rng(0).normal(size=(7, 9)) * np.linspace(0.01, 3, 9)
    weights, out = np.arange(y.shape[axis]), library.send(np.empty_like(y))
    assert project(library.send(y), 2, axis, weights=library.send(weights), out=out) is out
    assert_allclose(library.fetch(out), project(y, 2, axis, weights=weights), atol=1e-14)


def test_faults_on_a_device_get_the_same_errors(library):
    y, broken = library.send([1.0, 2.0]), library.send([1.0, np.nan])
    with pytest.raises(InputError, match=r"y\[1\] is nan"):
        cqk.project(broken, 1, 1, 0, 1)
    with pytest.raises(InputError, match=r"y\[1\] is nan"):
        cqk.project_simplex(broken)
    with pytest.raises(InfeasibleError, match=r"\[0.0, 2.0\]"):
        cqk.project(y, 1, 3, 0, 1)
    with pytest.raises(InputError, match="needs NumPy arrays"):
        cqk.project(y, 1, 1, 0, 1, method="napheap")
