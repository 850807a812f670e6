"""Variable types, sections and free rows of models, judged by enumeration."""

import itertools

import pytest
from format_samples import LP, MPS, QPLIB, assert_is_sample, saved

from qkpbound import InputError, Instance, read
from qkpbound.formats.writing import rendered


def best(instance):
    return max(map(instance.value, filter(instance.fits, itertools.product((0, 1), repeat=3))))


def lp(tail):
    """The best is 13 if `toll` may be 0, and -4 if it must be 1."""
    return f"Max\n 5 hut + 8 pier - 9 toll\nst\n 2 hut + 6 pier + 3 toll <= 8\n{tail}\nEnd\n"


def mps(bounds, marker=""):
    toll = " toll gain -9 room 3\n"
    return (
        "NAME\nOBJSENSE MAX\nROWS\n N gain\n L room\nCOLUMNS\n hut gain 5 room 2\n"
        f" pier gain 8 room 6\n{marker}{toll}RHS\n R room 8\nBOUNDS\n BV B hut\n BV B pier\n"
        + "".join(f" {bound}\n" for bound in bounds.split(", "))
        + "ENDATA\n"
    )


ONE = "Bounds\n toll = 1\nBinary\n hut pier\n"
INTEGER = " M 'MARKER' 'INTORG'\n"
SPELLINGS = "Semi-Continuous,SEMI,semis,Semi Continuous,semicontinuous,Semi - Continuous,s.c."
SPELLINGS += ",Semi-Integer,semi integers,SemiInteger,s.i."
OPTIONAL = [
    *(lp(f"{ONE}{heading}\n toll") for heading in SPELLINGS.split(",")),
    lp(f"{ONE}General\n toll\nSemi-Continuous\n toll"),
    lp(f"{ONE}Semi-Continuous toll\nGeneral\n toll"),
    lp(f"{ONE} toll\nSemis\n toll"),
    lp("Bounds\n toll >= 1\nSemis\n toll\nBinary\n hut pier toll"),
    lp("Bounds\n 0.5 <= toll <= 1.5\nBinary\n hut pier\nSemi-Integer\n toll"),
    lp("Binary\n hut pier toll\nSemis\n hut toll"),
    mps("LO B toll 1, SC B toll 1"),
    mps("SC toll 1, LO toll 1"),
    mps("LO B toll 0.5, SC B toll 1", INTEGER),
    mps("SC B toll 1, LI B toll 1"),
    mps("LI B toll 1, SC B toll 1"),
    mps("LO B toll 1, SI B toll 1"),
    mps("SI B toll 1"),
    mps("BV B toll, LO B toll 1, SC B toll 7"),
]


@pytest.mark.parametrize("text", OPTIONAL, ids=range(len(OPTIONAL)))
def test_a_semi_variable_that_is_0_or_1_is_an_item(tmp_path, text):
    instance = read(saved(tmp_path, text))
    assert instance.item_names == ("hut", "pier", "toll") and instance.constraints is None
    assert best(instance) == 13


@pytest.mark.parametrize(
    "text",
    [lp(f"{ONE}General\n toll\nSemi-Continuous"), mps("BV toll, LO toll 1")],
    ids=["lp", "mps"],
)
def test_any_other_variable_keeps_its_lower_bound(tmp_path, text):
    assert best(read(saved(tmp_path, text))) == -4


def test_a_variable_may_be_called_like_a_heading(tmp_path):
    names = "semicontinuous", "s.c.", "real", "semi_integer"
    instance = Instance([[1] * 4] * 4, [1] * 4, 2, item_names=names)
    copy = read(saved(tmp_path, "".join(rendered([instance], "lp"))))
    assert copy.item_names == names
    assert read(saved(tmp_path, LP.replace("End", " spare\n other\nEnd"))).n == 6


@pytest.mark.parametrize("name", ["NAME", "OBJSENSE", "QSECTION", "RHS", "Bin", "semi", "free"])
@pytest.mark.parametrize("text", [LP, MPS], ids=["lp", "mps"])
def test_a_keyword_may_name_a_variable(tmp_path, text, name):
    instance = read(saved(tmp_path, text.replace("Mill", name).replace("room:", "end:")))
    assert_is_sample(instance)
    assert instance.item_names[1] == name and instance.constraints is None


