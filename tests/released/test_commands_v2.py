"""A script that uses every command, option, exit status and JSON key that the second release added.

Later releases may add options and keys, reword any text and tighten bounds. They may not make
these tests fail. `solve --scheduler` shares the cluster of test_interface_v2.py.
"""

import csv
import itertools
import json
from fractions import Fraction
from pathlib import Path

import pytest
import scipy.sparse as sp

import qkpbound as qb
from qkpbound.cli import main

pytestmark = pytest.mark.usefixtures("stored_v2")

TEAM, HARD = "instances/team.json", "instances/correlated.json"
# Items worth 3, 4 and 6 that weigh 1, 2 and 3, and 5 more for the first two together.
THREE = "three\n3\n3 4 6\n5 0\n0\n\n{flag}\n{capacity}\n1 2 3\n"
READINGS = [
    (THREE.format(flag=0, capacity=6), "--exactly 1", 6),
    (THREE.format(flag=0, capacity=3), "--pairs-twice", 17),
    (THREE.format(flag=1, capacity=4), "--flag-as-eq", 9),
    ("3 3\n3 1\n4 2\n6 3\n", "--format knapsack", 7),
    ("3 2\n0 1 5\n0 2 6\n1 2 7\n", "--format mdplib", 7),
    ("2 3\n1 1 -3\n1 2 -5\n2 2 4\n", "--format biqmac", -9),
    ("2 3\n1 2\n3 5\n5 4\n", "--format matrix", 12),
]


def numbers(instance):
    rows = instance.all_rows()
    matrices = [sp.csr_array(each).toarray().tolist() for each in (instance.Q, rows.A)]
    return *matrices, rows.lb.tolist(), rows.ub.tolist()


@pytest.mark.parametrize("command", ["verify", "compile"])
def test_help(command, run):
    assert command in run(f"{command} --help") and command in run("--help")


@pytest.mark.parametrize(
    "line",
    [
        f"verify {TEAM} absent.proof",
        f"verify {TEAM} {TEAM}",
        "verify absent.json proofs/team.proof",
        f"solve {TEAM} --checkpoint checkpoints/dives.saved",
        f"solve {TEAM} --checkpoint {HARD}",
        f"solve {TEAM} --families nonsense",
        f"solve {TEAM} --exactly -1",
        "solve instances/flagged.txt --flag-as-eq --flag-as-leq",
        f"convert {TEAM} --to soutif",
        "generate 5 --kind nonsense",
        "compile nonsense",
    ],
)
def test_bad_input_exits_with_2(line, run):
    assert run(line, status=2) == ""


def test_compile(run):
    """The other parts take too long to run here."""
    assert "proofs" in run("compile proofs")
    assert all(part in run("compile --help") for part in ("bounds", "searches", "sparse"))
    assert "continuous" in run("compile --help")


@pytest.mark.parametrize("command", ["bound", "solve"])
def test_rows_in_a_result(command, run):
    record = json.loads(run(f"{command} {TEAM} --json"))
    pay, size, *others = (
        [row[k] for k in ("name", "use", "lower", "upper")] for row in record["rows"]
    )
    assert (pay, size, len(others)) == (["pay", 30, None, 31], ["size", 5, 5, 5], 6)
    assert "testers" in run(f"{command} {TEAM}")
    empty = json.loads(run(f"{command} instances/infeasible.json --json"))
    assert (empty["status"], [row["use"] for row in empty["rows"]]) == ("infeasible", [None, None])


def test_solve_with_a_cutoff_or_families(run):
    beaten = json.loads(run(f"solve {HARD} --cutoff 1500 --json"))
    assert beaten["status"] in ("cutoff", "optimal") and 1070 <= beaten["upper"] <= 1500
    record = json.loads(run(f"solve {TEAM} --families polygon,sci --json"))
    assert record["lower"] == record["upper"] == 674


def test_checkpoints(run):
    line = f"solve {HARD} --checkpoint a --checkpoint-every 0.5 --json"
    first, again = (json.loads(run(f"{line} {x}")) for x in ("--node-limit 2", "--time-limit 0"))
    assert first["lower"] <= again["lower"] <= 1070 <= again["upper"] <= first["upper"]
    assert json.loads(run(line))["upper"] == 1070
    run("solve instances/capacities.json --checkpoint b")
    for k, (capacity, best) in enumerate([(31, 674), (40, 749)], 1):
        options = f"--capacity {capacity} --checkpoint b.{k} --time-limit 0 --json"
        record = json.loads(run(f"solve instances/capacities.json {options}"))
        assert record["lower"] == record["upper"] == best


def test_the_log_goes_to_standard_error(capsys):
    printed = []
    for options in ([], ["--log"]):
        with pytest.raises(SystemExit) as end:
            main(["solve", HARD, "--json", *options])
        printed.append(capsys.readouterr())
        assert not end.value.code and json.loads(printed[-1].out)["lower"] == 1070
    assert set(printed[1].err.splitlines()) - set(printed[0].err.splitlines())


