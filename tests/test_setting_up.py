import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from qkpbound.cqk import passes
from qkpbound.support import jit

ROOT = Path(__file__).parents[1]
# Stands for a Python whose version check exits with `old`, and whose pip installs only if it is 0.
PYTHON = """#!/bin/sh
[ "$1" = -m ] || exit {old}
for venv; do :; done
mkdir -p "$venv/bin" && cp "$0" "$venv/bin/python" && cp "$0" "$venv/bin/pip"
"""


@pytest.mark.skipif(sys.platform == "win32", reason="run is a POSIX shell script")
def test_run_refuses_an_old_python_and_replaces_its_environment(tmp_path):
    def run(python):
        environment = {"PATH": "/usr/bin:/bin", "PYTHON": str(tmp_path / python)}
        command = [tmp_path / "run", "echo", "ran"]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    for name in ("run", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("old", "new"):
        (tmp_path / name).write_text(PYTHON.format(old=int(name == "old")))
        (tmp_path / name).chmod(0o755)
    refused = run("old")
    assert refused.returncode == 1 and "is not Python 3.11 or later" in refused.stderr
    subprocess.run([tmp_path / "old", "-m", "venv", tmp_path / ".venv"], check=True)
    assert run("new").stdout == "ran\n"


def test_the_kernel_cache_notices_a_change_in_how_kernels_are_compiled(tmp_path, monkeypatch):
    before = jit._stamp(passes.__name__)
    edited = tmp_path / "jit.py"
    edited.write_text(Path(jit.__file__).read_text().replace('"nsz", ', ""))
    monkeypatch.setattr(jit, "__file__", str(edited))
    monkeypatch.setattr(jit, "_stamp", jit._stamp.__wrapped__)
    assert jit._stamp(passes.__name__) != before