@pytest.mark.parametrize(
    "attached",
    [
        "QSECTION spare\n Mill Dock 50",
        "  QSECTION spare\n Mill Dock 50",
        "QCMATRIX spare\n Mill Dock 50\n Dock Mill 50",
        "QMATRIX spare\n Mill Dock 50\n Dock Mill 50",
        "RHS\n OTHER spare 3",
        "RANGES\n R spare 3 obj 2",
    ],
)
@pytest.mark.parametrize(
    "rows",
    [
        "ROWS\n N obj\n L room\n N spare",
        "ROWS\n L room\n N obj\n N spare",
        "OBJNAME obj\nROWS\n N spare\n L room\n N obj",
    ],
    ids=["after", "below a row", "before"],
)
def test_a_free_row_beside_the_objective_has_no_effect(tmp_path, rows, attached):
    text = MPS.replace("ROWS\n N obj\n L room", rows).replace("room 14", "room 14 spare 1e-30")
    text = text.replace("QUADOBJ", "QSECTION obj").replace("ENDATA", f"{attached}\nENDATA")
    assert_is_sample(read(saved(tmp_path, text)))


@pytest.mark.parametrize(("heading", "value"), [("", 13), ("OBJNAME\n other\n", 49)])
def test_products_and_the_constant_go_with_the_row_that_is_optimised(tmp_path, heading, value):
    text = mps("BV B toll").replace("ROWS", f"{heading}ROWS").replace(" L ", " N other\n L ")
    text = text.replace("room 8", "room 8 other 1")
    text = text.replace("ENDATA", "QSECTION other\n hut pier 50\nENDATA")
    assert best(read(saved(tmp_path, text))) == value


def test_the_fixed_form_may_have_spaces_in_its_names(tmp_path):
    text = """NAME          town
 OBJSENSE MAX
ROWS
 N  net gain
 N  not used
 L  room
COLUMNS
    old hut   net gain  5              room      2
    pier      room      6              net gain  8
    toll 1    net gain  -9             room      3
RHS
    my rhs    room      8              not used  4
BOUNDS
 BV my bnd    old hut
 BV my bnd    pier
 LO my bnd    toll 1    1
 SC my bnd    toll 1    1
QSECTION      not used
    old hut   pier      50
QSECTION      net gain
    old hut   pier      3
ENDATA
"""
    instance = read(saved(tmp_path, text))
    assert instance.item_names == ("old hut", "pier", "toll 1") and best(instance) == 16


REFUSED = {
    "'toll' is semi-continuous, 0 or from 2 to 2": lp(ONE.replace("1", "2") + "Semis\n toll"),
    "'toll' is semi-integer, 0 or from 1 to inf": lp(ONE.replace("=", ">=") + "s.i.\n toll"),
    "'toll' is semi-continuous, 0 or from 3 to 3": mps("LO B toll 3, SC B toll 3"),
    "'toll' is continuous": mps("SC B toll 1"),
    "line 16: an SC bound of 0": mps("SC B toll 0", INTEGER),
    "line 15: the SC bound of 'toll' has no value": mps("SC B toll"),
    "line 15: 'XX B toll 1' is not a known bound": mps("XX B toll 1"),
    "line 15: 'C' is a second set of BOUNDS": mps("BV C toll"),
    "line 7: 'int' is neither a section": lp("Binary\nhut pier\nint\ntoll"),
    "line 7: 'Whole' is neither a section": lp("Binary\n hut pier\nWhole\n toll"),
    "line 6: 'semi' is neither a section": lp("Binary\n hut pier toll semi toll"),
    "the keyword 'inf' stands": LP.replace("Mill", "inf"),
    "line 2: 'OBJSENS' is not a section": MPS.replace("OBJSENSE", "OBJSENS"),
    "line 27: 'PWLOBJ' is not a section": MPS.replace("ENDATA", "PWLOBJ\n Mill 0 1\nENDATA"),
    "line 7: the row 'room' is defined twice": MPS.replace("L room", "L room\n N room"),
    "line 10: there is no row 'rom'": MPS.replace("room 14", "rom 14"),
    "line 22: .*quadratic constraints, such as 'room'": MPS.replace("QUADOBJ", "QSECTION room"),
    "line 22: there is no constraint 'other'": MPS.replace("QUADOBJ", "QSECTION other"),
    "line 28: it has SOS": MPS.replace("ENDATA", "SOS\n S1 SOS s\n Mill 1\nENDATA"),
    "variable 1 has the type 3": QPLIB.replace("QBL", "QGL").replace(
        "0 # starting", "0\n0\n1\n0\n3 # types\n0\n0 # starting"
    ),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_another_type_or_section_is_refused(tmp_path, reason):
    with pytest.raises(InputError, match=reason):
        read(saved(tmp_path, REFUSED[reason]))
