"""How results for instances with rows are printed and stored."""

import io
import json
import sys

import numpy as np
import pytest
from format_samples import JSON, saved
from scipy.optimize import LinearConstraint

from qkpbound import Instance, read
from qkpbound.cli import main, running
from qkpbound.formats.writing import rendered
from qkpbound.result import Result

ROWS = LinearConstraint([[1, 1, 1], [2, 0, -1]], [2, -1], [2, 3])
TEAM = Instance(np.eye(3), constraints=ROWS, row_names=["size", "balance"], name="team")


@pytest.fixture
def report(tmp_path, capsys):
    def printed(instance, result):
        path, output = saved(tmp_path, "".join(rendered([instance], "json"))), tmp_path / "out"
        answer = running.Answer.of(instance, result)
        running.run_file(
            lambda *_: answer, path, {}, time_limit=None, as_json=False, output=output, plot=None
        )
        return capsys.readouterr().out, json.loads(output.read_text())

    return printed


def test_rows_are_shown_by_name_and_optimal_bounds_agree(report):
    text, record = report(TEAM, Result(2, 2 + 1e-10, np.array([1, 0, 1]), "optimal", 0))
    assert "size: 2  (exactly 2)" in text and "balance: 1  (from -1 to 3)" in text
    assert "upper     2  (" in text and "capacity" not in text and "weigh" not in text
    assert record["rows"][1] == {"name": "balance", "use": 1, "lower": -1, "upper": 3}


def test_of_many_rows_the_widest_are_shown(report):
    rows = LinearConstraint([[1, 1, 0]] * 999 + [[1, 2, 4]], ub=[1] * 999 + [6])
    instance = Instance(np.eye(3), [1, 1, 1], 2, constraints=rows, knapsack_name="room")
    text, record = report(instance, Result(2, 3, np.array([1, 0, 1]), "solver_failed", 0))
    assert "room: 2  (at most 2)" in text and "row999: 5" in text and "and 981 more" in text
    assert "solver failed" in text and len(record["rows"]) == 1001


@pytest.mark.parametrize(
    ("status", "words"), [("infeasible", "proved infeasible"), ("time_limit", "no selection was")]
)
def test_a_run_without_a_selection_says_so(report, status, words):
    text, record = report(TEAM, Result(-np.inf, 3, None, status, 0))
    assert words in text and "items below" not in text and record["rows"][0]["use"] is None


@pytest.mark.parametrize("command", ["solve", "convert"])
def test_a_legacy_console_loses_nothing(tmp_path, monkeypatch, command):
    path, console = saved(tmp_path, JSON.replace("Mill", "Łódź")), io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(console, "cp1252", write_through=True))
    chosen = Result(1, 1, np.array([0, 1, 0, 0]), "optimal", 0)
    monkeypatch.setattr("qkpbound.cli.solve.solve", lambda *_, **__: chosen)
    options = ["-o", str(tmp_path / "out")] if command == "solve" else ["--to", "json"]
    with pytest.raises(SystemExit, match="0"):
        main([command, str(path), *options])
    if command == "solve":
        record = json.loads((tmp_path / "out").read_text())
        assert record["item_names"] == ["Łódź"] and "rows" not in record
        assert b"\\u0141\xf3d\\u017a" in console.getvalue()
    else:
        assert read(saved(tmp_path, console.getvalue())).item_names[1] == "Łódź"
