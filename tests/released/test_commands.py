"""A script that uses every command, option, exit status and JSON key of the first release.

Later releases may add options and keys, reword any text and tighten bounds. They may not make
these tests fail.
"""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import qkpbound as qb

pytestmark = pytest.mark.usefixtures("stored")

TOWN, DENSE = "instances/named.json", "instances/dense.json"
RESULT_KEYS = {
    *("version", "instance", "n", "capacity", "sense", "lower", "upper", "gap", "status"),
    *("seconds", "nodes", "user_cuts", "items"),
}
ROW_KEYS = {
    *("instance", "n", "capacity", "base", "family", "separation", "bound", "best", "proved"),
    *("lower", "upper", "gap", "closed", "rounds", "cuts", "separation_seconds", "solve_seconds"),
    *("seconds", "status", "user_cuts", "history"),
}
JOB_KEYS = {"format", "version", "job", "file", "command", "options", "qkpbound"}
SEPARATORS = """
import pathlib, time
from qkpbound.cuts import Cut

class NothingFits:
    def separate(self, point, stop):
        yield Cut.of(x=dict.fromkeys(range(len(point.x)), 1), rhs=0)

class Silent:
    def separate(self, point, stop):
        return []

class Slow:
    def separate(self, point, stop):
        pathlib.Path("started").touch()
        while not stop:
            time.sleep(0.01)
        return []
"""


def lines(path):
    return [json.loads(line) for line in Path(path).read_bytes().splitlines()]


def test_version(run):
    assert run("--version").split()[:2] == ["qkpbound", qb.__version__]


@pytest.mark.parametrize("command", ["", "bound", "solve", "cuts", "batch", "generate", "convert"])
def test_help(command, run):
    assert command in run(f"{command} --help")


@pytest.mark.parametrize(
    "line",
    [
        *(f"{command} absent.txt" for command in ("bound", "solve", "cuts", "convert")),
        f"bound {TOWN} --method nonsense",
        f"solve {TOWN} --nonsense",
        f"cuts {TOWN} --families nonsense",
        f"batch nonsense {TOWN}",
        "batch solve absent.txt -j 1",
        "generate 5 --density 2",
    ],
)
def test_bad_input_exits_with_2(line, run):
    assert run(line, status=2) == ""


@pytest.mark.parametrize("command", ["bound", "solve"])
def test_the_options_that_bound_and_solve_share(command, run):
    options = "--time-limit 20 --seed 1 --threads 1 --json --output a.json"
    record = json.loads(run(f"{command} {TOWN} {options}"))
    assert record.keys() >= RESULT_KEYS and lines("a.json") == [record]
    assert (record["lower"], record["upper"], record["gap"]) == (21, 21, 0)
    assert (record["items"], record["item_names"]) == ([0, 1], ["mill", "dock"])
    assert "mill" in run(f"{command} instances/capacities.json -o b.json")
    assert [each["lower"] for each in json.loads(Path("b.json").read_bytes())] == [21, 26]


@pytest.mark.parametrize(
    "options",
    [
        *(f"--method {name}" for name in ("auto", "linearisation", "rows", "lowrank", "sdp")),
        "--method cwics --start a --families sci,cils --solver CLARABEL",
        "--preset paper",
        "--cutoff 400",
    ],
)
def test_bound(options, run):
    record = json.loads(run(f"bound {DENSE} {options} --max-iterations 3 --json"))
    assert record["lower"] <= 446 <= record["upper"]


@pytest.mark.parametrize("start", ["mill,dock", "0,1", "café"])
def test_solve(start, run):
    record = json.loads(run(f"solve {TOWN} --start {start} --node-limit 99 --gap 0.01 --json"))
    assert (record["lower"], record["items"]) == (21, [0, 1])


@pytest.mark.parametrize(
    ("command", "ending", "mark"),
    [("bound", "png", b"PNG"), ("solve", "pdf", b"%PDF"), ("cuts", "svg", b"<svg")],
)
def test_plot(command, ending, mark, run):
    pytest.importorskip("matplotlib")
    run(f"{command} {TOWN} --plot plot.{ending}")
    assert mark in Path(f"plot.{ending}").read_bytes()


def test_cuts(run):
    options = "--families sci,triangle --base bare --mode heuristic --time-limit 5 --max-rounds 2"
    options += " --max-cuts 3 --milp-seconds 1 --output a.json -o a.csv -o a.tex"
    rows = json.loads(run(f"cuts {TOWN} {DENSE} {options} --json"))
    assert rows == json.loads(Path("a.json").read_bytes())
    assert [row["family"] for row in rows] == ["none", "sci", "triangle", "all"] * 2
    assert [row["best"] for row in rows] == [21] * 4 + [446] * 4
    for row in rows:
        assert row.keys() >= ROW_KEYS and row["base"] == "bare"
        assert row["bound"] >= row["best"] and row["rounds"] <= 2
    for text in (Path("a.csv").read_text(), run(f"cuts {TOWN} --csv")):
        first = next(csv.DictReader(text.splitlines()))
        assert first.keys() >= ROW_KEYS - {"history"} and float(first["best"]) == 21
    for text in (Path("a.tex").read_text(), run(f"cuts {TOWN} --latex")):
        assert r"\begin{tabular}" in text


