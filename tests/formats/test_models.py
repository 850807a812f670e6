import pytest
from format_samples import LP, MPS, NAMES, QPLIB, assert_is_sample, objective, saved

from qkpbound import InputError, read
from qkpbound.formats import highs
from qkpbound.formats.reading import load
from qkpbound.formats.source import Options

ROW = "16 Café + 14 Mill + 2.5 Dock + 35 Park <= 50"
BOTH_ORDERS = MPS.replace("ENDATA", "    Mill Café 11\nENDATA")
LINEAR = "10 Café + 0 Mill + 6.5 Dock + 25 Park"
PRODUCTS = "11 Café*Mill - 4 Park * Café + 22 Mill * Dock + 2.5e-1 Dock * Park"
OBJECTIVE = LP[LP.index("10 Café") : LP.index("\nSubject")]
BARE = LP.replace(OBJECTIVE, f"{LINEAR} + {PRODUCTS} + Dock^2 - Dock")
IN_A_ROW = LP.replace(OBJECTIVE, f"{LINEAR} + 2 t - 3").replace(
    "Binaries", f" link: - 2 t + [ {PRODUCTS} ] >= -3\nBounds\n t free\nBinaries"
)
SAME = {
    "lp": LP,
    "lp with bare products": BARE,
    "lp with no half": LP.replace(OBJECTIVE, f"{LINEAR} + [ {PRODUCTS} ]"),
    "lp with the objective in a row": IN_A_ROW,
    "lp with a negated bracket": IN_A_ROW.replace("- 2 t + [", "2 t - [").replace(">= -3", "= 3"),
    "lp with no end": LP.removesuffix("End\n"),
    "mps with a second objective": MPS.replace("ROWS", "OBJNAME\n obj\nROWS\n N other")
    .replace("Mill room 14", "Mill room 14 other 9")
    .replace("room 50", "room 50 other 2"),
    "mps with comments": MPS.replace("room\n", "room $ in kg\n$ all\n").replace("14", "14 $ or 9"),
    "qplib with comments": QPLIB.replace("QBL\n", "# its type\nQBL\n# its sense\n"),
    "lp in utf-16 under a title": ("Our model\n" + LP.replace("\n", "\r\n")).encode("utf-16"),
    "lp with a negated row": LP.replace(ROW, "-16 Café - 14 Mill - 2.5 Dock - 35 Park >= -50"),
    "lp with a split term": LP.replace("20 Park", "15 Park + 5 Park"),
    "lp with bounded integers": LP.replace(
        "Binaries", "Bounds\n" + "".join(f" {name} <= 1\n" for name in NAMES) + "Generals"
    ),
    "mps": MPS,
    "mps with the sense on one line": MPS.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
    "mps with the sense in a comment": "*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", ""),
    "mps with a full matrix": BOTH_ORDERS.replace("QUADOBJ", "QMATRIX").replace(
        "ENDATA", "    Park Café -4\n    Dock Mill 22\n    Park Dock 0.25\nENDATA"
    ),
    "qplib with bounded integers": QPLIB.replace("QBL", "QIL").replace(
        "0 # starting", "0 # lower\n0\n1 # upper\n0\n0 # starting"
    ),
}


@pytest.mark.parametrize("case", SAME)
def test_a_model_keeps_its_objective_sense_and_names(tmp_path, case):
    instance = read(saved(tmp_path, SAME[case]))
    assert_is_sample(instance)
    assert (instance.name, instance.sense, instance.item_names) == ("tiny", "max", NAMES)


@pytest.mark.parametrize(
    "text",
    [
        LP.replace("Maximize", "Minimize").replace("/ 2", "/ 2 + 7"),
        LP.replace("Maximize", "Minimize")
        .replace("obj:", "obj: 7 Constant +")
        .replace("Binaries", "Bounds\n Constant = 1\nBinaries"),
        MPS.replace("MAX", "MIN").replace("room 50", "room 50 obj -7"),
        QPLIB.replace("maximize", "minimize").replace("0 # constant", "7"),
    ],
    ids=["lp", "lp with a fixed variable", "mps", "qplib"],
)
def test_a_minimisation_keeps_its_own_sense_and_constant(tmp_path, text):
    instance = read(saved(tmp_path, text))
    assert_is_sample(instance, lambda x: objective(x) + 7)
    assert (instance.sense, instance.constant) == ("min", 7)


def test_lp_names_may_have_brackets_and_repeated_products_are_reported(tmp_path):
    text = LP.replace("22 Café * Mill", "20 Café * Mill + 2 Mill * Café")
    path = saved(tmp_path, text.replace("Mill", "x[1,b]").replace("Dock", "info"))
    (instance,), summary = load(path, Options())
    assert_is_sample(instance)
    assert instance.item_names == ("Café", "x[1,b]", "info", "Park")
    assert "1 repeated listing added" in summary


def test_an_mps_pair_in_both_orders_can_count_once(tmp_path):
    assert_is_sample(read(saved(tmp_path, BOTH_ORDERS), repeated_pairs="once"))


REFUSED = {
    "'Dock' is continuous": LP.replace(" Café Mill Dock Park\n", " Café Mill Park\n"),
    "'Café' is an integer from 0 to inf": LP.replace("Binaries", "Generals"),
    "such as 'link'": IN_A_ROW.replace(" t free", " t >= 0"),
    "constraints, such as 'link'": IN_A_ROW.replace(">= -3", "<= -3"),
    "OBJNAME is 'gain'": MPS.replace("ROWS", "OBJNAME gain\nROWS"),
    "neither End nor": LP.partition("Binaries")[0],
    "line 3: HiGHS cannot": BARE.replace("Mill * Dock", "Mill * Dock * Park"),
    "a constraint is quadratic": QPLIB.replace("QBL", "QBQ"),
    "quadratic constraints": LP.replace("<= 50", "+ [ Mill * Dock ] <= 50"),
    "line 8: the pair .* listed twice": QPLIB.replace("4 1 -8", "1 2 22"),
    "line 20: .*already given at line 19": QPLIB.replace("1 2 14", "1 1 14"),
    "line 27: the pair .* listed twice": BOTH_ORDERS,
    "lose part of it: a constant": LP.replace("<= 50", "+ 3 <= 50"),
    "lose part of it: .*1e-14": LP.replace("2.5 Dock", "1e-14 Dock"),
    "lose part of it: .*duplicate": MPS.replace("Mill room 14", "Mill room 14 room 1"),
    "'Mil' is used, but is not in": MPS.replace("BND Mill", "BND Mill\n BV BND Mil"),
    "line 11: '6,5' is not a number": MPS.replace("6.5", "6,5"),
    "line 4: HiGHS cannot read it.*Dock": LP.replace("Mill * Dock", "Mill Dock"),
    "truncated": MPS.removesuffix("ENDATA\n"),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_model_that_is_not_a_qkp_or_not_whole_is_refused_quietly(tmp_path, capfd, reason):
    with pytest.raises(InputError, match=reason):
        read(saved(tmp_path, REFUSED[reason]))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("import os; os._exit(139)", "HiGHS failed"),
        ("import time; time.sleep(60)", "did not finish"),
    ],
)
def test_a_crash_or_a_stall_in_highs_is_an_input_error(tmp_path, monkeypatch, script, cause):
    monkeypatch.setattr(highs, "_SCRIPT", saved(tmp_path, script, "reader.py"))
    monkeypatch.setattr(highs, "_PATIENCE_SECONDS", 0.2 if "sleep" in script else 60)
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, LP))
