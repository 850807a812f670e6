"""What the tests of the first release's promises share. Only public names may be imported."""

import shutil
from pathlib import Path

import pytest

from qkpbound.cli import main


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Work in a copy of v1/, so that no test can change the originals."""
    folder = shutil.copytree(Path(__file__).parent / "v1", tmp_path / "v1")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def run(capsys):
    """Run a command line, check its exit status, and return what it printed."""

    def command(line, status=0):
        capsys.readouterr()
        try:
            code = main(line.split())
        except SystemExit as end:
            code = end.code
        printed = capsys.readouterr()
        assert (code or 0) == status, printed.err
        return printed.out

    return command


@pytest.fixture
def stored_v2(tmp_path, monkeypatch):
    """Work in a copy of v2/."""
    folder = shutil.copytree(Path(__file__).parent / "v2", tmp_path / "v2")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def optimum():
    """The best value by enumeration, under fixings and rows (a, b). It is infinite if none fits."""
    import numpy as np
    import scipy.sparse as sp

    def best(instance, fixed=(), rows=()):
        every = (np.arange(2**instance.n)[:, None] >> np.arange(instance.n)) & 1
        for item, value in dict(fixed).items():
            every = every[every[:, item] == value]
        limits = [(instance.weights, instance.capacity), *rows]
        if (own := instance.constraints) is not None:
            A = sp.csr_array(own.A).toarray()
            limits += [*zip(A, own.ub, strict=True), *zip(-A, -own.lb, strict=True)]
        for a, b in limits:
            every = every[every @ np.asarray(a) <= b + 1e-9]
        values = (every @ sp.csr_array(instance.Q).toarray() * every).sum(axis=1)
        sign = 1 if instance.sense == "max" else -1
        return float(sign * (sign * values).max(initial=-np.inf) + instance.constant)

    return best
