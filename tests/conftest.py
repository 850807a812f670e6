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

    for name in ("tabu", "anneal", "round_greedily", "round_relaxed"):
        monkeypatch.setattr(primal, name, lambda *_: None)


@pytest.fixture(params=["dives", "sdp", "mixed", "no board"])
def deep_search(request, monkeypatch, no_heuristics):
    """Make small instances go through the list of open parts, with each kind of node."""
    from qkpbound.bounding import methods, tuning
    from qkpbound.relaxations import rows
    from qkpbound.search import dive, kinds, ledger, parts, root, tree

    mode = request.param
    monkeypatch.setattr(methods, "STRONG", ())
    monkeypatch.setattr(methods, "BEFORE_BRANCHING", ())
    monkeypatch.setattr(tuning, "WORTH_SHRINKING", 2)
    monkeypatch.setattr(root, "DIVE_WORK", 1e4)
    monkeypatch.setattr(parts, "DIVE_WORK", 1e5 if mode == "dives" else 1e4)
    monkeypatch.setattr(parts, "_DIVE_SWEEPS", 0)
    monkeypatch.setattr(kinds, "SEMIDEFINITE_LEAST_ITEMS", 3 if mode in ("sdp", "mixed") else 99)
    monkeypatch.setattr(tree, "_MOST_PARTS", 5)
    monkeypatch.setattr(dive, "_SLICE", 1)
    monkeypatch.setattr(ledger, "_TRIAL_SHARE", 1e3 * (mode == "mixed"))
    prefers = {"sdp": lambda *_: True, "mixed": lambda _, work, n, gap: n % 2}
    monkeypatch.setattr(ledger.Ledger, "prefers_semidefinite", prefers.get(mode, lambda *_: False))
    if mode == "no board":
        monkeypatch.setattr(rows, "_ANY_DENSITY_ITEMS", 0)
        monkeypatch.setattr(rows, "_LEAST_DENSITY", 9)