@pytest.mark.parametrize("command", ["bound", "solve"])
def test_proof_and_verify(command, run):
    result = json.loads(run(f"{command} {TEAM} --proof a.proof --json"))
    record = json.loads(run(f"verify {TEAM} a.proof --json"))
    assert record["valid"] is True and record["items"] == result["items"] and record["steps"] > 0
    assert result["lower"] <= record["lower"] <= 674 <= record["upper"] <= result["upper"]
    assert record["status"] == ("optimal" if record["lower"] == record["upper"] else "bounded")
    assert Fraction(record["exact_lower"]) <= 674 <= Fraction(record["exact_upper"])
    assert record["status"] in run(f"verify {TEAM} a.proof")
    assert run(f"verify {HARD} a.proof", status=1)
    wrong = json.loads(run(f"verify {HARD} a.proof --json", status=1))
    assert wrong["valid"] is False and wrong["reason"]


def test_verify_takes_the_older_reading_options(run):
    Path("items.csv").write_bytes("name;weight;profit\nж;4;1,250\nb;3;6\n".encode("cp1251"))
    Path("pairs.csv").write_bytes("first;second;profit\nж;b;2\nb;ж;3\n".encode("cp1251"))
    Path("equal.txt").write_text("equal\n2\n1.25 6\n5\n\n1\n7\n4 3\n")
    sheets = "items.csv --pairs pairs.csv --capacity 7 --format csv --repeated-pairs sum"
    for source in (f"{sheets} --encoding cp1251 --decimal comma", "equal.txt --flag-as-leq"):
        run(f"solve {source} --proof a.proof")
        assert json.loads(run(f"verify {source} a.proof --json"))["exact_lower"] == "49/4"


@pytest.mark.parametrize(("text", "options", "best"), READINGS, ids=[each[1] for each in READINGS])
def test_reading_options(text, options, best, run, optimum):
    Path("file").write_text(text)
    for line in ("bound file", "solve file --proof a.proof", "verify file a.proof"):
        record = json.loads(run(f"{line} {options} --json"))
        assert record["lower"] == record["upper"] == best
    assert json.loads(run(f"cuts file {options} --families sci --json"))[0]["best"] == best
    run(f"convert file a.json {options}")
    assert optimum(qb.read("a.json")) == best


def test_batch_takes_the_new_reading_options(run):
    Path("file").write_text(THREE.format(flag=1, capacity=3))
    run("batch solve file --exactly 2 --pairs-twice --flag-as-eq -j 1")
    record = json.loads(Path("results.jsonl").read_bytes())
    assert (record["lower"], record["rows"][-1]["name"]) == (17, "exactly")
    assert record["options"].items() >= {("exactly", 2), ("pairs_twice", 1), ("flag_as_eq", 1)}


def test_cuts_with_a_search(run):
    line = f"cuts {TEAM} --families polygon --base bare --max-rounds 1 --search"
    rows = [*json.loads(run(f"{line} --json")), *csv.DictReader(run(f"{line} --csv").splitlines())]
    assert [row["family"] for row in rows] == ["none", "polygon"] * 2
    for row in rows:
        assert row["search_status"] == "optimal" and float(row["best"]) == 674
        assert int(row["nodes"]) >= 0 and float(row["search_seconds"]) >= 0


@pytest.mark.parametrize("format", ["json", "mps", "qplib"])
def test_generate(format, run):
    line = "generate 12 --seed 3 --kind budgets2"
    run(f"{line} -o a.{format}")
    Path("b").write_text(run(line if format == "json" else f"{line} --format {format}"))
    assert Path("b").read_text() == Path(f"a.{format}").read_text()
    assert numbers(qb.read("b", format=format)) == numbers(qb.generate(12, 0.5, 3, kind="budgets2"))


@pytest.mark.parametrize("format", ["lp", "mps", "qplib"])
def test_convert_keeps_rows_the_sense_and_the_constant(format, run):
    Path("a.json").write_text(
        '{"Q": [[3, 5, 0], [0, -4, 1], [0, 0, 2]], "sense": "min", "constant": 1.5,'
        ' "item_names": ["a", "b", "c"], "weights": [1, 2, 3], "capacity": 4,'
        ' "knapsack_name": "pay", "constraints": [{"name": "size", "lower": 1, "upper": 2},'
        ' {"name": "needs", "items": [0, 2], "coefficients": [1, -1], "upper": 0}]}'
    )
    run(f"convert a.json a.{format}")
    assert run(f"convert a.json --to {format}") == Path(f"a.{format}").read_text()
    made = qb.read(f"a.{format}", format=format)
    every = filter(made.fits, itertools.product((0, 1), repeat=3))
    assert {x: made.value(x) for x in every} == {(0, 0, 1): 3.5, (0, 1, 0): -2.5, (1, 0, 1): 6.5}
    assert (made.sense, made.item_names, made.knapsack_name) == ("min", ("a", "b", "c"), "pay")
    assert "needs" in made.constraints.names
