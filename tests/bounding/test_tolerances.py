"""A row's tolerance follows the terms that a selection uses, and whole numbers are exact."""

import itertools
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from proof_samples import steps_of, write_steps

import qkpbound as qb
from qkpbound.search import checkpoint_file
from qkpbound.verify import InvalidProofError

BIG_MS = [(0.5, 1e12), (1000, 1e16), (0.1, 1e40), (1, 1e100), (1e-20, 1)]


def opening(small, big):
    """Two items that are worth 21 together, and need a third that costs 100."""
    row = [small, small, -big], -np.inf, 0
    return qb.Instance.from_pairs([10, 10, -100], {(0, 1): 1}, constraints=row)


@pytest.mark.parametrize(("small", "big"), BIG_MS)
def test_a_big_m_that_is_not_chosen_allows_nothing(small, big, tmp_path):
    instance, path = opening(small, big), tmp_path / "proof"
    for x in itertools.product((0, 1), repeat=3):
        assert instance.fits(x) == (x[2] or not any(x))
    free, rows = qb.Instance(instance.Q), [([small, small, -big], 0)]
    results = [qb.solve(instance, proof=path), qb.solve(free, rows=rows), qb.bound(instance)]
    for result in [*results, qb.Node(free).child(rows=rows)]:
        assert (result.status, result.upper, result.items) == ("optimal", 0, [])
    assert qb.verify(instance, path)[:4] == ("optimal", 0, 0, [])
    with pytest.raises(qb.InputError, match="start breaks"):
        qb.solve(instance, start=[1, 1, 0])
    forged = [steps_of(instance, path)[0], ("X", [[0, 1]]), ("E", [1, 0, 0])]
    with pytest.raises(InvalidProofError, match="not feasible"):
        qb.verify(instance, write_steps(path, forged))


@pytest.mark.parametrize(("small", "big"), BIG_MS)
def test_many_big_m_rows_need_no_enumeration(small, big, tmp_path):
    """Ten sites, each with a fixed cost and three items that need it."""
    random, path = np.random.default_rng(1), tmp_path / "proof"
    gains, costs = random.integers(1, 30, (10, 3)), random.integers(20, 70, 10)
    rows = np.hstack([small * np.kron(np.eye(10), np.ones(3)), -big * np.eye(10)])
    instance = qb.Instance(np.diag(np.r_[gains.ravel(), -costs]), constraints=(rows, -np.inf, 0))
    best = (gains.sum(axis=1) - costs).clip(0).sum()
    for proof in (None, path):
        result = qb.solve(instance, node_limit=10_000, proof=proof)
        assert (result.status, result.upper) == ("optimal", best)
    assert qb.verify(instance, path)[:3] == ("optimal", best, best)


@pytest.mark.parametrize("big", [2.0**53, 1e17, 1e30])
def test_whole_numbers_that_cancel_are_exact(big, tmp_path):
    instance = qb.Instance(np.diag([9, 1, 2, 3]), constraints=([big, -big, 1, 1], 1, 1))
    feasible = [x for x in itertools.product((0, 1), repeat=4) if instance.fits(x)]
    assert feasible == [(0, 0, 0, 1), (0, 0, 1, 0), (1, 1, 0, 1), (1, 1, 1, 0)]
    assert qb.solve(instance).upper == qb.solve(instance, proof=tmp_path / "proof").upper == 13
    assert qb.verify(instance, tmp_path / "proof")[:3] == ("optimal", 13, 13)


@pytest.mark.parametrize(
    ("row", "low", "high", "fits"),
    [
        ([0.1, 0.2, 1e12], 0.3, 0.3, True),
        ([1 / 3, 2 / 3, -1e30], 1, 1, True),
        ([28, 1, 1e9], 0, 0.29 * 100, True),
        ([1, 1, 1e9], 0, 2 - 1e-7, False),
        ([0.1, 0.2, 1e12], 0.3 + 1e-11, np.inf, False),
    ],
)
def test_rounding_errors_are_forgiven_and_nothing_more(row, low, high, fits):
    instance = qb.Instance(np.eye(3), constraints=(row, low, high))
    assert instance.fits([1, 1, 0]) == fits
    assert (qb.solve(instance, fixed={2: 0}).lower == 2) == fits


@pytest.mark.parametrize("kind", [list, np.array, lambda row: sp.csr_array([row])])
def test_a_whole_number_that_a_float_would_change_is_refused(kind):
    row = kind([10**17 + 1, -(10**17)])
    with pytest.raises(qb.InputError, match=r"row 0 .* 100000000000000001"):
        qb.Instance(np.eye(2), constraints=(row, -np.inf, 0))
    with pytest.raises(qb.InputError, match="100000000000000001"):
        qb.solve(qb.Instance(np.eye(2)), rows=[({0: 10**17 + 1}, 10**17)])


def test_whole_weights_that_cannot_be_added_exactly_are_refused():
    with pytest.raises(qb.InputError, match="knapsack has the whole number"):
        qb.Instance(np.eye(2), [2**53 + 1] * 2, 2**54)
    with pytest.raises(qb.InputError, match="in `constraints`"):
        qb.Instance(np.eye(3), [10**17, 10**17, 1], 2 * 10**17)


def test_a_long_weight_above_the_capacity_never_fits():
    instance = qb.Instance(np.diag([1, 1, 5]), [2e17, 2e17, 3e17], 2e17)
    assert not instance.fits([0, 0, 1]) and qb.solve(instance).upper == 1


def test_a_file_s_long_whole_row_is_not_taken_for_a_knapsack(tmp_path):
    model = (
        "Maximize\n a + b + c\nSubject To\n 1e17 a + 1e17 b + c <= 2e17\nBinaries\n a b c\nEnd\n"
    )
    (tmp_path / "long.lp").write_text(model)
    assert qb.solve(qb.read(tmp_path / "long.lp")).upper == 2


def test_a_long_number_whose_digits_do_not_matter_is_taken():
    rows = [([1, 1, -(10**30)], -np.inf, 0), ([1, 2, 3], -sys.maxsize, sys.maxsize)]
    instance = qb.Instance(np.diag([1, 1, -1]), [1, 1, 1], sys.maxsize, constraints=rows)
    assert qb.solve(instance).upper == 1


def test_a_checkpoint_that_rests_on_a_broken_row_starts_anew(tmp_path, caplog):
    instance, path = opening(0.5, 1e12), tmp_path / "search"
    qb.solve(instance, checkpoint=path)
    saved = checkpoint_file.read(path)._replace(x=np.array([1, 1, 0]), upper=21.0, pruned=21.0)
    checkpoint_file.write(path, saved)
    result = qb.solve(instance, checkpoint=path)
    assert (result.status, result.upper) == ("optimal", 0) and "starts anew" in caplog.text
