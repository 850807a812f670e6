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