def test_cuts_check(run):
    Path("released_families.py").write_text(SEPARATORS)
    assert "triangle" in run("cuts --check --families triangle --mode heuristic")
    for family in ("released_families:NothingFits", "released_families.py:Silent"):
        assert family.split(":")[1] in run(f"cuts {TOWN} --check --families {family}", status=1)


@pytest.mark.parametrize(
    ("task", "options", "keys", "parts"),
    [
        ("bound", "--method cwics --families sci", RESULT_KEYS, 1),
        ("solve", "--node-limit 99 --gap 0.01", RESULT_KEYS, 1),
        ("cuts", "--families sci --base bare --mode heuristic --max-rounds 2", ROW_KEYS, 2),
    ],
    ids=["bound", "solve", "cuts"],
)
def test_batch(task, options, keys, parts, run):
    options += " --time-limit 20 --workers 1 --output out.jsonl --capacity 12 --format json"
    options += " --repeated-pairs sum --flag-as-leq --encoding utf-8 --decimal point"
    run(f"batch {task} {TOWN} absent.txt {options}", status=1)
    (failure,) = [line for line in lines("out.jsonl") if line["status"] == "error"]
    assert failure.keys() >= JOB_KEYS and failure["error"] and failure["file"] == "absent.txt"
    done = [line for line in lines("out.jsonl") if line != failure]
    assert [(line["part"], line["parts"]) for line in done] == [(k, parts) for k in range(parts)]
    for line in done:
        assert line.keys() >= JOB_KEYS | keys
        assert (line["format"], line["command"], line["file"]) == ("qkpbound-batch", task, TOWN)
        assert (line["capacity"], line["lower"], line["options"]["time_limit"]) == (12, 26, 20)


def test_batch_on_a_scheduler_with_the_default_output(run, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as cluster:
        run(f"batch solve {TOWN} --scheduler {cluster.scheduler_address}")
    assert [line["lower"] for line in lines("results.jsonl")] == [21]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupted_batch_exits_with_130():
    Path("released_families.py").write_text(SEPARATORS)
    words = f"batch cuts {DENSE} --families released_families:Slow --base bare -j 1".split()
    with subprocess.Popen([sys.executable, "-m", "qkpbound", *words]) as batch:
        while batch.poll() is None and not Path("started").exists():
            time.sleep(0.01)
        batch.send_signal(signal.SIGINT)
        assert batch.wait() == 130


@pytest.mark.parametrize("format", ["soutif", "edges", "lp", "json"])
def test_generate(format, run):
    line = f"generate 10 --density 1 --seed 8 --capacity 70 --format {format}"
    run(f"{line} --output a")
    assert run(line) == Path("a").read_text()
    made, old = qb.read("a", format=format), qb.read(DENSE)
    assert (made.capacity, made.weights.tolist()) == (70, old.weights.tolist())
    assert made.value([1] * 10) == old.value([1] * 10)


@pytest.mark.parametrize(
    ("line", "path", "format"),
    [
        (f"convert {TOWN} a.txt", "a.txt", "soutif"),
        (f"convert {TOWN} -o a.edges", "a.edges", "edges"),
        (f"convert {TOWN} --output a.json", "a.json", "json"),
        (f"convert {TOWN} a --to lp", "a", "lp"),
    ],
)
def test_convert(line, path, format, run):
    run(line)
    instance = qb.read(path, format=format)
    assert (instance.capacity, instance.value([1, 1, 1])) == (8, 26)


@pytest.mark.parametrize("command", ["generate 3", f"convert {TOWN}", f"convert {TOWN} -"])
def test_soutif_on_standard_output_is_the_default(command, run):
    Path("printed").write_text(run(command))
    assert qb.read("printed", format="soutif").n == 3


@pytest.mark.parametrize("command", ["bound", "solve", "cuts", "convert"])
def test_reading_options(command, run):
    Path("items.csv").write_bytes("name;weight;profit\nж;4;1,250\nb;3;6\n".encode("cp1251"))
    Path("pairs.csv").write_bytes("first;second;profit\nж;b;2\nb;ж;3\n".encode("cp1251"))
    Path("equal.txt").write_text("equal\n2\n1.25 6\n5\n\n1\n7\n4 3\n")
    sheets = "items.csv --pairs pairs.csv --capacity 7 --format csv --repeated-pairs sum"
    for source in (f"{sheets} --encoding cp1251 --decimal comma", "equal.txt --flag-as-leq"):
        run(f"{command} {source} -o out.json")
        if command == "convert":
            assert qb.read("out.json").value([1, 1]) == 12.25
        else:
            record = json.loads(Path("out.json").read_bytes())
            assert (record[0] if command == "cuts" else record)["lower"] == pytest.approx(12.25)
