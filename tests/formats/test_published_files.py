import csv
import itertools

import pytest

import qkpbound


@pytest.mark.parametrize(
    ("name", "options", "optimum"),
    [
        ("annotated_100_25_1.txt", {}, 18558),
        ("no_name_line.txt", {}, 27205),
        ("gurobi_export.lp", {}, 27205),
        ("QPLIB_0067.qplib", {}, -110942),
        ("flag_one.txt", {"flag_as_leq": True}, 281),
        ("multiple_knapsacks.txt", {"capacity": 60}, 25),
        ("multiple_knapsacks.json", {"capacity": 60}, 25),
    ],
)
def test_a_published_file_has_its_known_optimum(data, name, options, optimum):
    result = qkpbound.solve(qkpbound.read(data / "formats" / name, **options))
    assert (result.status, result.lower, result.upper) == ("optimal", optimum, optimum)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("flag_one.txt", "flag is 1.*--flag-as-leq"),
        ("multiple_knapsacks.txt", "5 knapsacks"),
        ("multiple_knapsacks.json", "5 knapsacks"),
    ],
)
def test_a_published_file_that_is_no_qkp_is_refused(data, name, reason):
    with pytest.raises(qkpbound.InputError, match=reason):
        qkpbound.read(data / "formats" / name)


REPORTS = {
    "fixed_binary.lp fixed_by_row.lp conflict.lp": 20,
    "range_slack.lp objective_in_row.lp bare_products.lp no_half.lp packed.lp.bz2": 22,
    "no_row.lp": 29,
    "exactly_k.lp two_budgets.lp": 16,
    "objname.mps": 21,
    "plain_kplib.kp": 14,
    "diversity.txt": 18,
    "full_matrix.txt": 22,
    "min_zero_gap.json": 0,
}


@pytest.mark.parametrize(
    ("name", "options", "optimum"),
    [
        *((name, {}, optimum) for names, optimum in REPORTS.items() for name in names.split()),
        ("plain_no_header.csv", {"capacity": 7}, 14),
        ("full_matrix.txt", {"pairs_twice": True}, 30),
        ("pairs_twice.txt", {"pairs_twice": True, "flag_as_leq": True}, 30),
    ],
)
def test_a_reported_file_has_its_optimum_by_enumeration(data, caplog, name, options, optimum):
    instance = qkpbound.read(data / "reports" / name, **options)
    values = map(
        instance.value, filter(instance.fits, itertools.product((0, 1), repeat=instance.n))
    )
    assert {"max": max, "min": min}[instance.sense](values) == optimum
    assert ("CPLEX would halve" in caplog.text) == (name == "no_half.lp")


def test_a_model_with_an_equality_is_the_same_in_two_formats(data):
    one = qkpbound.read(data / "formats" / "QPLIB_0633.qplib")
    other = qkpbound.read(data / "constrained" / "QPLIB_0633.lp")
    x = [item % 5 == 0 for item in range(75)]
    assert one.fits(x) and other.fits(x) and not one.fits([0] * 75)
    assert (one.Q != other.Q).nnz == 0


def test_an_lp_export_matches_its_source_item_by_name(data):
    export = qkpbound.read(data / "formats" / "gurobi_export.lp")
    source = qkpbound.read(data / "formats" / "no_name_line.txt")
    order = [int(name.removeprefix("x_")) - 1 for name in export.item_names]
    assert (export.Q.toarray() == source.Q[order][:, order]).all()
    assert (export.weights == source.weights[order]).all()


def test_every_benchmark_file_has_its_listed_capacities(data):
    listed = {}
    with open(data / "best_known.csv") as table:
        for name, capacity, *_ in list(csv.reader(table))[1:]:
            listed.setdefault(name, set()).update([float(capacity)] if capacity else [])
    for name, capacities in listed.items():
        assert capacities <= {x.capacity for x in qkpbound.read_all(data / name)}, name
