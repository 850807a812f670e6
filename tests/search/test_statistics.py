"""`Result.statistics`, `without=`, and the notice of what an option rules out."""

import json
import logging
import pickle

import pytest
from long_support import deepen, hard
from study_support import command_line

import qkpbound as qb
from qkpbound.bounding import table
from qkpbound.bounding.statistics import COUNTS
from qkpbound.formats.writing import rendered


def total(result, count):
    return sum(counts[count] for counts in result.statistics.values())


@pytest.mark.parametrize("call", [qb.solve, qb.bound])
def test_the_counts_add_up(call):
    instance = qb.generate(100, 0.5, seed=1)
    call(instance, threads=1)  # what is compiled counts in no time
    result = call(instance, threads=1)
    assert tuple(result.statistics) == table.NAMES
    assert all(tuple(counts) == COUNTS for counts in result.statistics.values())
    assert 0 < total(result, "seconds") <= result.seconds
    assert total(result, "nodes_closed") == (result.status == "optimal")
    assert 0 < total(result, "items_fixed") <= 100
    assert total(result, "selections_found") >= len({step.lower for step in result.history})
    assert pickle.loads(pickle.dumps(result)).statistics == result.statistics


@pytest.mark.parametrize("threads", [1, 2])
def test_the_nodes_of_a_tree_are_counted(threads, monkeypatch):
    deepen(monkeypatch)
    instance, best = hard()
    result = qb.solve(instance, cutoff=best - 1, threads=threads)
    assert result.statistics["subtree_search"]["calls"] > 10
    assert 5 < total(result, "nodes_closed") < result.nodes


@pytest.mark.parametrize("method", ["cwics", "sdp", "lowrank", "rows", "linearisation"])
def test_a_method_counts_as_its_technique_and_cannot_be_left_out(method):
    instance, name = hard()[0], {"rows": "lagrangian"}.get(method, method)
    options = {"max_iterations": 2, **({"start": "b"} if method == "cwics" else {})}
    result = qb.bound(instance, method, without=["tabu", "rounding"], **options)
    assert [each for each, counts in result.statistics.items() if counts["calls"]] == [name]
    for call in (qb.bound, qb.Node):
        with pytest.raises(qb.InputError, match=f"leaves out {name}, which is the method"):
            call(instance, method, without=[name])


def test_with_nothing_left_the_search_still_ends_rightly():
    instance = qb.generate(9, seed=1, kind="signed")
    result = qb.solve(instance, without=table.NAMES)
    assert (result.status, result.lower) == ("optimal", qb.solve(instance).lower)
    assert total(result, "calls") == 0


@pytest.mark.parametrize("call", [qb.solve, qb.bound, qb.Node])
@pytest.mark.parametrize(
    ("without", "message"),
    [
        (["tabu", "dive"], "unknown technique 'dive': choose from peeling, .*, diving, "),
        ("tabu,", "unknown technique ''"),
        ([["tabu"]], r"unknown technique \['tabu'\]"),
        (3, "without must be a list of names, not 3"),
    ],
)
def test_a_bad_name_is_refused(call, without, message):
    with pytest.raises(qb.InputError, match=message):
        call(hard()[0], without=without)


def test_a_run_says_once_what_would_have_applied(tmp_path, caplog):
    grid = qb.generate(400, kind="grid")
    with caplog.at_level(logging.INFO, "qkpbound"):
        counts = qb.solve(grid, families="triangle", node_limit=1).statistics["odd_cycles"]
    notice = "odd_cycles would apply, but does not work with chosen cut families"
    assert caplog.messages.count(notice) == counts["ruled_out"] == 1 and not counts["calls"]
    assert total(qb.solve(grid), "ruled_out") == 0
    assert total(qb.solve(grid, proof=tmp_path / "proof"), "ruled_out") == 0


@pytest.mark.parametrize("command", ["solve", "bound"])
def test_the_commands_take_both_options(command, tmp_path, capsys):
    file = tmp_path / "one.json"
    file.write_text("".join(rendered([qb.generate(40, seed=2)], "json")))
    assert command_line(command, file, "--statistics", "--without", "tabu, rounding") == 0
    rows = [line.split()[0] for line in capsys.readouterr().out.split("\n\n")[-1].splitlines()]
    assert rows[0] == "technique" and "lagrangian" in rows and not {"tabu", "rounding"} & {*rows}
    assert command_line(command, file, "--statistics", "--json") == 0
    assert json.loads(capsys.readouterr().out)["statistics"]["lagrangian"]["calls"] > 0
    assert command_line(command, file, "--json") == 0
    assert "statistics" not in json.loads(capsys.readouterr().out)
    assert command_line(command, file, "--without", "nothing") == 2
    assert "choose from peeling" in capsys.readouterr().err
