import csv
import io
import json
import sys
from dataclasses import replace

import pytest
from study_support import command_line, write_instances

from qkpbound import InputError, generate
from qkpbound.result import Step
from qkpbound.study import compare_families, plots, tables

NAME = "=1+1 [red]$\\frac{a_b$ 5% & ~#"


@pytest.fixture(scope="module")
def runs():
    return [replace(run, instance=NAME) for run in compare_families(generate(10, seed=3), "sci")]


def test_json_has_a_row_for_each_instance_and_family(tmp_path, capsys):
    files = write_instances(tmp_path, [8, 10])
    assert command_line("cuts", *files, "--families", "sci,triangle", "--json") == 0
    rows = json.loads(capsys.readouterr().out)
    assert [row["family"] for row in rows] == ["none", "sci", "triangle", "all"] * 2
    for row in rows:
        assert {"instance", "upper", "cuts", "seconds", "closed", "rounds"} <= row.keys()
        assert row["upper"] >= row["best"]


def test_the_table_marks_a_users_bound_and_every_file_is_written(tmp_path, capsys):
    files = write_instances(tmp_path, [8, 10])
    written = [tmp_path / name for name in ("a.csv", "a.tex", "a.json", "a.png")]
    outputs = [word for path in written[:3] for word in ("-o", path)]
    options = ["--families", "sci,study_support:McCormick", "--base", "bare", "--plot", written[3]]
    assert command_line("cuts", *files, *options, *outputs) == 0
    table = capsys.readouterr().out
    assert "mccormick*" in table and "user's cuts" in table and "Means over 2" in table
    assert len(list(csv.DictReader(io.StringIO(written[0].read_text())))) == 8
    assert written[1].read_text().endswith("\\end{tabular}\n")
    assert len(json.loads(written[2].read_text())) == 8
    assert written[3].read_bytes().startswith(b"\x89PNG")


def test_check_prints_a_violated_point_and_fails(capsys):
    assert command_line("cuts", "--check", "--families", "ci,study_support:OffByOne") == 1
    printed = capsys.readouterr().out
    assert "ci: all" in printed and "OffByOne: INVALID" in printed and "is feasible" in printed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--families", "sic"], "unknown family"),
        (["--json", "--csv"], "choose one"),
        (["-o", "a.xlsx"], "cannot tell a format"),
        (["--plot", "missing/a.png"], "no folder"),
        (["missing.txt"], "missing.txt"),
    ],
)
def test_bad_input_gets_a_line_and_status_2(options, cause, tmp_path, capsys):
    assert command_line("cuts", *write_instances(tmp_path, [5]), *options) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]


def test_a_name_stays_plain_text(runs):
    assert next(csv.DictReader(io.StringIO(tables.as_csv(runs))))["instance"] == f"'{NAME}"
    escaped = r"=1+1 {[}red]\$\textbackslash{}frac\{a\_b\$ 5\% \& \textasciitilde{}\#"
    assert escaped in tables.as_latex(runs)
    assert NAME in tables.as_text(runs)


def test_a_value_that_is_not_proved_is_not_called_the_optimum(runs):
    unproved = tables.as_text([replace(run, proved=False) for run in runs])
    assert "best known value" in unproved and "optimum" not in unproved
    assert "optimum" in tables.as_text(runs)


def test_pictures_take_odd_names_and_bounds_that_are_missing(runs, tmp_path):
    steps = [Step(0.0, -float("inf"), float("inf"), ""), Step(0.01, 0, 9, ""), Step(2, 5, 5, "")]
    plots.convergence({NAME: steps, "_empty": []}, tmp_path / "bounds.svg")
    plots.comparison(runs, tmp_path / "families.svg")
    for name in ("bounds.svg", "families.svg"):
        assert "frac{a_b$" in (tmp_path / name).read_text()


def test_without_matplotlib_a_plot_is_refused_before_the_run(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"\.\[plot\]"):
        plots.check_plottable(tmp_path / "a.png")
