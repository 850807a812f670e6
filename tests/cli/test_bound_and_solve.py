import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import qkpbound as qb
from qkpbound.cli import main

SAMPLE = str(Path(__file__).parents[2] / "instances/random_20_25_1.txt")
EDGES = "3 4 float\n0 0 5\n1 1 5\n2 2 1\n0 1 -8\n1 1 1\n1 2\n"
COMMANDS = pytest.mark.parametrize("command", ["bound", "solve"])


@COMMANDS
def test_json_is_one_object_on_standard_output(run, command, tmp_path):
    status, out, _ = run(command, SAMPLE, "--json", "--output", tmp_path / "result.json")
    record, instance = json.loads(out), qb.read(SAMPLE)
    assert status == 0 and record == json.loads((tmp_path / "result.json").read_text())
    assert {"lower", "upper", "gap", "items", "status", "seconds", "version"} <= set(record)
    items = record["items"]
    assert instance.Q[items][:, items].sum() == record["lower"] <= record["upper"]


@COMMANDS
def test_the_summary_gives_bounds_items_and_how_a_pair_counts(run, command):
    best, (status, out, _) = qb.solve(qb.read(SAMPLE)), run(command, SAMPLE)
    assert status == 0 and "counts once" in out and f"lower     {best.lower:g}" in out
    assert "gap       0%" in out and " ".join(map(str, best.items)) in out


@COMMANDS
def test_each_capacity_gets_a_result_unless_one_is_picked(run, command, tmp_path):
    (path := tmp_path / "edges.txt").write_text(EDGES)
    records = json.loads(run(command, path, "--json")[1])
    assert [(record["capacity"], record["lower"]) for record in records] == [(1, 5), (2, 6)]
    assert json.loads(run(command, path, "--json", "--capacity", 2)[1])["lower"] == 6


@COMMANDS
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no such file"),
        ("name\n3\n1 2 3\n4 5\n", "end"),
        ("name\n2\n1 two\n4\n\n0\n5\n1 1\n", "two"),
        ("name\n2\n1 nan\n4\n\n0\n5\n1 1\n", "nan"),
        ("name\n2\n1 2\n4\n\n0\n5\n1 -1\n", "negative"),
        ("name\n2\n1 2\n4\n\n0\n5\n1 1 1\n", "weights"),
    ],
)
def test_a_bad_file_gets_one_line_and_status_2(run, command, tmp_path, text, cause):
    path = tmp_path / "bad.txt"
    if text is not None:
        path.write_text(text)
    status, out, err = run(command, path)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err.lower().replace(str(tmp_path).lower(), "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bound", "--method", "magic"], "unknown method"),
        (["bound", "--time-limit", "-1"], "at least 0"),
        (["bound", "--output", SAMPLE], "is also the input"),
        (["solve", "--start", "1,99"], "'99' is no item"),
        (["solve", "--time-limit", "soon"], "--time-limit"),
        (["solve", "--time-limt", "1"], "--time-limt"),
        (["solv"], "No such command"),
    ],
)
def test_a_bad_option_is_named(run, arguments, cause):
    status, _, err = run(*arguments, SAMPLE)
    assert (status, err.count("\n")) == (2, 1) and cause in err


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"], []])
def test_help_is_no_error_message(run, arguments):
    status, out, err = run(*arguments)
    assert "Usage" in out + err and "error:" not in err
    assert status == 0 or not arguments


def test_solve_starts_from_the_given_items(run):
    best = qb.solve(qb.read(SAMPLE))
    out = run("solve", SAMPLE, "--json", "--time-limit", 0, "--start", str(best.items)[1:-1])[1]
    assert json.loads(out)["lower"] == best.lower


def test_bound_draws_its_convergence(run, tmp_path):
    pytest.importorskip("matplotlib")
    assert run("bound", SAMPLE, "--method", "sdp", "--plot", tmp_path / "plot.png")[0] == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_live_bounds_and_ctrl_c_prints_the_result():
    import pty

    ours, theirs = pty.openpty()
    file = SAMPLE.replace("20_25", "100_25")
    process = subprocess.Popen(
        [sys.executable, "-m", "qkpbound", "bound", file, "--preset", "paper", "--json"],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    shown = b""
    while b"upper" not in shown:
        shown += os.read(ours, 4096)
    process.send_signal(signal.SIGINT)
    with contextlib.suppress(OSError):  # how Linux reports the end of a terminal's output
        while os.read(ours, 4096):
            pass
    record = json.loads(process.communicate(timeout=120)[0])
    os.close(ours)
    assert (process.returncode, record["status"]) == (0, "interrupted")
    assert record["lower"] <= qb.solve(qb.read(file)).lower <= record["upper"]


def test_importing_the_package_loads_no_solver():
    code = "import qkpbound, sys; print({'numba', 'cvxpy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_compile_leaves_nothing_for_a_later_process(capsys):
    with pytest.raises(SystemExit) as ending:
        main(["compile", "continuous"])
    assert ending.value.code == 0 and "continuous: ready" in capsys.readouterr().out
    code = "import logging; from qkpbound import cqk; logging.basicConfig(level='INFO'); "
    code += "print(cqk.project_simplex([0.0, 0.5, 1.0]), cqk.project([0.5, -1], 1, 0.5, 0, 9))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "0.75" in done.stdout and "compiling" not in done.stderr
