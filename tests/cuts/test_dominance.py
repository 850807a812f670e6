"""The definitions and examples of sections 5.3 and 5.4 of Fampa et al., with items from 0."""

import numpy as np
import pytest
from cut_oracles import all_selections, pairings, worst_violation

from qkpbound.cuts import Cut
from qkpbound.cuts.cils import cils
from qkpbound.cuts.scils import scils
from qkpbound.cuts.skils import skils


def every_scils(size, most):
    return [scils(*np.array(blocks).T, most) for blocks in pairings(list(range(size)))]


def violates(cuts, size, ones):
    X = np.zeros((size, size))
    for i, j in ones:
        X[i, j] = X[j, i] = 1
    return any(cut.violation(np.zeros(size), X) > 0 for cut in cuts)


def star(centre, size):
    return [(centre, other) for other in range(centre, size)]


@pytest.mark.parametrize("size", [2, 4, 6, 8])
def test_theorem_21_the_scils_of_an_even_cover_add_up_to_its_cils(size):
    cuts, total = every_scils(size, size - 1), np.zeros((size, size))
    for cut in cuts:
        total[cut.first, cut.second] += cut.products
    whole = cils(np.arange(size), size - 1)
    assert (total[whole.first, whole.second] == total[0, 1]).all()
    assert sum(cut.rhs for cut in cuts) == total[0, 1] * whole.rhs


@pytest.mark.parametrize(
    ("size", "most", "only_breaks_cils", "only_breaks_scils"),
    [
        (6, 3, star(0, 6)[1:], [(0, 1), (2, 3), (4, 5)]),
        (6, 4, star(0, 6)[1:] + star(1, 6)[1:], [(0, 1), (2, 3), (4, 5)]),
        (5, 3, star(0, 5), [(1, 2), (3, 4)]),
        (5, 4, star(0, 5) + star(1, 5), [(0, 0), (1, 2), (3, 4)]),
    ],
)
def test_theorems_21_and_22_otherwise_neither_family_dominates(
    size, most, only_breaks_cils, only_breaks_scils
):
    whole, parts = [cils(np.arange(size), most)], every_scils(size, most)
    assert violates(whole, size, only_breaks_cils)
    assert not violates(parts, size, only_breaks_cils)
    assert violates(parts, size, only_breaks_scils)
    assert not violates(whole, size, only_breaks_scils)


@pytest.mark.parametrize(("size", "most"), [(6, 3), (6, 4), (5, 3), (5, 4), (7, 2), (3, 1)])
def test_scils_are_valid_and_tight_in_all_three_parity_cases(size, most):
    selections = all_selections(size)
    selections = selections[selections.sum(axis=1) <= most]
    for cut in every_scils(size, most):
        assert worst_violation(cut, selections) == 0
        assert (cut.first == cut.second).sum() == (size % 2 == 1 and most % 2 == 0)


def test_remark_12_a_clique_fixes_its_products_at_zero():
    assert str(cils(np.arange(3), 1)) == "X[0,1] + X[0,2] + X[1,2] <= 0"


@pytest.mark.parametrize(("last", "rhs"), [(2, 4), (3, 5)])
def test_remark_19_rounds_an_odd_right_side_only_if_every_term_is_even(last, rhs):
    coefficients = np.array([1.0, 1, 1, 1, last])
    cut = skils(np.array([0, 2, 4]), np.array([1, 3, 4]), coefficients, 5)
    assert str(cut) == str(Cut.of(X={(0, 1): 2, (2, 3): 2, (4, 4): last}, rhs=rhs))
    selections = all_selections(5)
    assert worst_violation(cut, selections[selections @ coefficients <= 5]) == 0


def test_theorem_23_on_an_even_set_skils_is_scils():
    first, second = np.array([0, 2, 4]), np.array([1, 3, 5])
    assert skils(first, second, np.ones(6), 3).signature() == scils(first, second, 3).signature()
