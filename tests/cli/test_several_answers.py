"""`--best`, `curve`, and the rows that `solve` names for an infeasible model."""

import json
from pathlib import Path

import pytest

import qkpbound as qb

SAMPLE = str(Path(__file__).parents[2] / "instances/random_20_25_1.txt")
EDGES = "3 4 float\n0 0 5\n1 1 4\n2 2 1\n0 1 -8\n1 1 1\n1 2\n"
TEAM = "name,cost,value,group\nAda,4,5,red\nBo,2,9,red\nCy,5,3,blue\nDi,2,4,green\n"
TEAM += "at most,60,,\nat least,,,1\n"


@pytest.fixture
def team(tmp_path):
    (path := tmp_path / "team.csv").write_text(TEAM)
    return path


def test_the_best_are_a_table_or_a_list(run, team):
    status, out, _ = run("solve", team, "--best", 9, "--statistics")
    assert status == 0 and "no more than 3 can be listed" in out and "pool_filling" in out
    lines = [line.split(maxsplit=6) for line in out.splitlines() if "optimal  " in line]
    assert lines[1] == ["2", "16", "16", "0%", "optimal", "9", "Bo, Cy, Di"] and len(lines) == 3
    records = json.loads(run("solve", SAMPLE, "--best", 4, "--differ-by", 3, "--json")[1])
    wanted = qb.best_selections(qb.read(SAMPLE), 4, 3)
    assert [(each["rank"], each["upper"]) for each in records] == [
        (rank, each.upper) for rank, each in enumerate(wanted, 1)
    ]
    assert len(json.loads(run("solve", team, "--best", 1, "--json")[1])) == 1


def test_each_capacity_gets_its_own_best(run, tmp_path):
    (path := tmp_path / "edges.txt").write_text(EDGES)
    records = json.loads(run("solve", path, "--best", 2, "--json")[1])
    assert [(each["capacity"], each["lower"]) for each in records] == [
        (1, 5),
        (1, 4),
        (2, 6),
        (2, 5),
    ]


def test_an_empty_list_comes_with_its_reason(run, team):
    assert "cannot hold together" in run("solve", team, "--best", 3, "--exactly", 2)[1]
    _, out, err = run("solve", team, "--best", 3, "--exactly", 2, "--json")
    assert json.loads(out) == [] and "cannot hold together: group" in err
    assert "upper     21  (certified)" in run("solve", team, "--best", 3, "--cutoff", 21)[1]


def test_an_infeasible_model_gets_an_irreducible_set_in_its_own_names(run, team):
    status, out, _ = run("solve", team, "--exactly", 2)
    assert status == 0 and "these 4 rows cannot hold together, and can once" in out
    assert "exactly  (exactly 2)" in out and "cost" not in out.partition("why")[2]
    record = json.loads(run("solve", team, "--exactly", 2, "--json")[1])
    assert record["infeasible_rows"] == qb.infeasible_rows(qb.read(team, exactly=2))
    assert record["irreducible"] is True and record["status"] == "infeasible"


def test_a_set_that_is_not_known_to_be_irreducible_says_so(run, team):
    out = run("solve", team, "--exactly", 9, "--time-limit", 0)[1]
    assert "before the set was irreducible, so some may be needless" in " ".join(out.split())


def test_a_curve_is_a_table_json_and_a_plot(run, tmp_path):
    plot, output = tmp_path / "curve.svg", tmp_path / "curve.json"
    status, out, _ = run("curve", SAMPLE, "--capacities", "0:300:4", "--plot", plot, "-o", output)
    best = {c: qb.solve(qb.read(SAMPLE, c)).lower for c in (0, 100, 200, 300)}
    records = json.loads(output.read_text())
    assert status == 0 and {each["capacity"]: each["upper"] for each in records} == best
    assert [tuple(map(float, line.split()[:2])) for line in out.splitlines()[-4:]] == [
        *best.items()
    ]
    assert "capacity" in plot.read_text()
    records = json.loads(run("curve", SAMPLE, "--capacities", "200, 100", "--json")[1])
    assert [each["lower"] for each in records] == [best[200], best[100]]


def test_a_curve_takes_the_capacities_of_a_file_and_shows_infeasible_ones(run, team, tmp_path):
    (path := tmp_path / "edges.txt").write_text(EDGES)
    assert [each["lower"] for each in json.loads(run("curve", path, "--json")[1])] == [5, 6]
    out = run("curve", team, "--capacities", "8,9", "--plot", tmp_path / "curve.png")[1]
    assert ["infeasible" in line for line in out.splitlines()[-2:]] == [True, False]


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    _, out, err = run("curve", SAMPLE, "--capacities", "50,60,70", "--json")
    assert "3/3" in err and len(json.loads(out)) == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve --best 0", "--best"),
        ("solve --differ-by 2", "--differ-by goes with --best"),
        ("solve --best 2 --gap 0.1", "--gap does not go with --best"),
        ("solve --best 2 --proof p", "--proof does not go with --best"),
        ("curve", "give --capacities"),
        ("curve --capacities 1,,2", "'' is not a number"),
        ("curve --capacities 1,-2", "'-2' is not a number of at least 0"),
        ("curve --capacities 1:2", "LOW:HIGH:COUNT"),
        ("curve --capacities 1:9:2.5", "COUNT must be a whole number"),
        ("curve --capacities 1:9:1e9", "COUNT must be a whole number"),
        ("curve --capacities 1,2 --plot x.gif", "cannot draw"),
    ],
)
def test_bad_options_get_one_line(run, arguments, cause):
    command, *options = arguments.split()
    status, out, err = run(command, SAMPLE, *options)
    assert status == 2 and not out and cause in err and err.count("\n") == 1
