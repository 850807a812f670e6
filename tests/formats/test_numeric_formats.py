import numpy as np
import pytest
import scipy.sparse as sp
from format_samples import EDGES, QMKPY, SOUTIF, assert_is_sample, objective, saved

from qkpbound import InputError, read
from qkpbound.formats.reading import load
from qkpbound.formats.source import Options


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (SOUTIF, "tiny"),
        (SOUTIF.removeprefix("tiny\n"), "sample"),
        (SOUTIF.replace("tiny", "1000_25_1"), "1000_25_1"),
        (SOUTIF.replace("tiny", "17"), "17"),
        (SOUTIF.replace("\n\n0\n", "\n\n"), "tiny"),
        (SOUTIF.replace("\n\n", "\n43.5\n"), "tiny"),
        (SOUTIF.replace("\n\n0\n", "\n43.5\n"), "tiny"),
        (SOUTIF + "1 1 1 0\nComments\n\nDensity : 25,00 %\n43.5;0.7\n", "tiny"),
        ("tiny\n4\n10 0\n6.5 25\n11 0\n-4\n22 0\n0.25\n\n0\n50\n16 14\n2.5 35\n", "tiny"),
    ],
)
def test_soutif_files_are_read_as_they_occur(tmp_path, text, name):
    instance = read(saved(tmp_path, text))
    assert_is_sample(instance)
    assert instance.name == name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SOUTIF[:20], "truncated"),
        (SOUTIF[:-8], "line 10: the file is truncated"),
        (SOUTIF.replace("22 0", "22 x"), "line 5: .*'x' is not a number"),
        (SOUTIF.replace("22 0", "22 nan"), "line 5: .*NaN"),
        (SOUTIF.replace("22 0", "22 1e999"), "line 5: .*beyond the limit"),
        (SOUTIF.replace("22 0", "22"), "line 5: expected 2 .* found 1"),
        (SOUTIF.replace("\n4\n", "\n5\n"), "line 3: expected 5 .* found 4"),
        (SOUTIF.replace("\n4\n", "\n4.5\n"), "line 2: the number of items cannot be"),
        (SOUTIF.replace("0.25\n", ""), "last row .* is missing"),
        (SOUTIF.replace("14", "-14"), "line 10: weight 2 of 4 is negative"),
        (SOUTIF.replace("50", "-50"), "line 9: the capacity is negative"),
        (SOUTIF.replace("50", "fifty"), "line 9: .*'fifty' is not a number"),
        (SOUTIF.replace("50\n", ""), "line 8: 0 may be the capacity, or the flag"),
        (SOUTIF.replace("\n0\n50", "\n2\n50"), "line 8: the constraint flag must be"),
        (SOUTIF.replace("\n0\n50", "\n1\n50"), "line 8: .*flag is 1.*--flag-as-leq"),
        (EDGES.replace("4 7", "4 8"), "line 9: expected 3 .*entry 8 of 8"),
        (EDGES.replace("4 7", "4 6"), "line 8: expected 4 .*weights"),
        (EDGES.replace("1 2 22", "1 4 22"), "line 5: there is no item 4.*from 0 to 3"),
        (EDGES.replace("1 2 22", "1 1.5 22"), "line 5: there is no item 1.5"),
        (EDGES.replace("1 2 22", "1 2 NaN"), "line 5: .*NaN"),
        (EDGES.replace("1 2 22", "1 0 11"), r"line 5: the pair \(1, 0\) .* twice.* line 3"),
        (EDGES.removesuffix("50\n"), "no capacity; give --capacity"),
        (EDGES + "1 2\n", "line 11: more numbers follow"),
        (QMKPY.replace("4\n1\n", "4\n2\n").replace("50", "50\t9"), "2 knapsacks.*--capacity"),
    ],
)
def test_an_error_names_its_cause_and_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, text))


def test_options_accept_what_is_refused_by_default(tmp_path):
    assert_is_sample(read(saved(tmp_path, SOUTIF.replace("\n0\n50", "\n1\n50")), flag_as_leq=True))
    two_knapsacks = QMKPY.replace("4\n1\n", "4\n2\n").replace("50", "8\t9")
    assert_is_sample(read(saved(tmp_path, two_knapsacks), 50))


@pytest.mark.parametrize("text", ["one\n1\n7\n\n0\n5\n3\n", "one\n1\n1\n\n7\n\n3\n\n5\n"])
def test_one_item_is_read_in_the_soutif_and_qmkpy_formats(tmp_path, text):
    instance = read(saved(tmp_path, text))
    assert (instance.value([1]), instance.weights[0], instance.capacity) == (7, 3, 5)


def test_a_repeated_pair_counts_as_asked_and_the_summary_says_so(tmp_path):
    path = saved(tmp_path, EDGES.replace("4 7 float\n", "4 8 float\n1 0 11\n"))
    (once,), summary = load(path, Options(repeated_pairs="once"))
    assert_is_sample(once)
    assert "1 repeated listing ignored" in summary
    assert_is_sample(read(path, repeated_pairs="sum"), lambda x: objective(x) + 11 * x[0] * x[1])
    with pytest.raises(InputError, match="listed twice"):
        read(saved(tmp_path, path.read_text().replace("1 0 11", "1 0 12")), repeated_pairs="once")


def test_an_edge_list_stays_sparse(tmp_path):
    n = 200_000
    instance = read(saved(tmp_path, f"{n} 1 int\n0 {n - 1} 6\n{'1 ' * n}\n2\n"))
    assert sp.issparse(instance.Q)
    assert instance.value(np.ones(n)) == 6


def test_a_whole_number_beyond_64_bits_keeps_its_value(tmp_path):
    assert read(saved(tmp_path, f"a\n2\n{10**25} 1\n0\n\n0\n5\n1 1\n")).value([1, 0]) == 1e25
