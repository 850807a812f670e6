"""Linear rows in the model formats and in JSON, judged by enumeration and by other solvers."""

import itertools
import json

import numpy as np
import pytest
from format_samples import (
    EDGES,
    JSON,
    LP,
    MPS,
    NAMES,
    QPLIB,
    SOUTIF,
    WEIGHTS,
    WITH_ROWS,
    objective,
    saved,
)
from scipy.optimize import LinearConstraint

from qkpbound import InputError, Instance, constraints, read
from qkpbound.errors import SizeError
from qkpbound.formats import source
from qkpbound.formats.writing import rendered

POINTS = list(itertools.product((0, 1), repeat=4))
ROW = " room: 16 Café + 14 Mill + 2.5 Dock + 35 Park <= 50\n"


def load(x):
    return np.dot(WEIGHTS, x)


def bounded(text, bounds):
    return text.replace("Binaries", f"Bounds\n {bounds}\nBinaries")


CASES = {
    "conflict before the knapsack": (
        LP.replace(ROW, " apart: Mill + Dock <= 1\n" + ROW),
        lambda x: load(x) <= 50 and x[1] + x[2] <= 1,
        ("room", "apart"),
    ),
    "unnamed rows": (
        LP.replace(ROW, " Café - Mill >= 0\n Dock + Park = 1\n"),
        lambda x: x[0] >= x[1] and x[2] + x[3] == 1,
        ("row0", "row1"),
    ),
    "one name twice": (
        LP.replace(ROW, " r: Café - Mill >= 0\n r: Dock + Park = 1\n"),
        lambda x: x[0] >= x[1] and x[2] + x[3] == 1,
        None,
    ),
    "no row": (LP.replace(ROW, ""), lambda x: True, ()),
    "fixed": (
        bounded(LP, "Mill = 1\n Park <= 0\n -3 <= Dock <= 9"),
        lambda x: x[1] and not x[3],
        ("room", "fix_Mill", "fix_Park"),
    ),
    "slack": (
        bounded(LP.replace("<= 50", "- 2 Rg = 17"), "Rg <= 11"),
        lambda x: 17 <= load(x) <= 39,
        ("room",),
    ),
    "two-sided row": (
        LP.replace("room: ", "room: 1.7e1 <= "),
        lambda x: 17 <= load(x) <= 50,
        ("room",),
    ),
    "mps range and fixing": (
        MPS.replace("BOUNDS", "RANGES\n    R room 20\nBOUNDS\n FX BND Dock 1\n UP BND Mill 4"),
        lambda x: 30 <= load(x) <= 50 and x[2],
        ("room", "fix_Dock"),
    ),
    "qplib range": (QPLIB.replace("-1e30", "17"), lambda x: 17 <= load(x) <= 50, ("c1",)),
    "json": (
        WITH_ROWS,
        lambda x: load(x) <= 50 and x[1] + x[2] <= 1 and x[0] - x[1] + 2 * x[3] >= 0,
        ("knapsack", "apart", "row1"),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_model_allows_the_selections_that_its_rows_do(tmp_path, case):
    text, allowed, names = CASES[case]
    instance = read(saved(tmp_path, text))
    assert instance.item_names == NAMES and names in (None, instance.all_rows().names)
    for x in POINTS:
        assert (instance.fits(x), instance.value(x)) == (bool(allowed(x)), objective(x))


def mixed(weighted=True):
    """Rows of every kind, and names that one solver or another cannot read."""
    rng = np.random.default_rng(3)
    A = [[1, 1, 1, 1, 1, 1], [2, -1, 0, 0.5, 0, 0], [0, 0, 1, 0, 1, 0], [0] * 6, [1] * 6]
    A += [[0, 1, 0, 0, 0, 1], [0.1, 0.2, 0.3, 0, 0, 0.4]]
    low, high = [2, -0.5, 1, -1, -np.inf, -np.inf, 0.1], [4, np.inf, 1, 1, np.inf, 1, 0.7]
    return Instance(
        rng.integers(-9, 10, (6, 6)),
        *([[3, 2, 4, 1, 5, 2], 11] if weighted else []),
        constraints=LinearConstraint(A, low, high),
        row_names=["size", "obj", "one_of", "empty", "idle", "a or b", "end"],
        knapsack_name="room",
        item_names=["e", "E2", "Constant", "nancy", "RHS", "Łódź"],
        constant=100,
        sense="max" if weighted else "min",
    )


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("format", ["lp", "mps", "qplib", "json"])
def test_written_rows_read_back(tmp_path, format, weighted):
    instance = mixed(weighted)
    copy = read(saved(tmp_path, "".join(rendered([instance], format))))
    for x in itertools.product((0, 1), repeat=6):
        assert (copy.fits(x), copy.value(x)) == (instance.fits(x), instance.value(x))
    assert copy.sense == instance.sense and "one_of" in copy.constraints.names
    assert not weighted or (copy.knapsack_name, copy.capacity) == ("room", 11)


@pytest.mark.parametrize("format", ["lp", "mps"])
def test_highs_reads_the_written_model(tmp_path, format):
    import highspy

    instance, highs = mixed(), highspy.Highs()
    highs.silent()
    path = saved(tmp_path, "".join(rendered([instance], format)), f"a.{format}")
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    model = highs.getModel()
    lp, H = model.lp_, model.hessian_

    def dense(part, rows):
        matrix = np.zeros((rows, lp.num_col_))
        columns = np.repeat(np.arange(len(part.start_) - 1), np.diff(part.start_))
        matrix[part.index_, columns] = part.value_
        return matrix

    A, triangle = dense(lp.a_matrix_, lp.num_row_), dense(H, lp.num_col_)
    for x in itertools.product((0, 1), repeat=6):
        z = np.array([*x, *lp.col_lower_[6:]])
        assert z @ triangle @ z + z @ lp.col_cost_ + lp.offset_ == instance.value(x)
        inside = (A @ z + 1e-9 >= lp.row_lower_) & (A @ z - 1e-9 <= lp.row_upper_)
        assert inside.all() == instance.fits(x)


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("format", ["lp", "mps"])
def test_scip_solves_the_written_model_and_we_read_its_export(tmp_path, format, weighted):
    model, instance = pytest.importorskip("pyscipopt").Model(), mixed(weighted)
    values = sorted(map(instance.value, filter(instance.fits, itertools.product((0, 1), repeat=6))))
    model.hideOutput()
    model.readProblem(str(saved(tmp_path, "".join(rendered([instance], format)), f"a.{format}")))
    model.writeProblem(str(tmp_path / f"b.{format}"), verbose=False)
    model.optimize()
    assert model.getObjVal() == pytest.approx(values[-1 if weighted else 0])
    copy = read(tmp_path / f"b.{format}")
    assert sorted(map(copy.value, filter(copy.fits, itertools.product((0, 1), repeat=6)))) == values


def test_only_an_instance_with_rows_has_a_new_version_or_is_refused():
    assert json.loads("".join(rendered([mixed()], "json")))["version"] == 2
    assert json.loads("".join(rendered([Instance([[1]], [1], 1)], "json")))["version"] == 1
    for format in "soutif", "edges":
        with pytest.raises(InputError, match=r"would lose 7 row.*lp, mps, qplib, json"):
            rendered([mixed()], format)


@pytest.mark.parametrize(
    ("text", "capacity"),
    [
        (SOUTIF, 50),
        (SOUTIF.partition("\n\n")[0], np.inf),
        (EDGES.removesuffix("50\n"), np.inf),
        (EDGES.partition("16 14")[0], np.inf),
        (JSON.replace('"capacities": [50],\n"weights": [16, 14, 2.5, 35],', ""), np.inf),
    ],
)
def test_exactly_needs_neither_capacity_nor_weights(tmp_path, text, capacity):
    instance = read(saved(tmp_path, text), exactly=2)
    for x in POINTS:
        assert instance.fits(x) == (sum(x) == 2 and load(x) <= capacity)
        assert instance.value(x) == objective(x)


def test_the_flag_can_mean_an_equality(tmp_path):
    path = saved(tmp_path, SOUTIF.replace("\n0\n50", "\n1\n49"))
    with pytest.raises(InputError, match="--flag-as-eq"):
        read(path)
    assert list(filter(read(path, flag_as_eq=True).fits, POINTS)) == [(0, 1, 0, 1)]
    assert list(filter(read(path, 30, flag_as_eq=True).fits, POINTS)) == [(1, 1, 0, 0)]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (WITH_ROWS.replace('"upper": 1', '"uper": 1'), {}, r"constraints\[0\]: 'uper' is none"),
        (WITH_ROWS.replace('["Mill", 2]', '["Mil"]'), {}, "'Mil' is no item"),
        (WITH_ROWS.replace('["Mill", 2]', '["Mill", 1]'), {}, "listed twice"),
        (WITH_ROWS.replace("1, -1, ", ""), {}, r"constraints\[1\]: .*2 entries for 4"),
        (WITH_ROWS.replace('"constraints"', '"constrants"'), {}, "needs 'constraints'"),
        (QPLIB.replace("-1e30", "50"), {"capacity": 3}, "no knapsack row"),
        (LP.replace("<= 50", "+ Mil = 50"), {}, "'Mil' is continuous"),
        (SOUTIF, {"exactly": 1.5}, "whole number"),
    ],
    ids=range(8),
)
def test_a_bad_row_is_named(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, text), **options)


def test_too_many_rows_are_refused_before_they_are_read(tmp_path, monkeypatch):
    with pytest.raises(SizeError, match="line 5: there are 300,000 rows"):
        read(saved(tmp_path, QPLIB.replace("1 # constraints", "300000")))
    for module in constraints, source:
        monkeypatch.setattr(module, "MOST_ROWS", 1)
    with pytest.raises(SizeError, match="3 rows"):
        read(saved(tmp_path, LP.replace(ROW, " <= <= <= \n")))
