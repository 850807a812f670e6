import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The matrices are small, and workers that each start a BLAS pool only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    """The folder of public benchmark files, which is not part of the project."""
    folder = Path(os.environ.get("QKPBOUND_DATA", "missing"))
    if not folder.is_dir():
        pytest.skip("set QKPBOUND_DATA to the benchmark folder to run this test")
    return folder.resolve()


@pytest.fixture
def no_heuristics(monkeypatch):
    """Leave all the work to the bounds, so that a wrong fixing or prune loses the optimum."""
    from qkpbound.bounding import primal

    for name in ("tabu", "round_greedily", "round_relaxed"):
        monkeypatch.setattr(primal, name, lambda *_: None)
