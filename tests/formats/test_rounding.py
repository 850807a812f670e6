"""A row's numbers are read as they are written, or refused."""

import numpy as np
import pytest
from format_samples import (
    EDGES,
    ITEMS,
    JSON,
    LAYOUTS,
    LP,
    MPS,
    QMKPY,
    QPLIB,
    SOUTIF,
    TEAM,
    WITH_ROWS,
    npz,
    saved,
)
from scipy.optimize import LinearConstraint

from qkpbound import InputError, Instance, read
from qkpbound.formats.writing import rendered

ROUNDED, HELD = 10**17 + 1, 10**17 + 16
RANGED = MPS.replace("room 14", "room -14").replace("room 50", "room 0\nRANGES\n R room 77")
# Each text, the piece whose last number is replaced, and its place.
IN_ROWS = {
    "soutif weight": (SOUTIF, "16 14", "line 10"),
    "soutif capacity": (SOUTIF, "50", "line 9"),
    "soutif in a column": ("2\n1\n2\n3\n\n0\n9\n4\n5\n", "5", "line 9"),
    "edges weight": (EDGES, "16 14", "line 9"),
    "edges capacity": (EDGES, "50", "line 10"),
    "qmkpy weight": (QMKPY, "14", "line 10"),
    "qmkpy capacity": (QMKPY, "50", "line 12"),
    "knapsack weight": (LAYOUTS["knapsack"], "14", "line 3"),
    "knapsack capacity": (LAYOUTS["knapsack"], "50", "line 1"),
    "numbered capacity": ("3\n1 5 4\n2 6 3\n3 7 2\n80\n", "80", "line 5"),
    "matrix weight": (LAYOUTS["matrix"], "14", "line 2"),
    "matrix capacity": (LAYOUTS["matrix"], "50", "line 1"),
    "qplib coefficient": (QPLIB, "14", "line 20"),
    "qplib limit": (QPLIB, "50", "line 26"),
    "lp coefficient": (LP, "14", "line 6"),
    "lp limit": (LP.replace("<= 50", "<=\n 50"), "50", "line 7"),
    "lp left limit": (LP.replace("room:", "room: -77 <= -"), "77", "line 6"),
    "mps coefficient": (MPS, "14", "line 10"),
    "mps limit": (MPS, "50", "line 15"),
    "mps range": (RANGED, "77", "line 17"),
    "json weight": (JSON, "14", r"weights\[1\]"),
    "json capacity": (JSON, "50", r"capacities\[0\]"),
    "json coefficient": (WITH_ROWS, "-1, 0, 2", r"constraints\[1\]: coefficients\[3\]"),
    "json limit": (WITH_ROWS, '"upper": 1', r"constraints\[0\]: upper"),
    "csv weight": (ITEMS, "14", "line 3, column 2"),
    "csv budget": (TEAM, "20", "line 3, column 3"),
    "csv limit": (TEAM, "31", "line 7, column 3"),
    "csv capacity": (TEAM, "at most,12", "line 7, column 2"),
}


def with_number(text, piece, number):
    assert text.count(piece) == 1
    return text.replace(piece, piece.rstrip("0123456789") + str(number))


def sizes_in_rows(instance):
    rows = instance.all_rows()
    return set(np.abs([*rows.A.data, *rows.lb, *rows.ub]).tolist())


@pytest.mark.parametrize("case", IN_ROWS)
def test_a_number_that_a_float_would_change_is_refused(tmp_path, case):
    text, piece, place = IN_ROWS[case]
    for number, cause in (ROUNDED, "cannot hold"), (10**19 + 1, "cannot hold"), ("1e-400", "small"):
        with pytest.raises(InputError, match=f"{place}: '{number}' .*{cause}"):
            read(saved(tmp_path, with_number(text, piece, number)))


@pytest.mark.parametrize("case", IN_ROWS)
def test_other_large_numbers_are_read_as_written(tmp_path, case):
    text, piece, _ = IN_ROWS[case]
    for number in HELD, f"{ROUNDED}.5", "1e25":
        instance = read(saved(tmp_path, with_number(text, piece, number)))
        assert float(number) in sizes_in_rows(instance)


@pytest.mark.parametrize("case", IN_ROWS)
def test_a_tiny_number_is_kept_or_refused(tmp_path, case):
    text, piece, place = IN_ROWS[case]
    path = saved(tmp_path, with_number(text, piece, "1e-30"))
    if case in ("lp coefficient", "mps coefficient"):
        with pytest.raises(InputError, match=f"{place}: .*'1e-30'"):
            read(path)
    else:
        assert 1e-30 in sizes_in_rows(read(path))


@pytest.mark.parametrize("text", [SOUTIF, EDGES, QMKPY, QPLIB, LP, MPS, JSON, ITEMS], ids=range(8))
def test_a_profit_may_be_rounded(tmp_path, text):
    instance = read(saved(tmp_path, text.replace("6.5", str(10**22 + 1))))
    assert instance.value([0, 0, 1, 0]) == 1e22


def test_a_best_value_may_be_rounded(tmp_path):
    assert read(saved(tmp_path, SOUTIF.replace("\n\n", f"\n{ROUNDED}\n"))).capacity == 50


@pytest.mark.parametrize("text", [LP, MPS, QPLIB], ids=["lp", "mps", "qplib"])
def test_a_limit_that_stands_for_infinity_may_be_rounded(tmp_path, text):
    assert read(saved(tmp_path, with_number(text, "50", 10**30))).fits([1, 1, 1, 1])


def test_a_binary_may_have_any_wide_bound(tmp_path):
    text = LP.replace("Binaries", f"Bounds\n Mill <= {2**63 - 1}\nBinaries")
    assert read(saved(tmp_path, text)).constraints is None


def with_bound(row, bound):
    return LP.replace("14 Mill", "1e17 Mill").replace("<= 50", f"{row}\nBounds\n {bound}")


REFUSED = {
    r"weights\[1\]": npz(Q=np.eye(2), weights=[1, ROUNDED], capacity=5),
    "capacities: ": npz(Q=np.eye(2), weights=[1, 2], capacity=np.uint64(ROUNDED)),
    "line 3, column 2": ITEMS.replace("14", f'"{ROUNDED:,}"'),
    "line 6: '100000000000000000001'": LP.replace("14", "1e20").replace("50", str(10**20 + 1)),
    "line 6: the coefficient of 'Mill'": LP.replace("14 Mill", "1e17 Mill + Mill"),
    "line 8: '100000000000000001'": with_bound("- k <= 0", f"k = {ROUNDED}"),
    "a limit of 'room' comes to '99999999999999999'": with_bound("+ k <= 1e17", "k = 1"),
    "a limit of 'room' comes to '99999999999999997'": with_bound("+ k = 1e17", "k <= 3"),
    "line 17: the other limit of 'room'": MPS.replace("14", "1e17").replace(
        "room 50", "room 1e17\nRANGES\n R room 1"
    ),
}


@pytest.mark.parametrize("place", REFUSED)
def test_other_ways_to_a_rounded_number_are_refused(tmp_path, place):
    with pytest.raises(InputError, match=f"{place}.*64-bit float"):
        read(saved(tmp_path, REFUSED[place]))


@pytest.mark.parametrize("format", ["lp", "mps", "qplib", "json", "soutif", "edges"])
def test_large_numbers_that_we_write_read_back(tmp_path, format):
    weights = [2.0**53 + 2, 9999999999999998.0, 2.0**70, 1e23]
    row = LinearConstraint([[-1e17, 1, 0, 0]], -1e17, 1)
    rows = None if format in ("soutif", "edges") else row
    instance = Instance(np.eye(4), weights, 2.0**80, constraints=rows)
    copy = read(saved(tmp_path, "".join(rendered([instance], format))))
    assert sizes_in_rows(copy) == sizes_in_rows(instance)
