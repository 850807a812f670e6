import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from qkp_oracles import awkward, dense

import qkpbound as qb
from qkpbound.model.problem import Problem

UPPER = np.array([[0, 4, 0], [0, 0, -6], [0, 0, 0]])


@pytest.mark.parametrize(
    "pairs",
    [
        {(0, 1): 4, (2, 1): -6},
        [(1, 0, 4), (1, 2, -6)],
        [(0, 1, 4), (1, 2, -6), (0, 2, 0)],
        *(form(matrix) for form in (np.array, sp.coo_array) for matrix in (UPPER, UPPER + UPPER.T)),
        UPPER.T.tolist(),
    ],
)
def test_every_form_of_pairs_counts_each_once(pairs):
    instance = qb.Instance.from_pairs([1, 2, 3], pairs, [1, 1, 1], 3)
    assert (instance.value([1, 1, 0]), instance.value([1, 1, 1])) == (7, 4)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ({(0, 1): 4, (1, 0): 4}, r"pair \(0, 1\) is listed twice"),
        ([(0, 5, 1)], r"pair \(0, 5\) must name"),
        ([(1, 1, 1)], r"pair \(1, 1\) must name"),
        (UPPER + 2 * UPPER.T, "neither triangular nor symmetric"),
        (np.zeros((2, 2)), "has shape"),
        (7, "pairs must be"),
    ],
)
def test_doubtful_pairs_are_refused(pairs, message):
    with pytest.raises(qb.InputError, match=message):
        qb.Instance.from_pairs([1, 2, 3], pairs, [1, 1, 1], 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, np.nan], [0, 1]], [1, 1], 1), r"Q\[0, 1\] is NaN"),
        ((sp.csr_array([[0, 0], [np.inf, 1]]), [1, 1], 1), r"Q\[1, 0\] is inf"),
        (([[1, 2]], [1], 1), "square"),
        (([[1, 2], [3]], [1, 1], 1), "regular shape"),
        (([[1j]], [1], 1), "real numbers"),
        ((np.eye(2), [1, -1], 1), r"weights\[1\] is negative"),
        ((np.eye(2), [1], 1), "1 entries for 2 items"),
        ((np.eye(2), [1, 1], -1), "capacity is negative"),
        ((np.eye(2), [1, 1], np.nan), "capacity is NaN"),
        ((np.eye(2), [1, 1], [1, 2]), "one number"),
    ],
)
def test_bad_data_is_refused_with_its_place(arguments, message):
    with pytest.raises(ValueError, match=message):
        qb.Instance(*arguments)


def test_the_data_are_copied_and_symmetrised():
    Q, weights = np.array([[1.0, 4], [0, 1]]), np.ones(2)
    instance = qb.Instance(Q, weights, 2)
    Q[:], weights[:] = 0, 9
    assert instance.Q.tolist() == [[1, 2], [2, 1]] and instance.fits([1, 1])
    assert sp.issparse(qb.Instance(sp.eye_array(2), weights, 2).Q)


@given(st.lists(st.integers(0, 10**6), min_size=1, max_size=8), st.integers(-12, 12))
def test_decimal_weights_fit_exactly_as_written(digits, exponent):
    def fits(total):
        weights = [float(f"{number}e{exponent}") for number in digits]
        instance = qb.Instance(np.eye(len(digits)), weights, float(f"{total}e{exponent}"))
        return instance.fits(np.ones(len(digits)))

    assert fits(sum(digits)) and (sum(digits) == 0 or not fits(sum(digits) - 1))


@given(st.lists(st.floats(0, 1e30), min_size=1, max_size=8))
def test_what_fits_in_real_arithmetic_fits(weights):
    capacity = float(total := sum(map(Fraction, weights)))
    if capacity < total and not any(weight % 1 for weight in weights):  # those are added exactly
        capacity = np.nextafter(capacity, np.inf)
    assert qb.Instance(np.eye(len(weights)), weights, capacity).fits(np.ones(len(weights)))


@given(st.integers(0, 10**6))
def test_fixing_items_keeps_the_objective(seed):
    instance, random = awkward(seed), np.random.default_rng(seed)
    problem, x = Problem.of(instance), random.integers(2, size=instance.n)
    for _ in range(2):
        problem = problem.restricted(np.where(random.random(problem.n) < 0.7, -1, x[problem.items]))
    free, sign = x[problem.items], 1 if instance.sense == "max" else -1
    value = problem.offset + free @ problem.quadratic() @ free
    assert abs(value - sign * (x @ dense(instance) @ x)) <= problem.noise


@given(st.integers(0, 10**6), st.sampled_from([1, 0.01, 1 / 7, np.pi, 1e-30]))
def test_every_value_is_a_multiple_of_the_granularity(seed, unit):
    instance, x = awkward(seed), np.random.default_rng(seed).integers(2, size=14)
    scaled = qb.Instance(instance.Q * unit, instance.weights, instance.capacity)
    problem, value = Problem.of(scaled), scaled.value(x[: scaled.n])
    assert (
        problem.granularity == 0 or abs(math.remainder(value, problem.granularity)) <= problem.noise
    )


@pytest.mark.parametrize("density", [0.05, 0.5])
def test_the_generator_follows_the_scheme_and_its_seed(density):
    instance = qb.generate(200, density, seed=3)
    profits = (2 * dense(instance))[np.triu_indices(200, 1)]
    assert set(profits) == set(range(101)) and set(instance.weights) <= set(range(1, 51))
    assert np.mean(profits > 0) == pytest.approx(density, rel=0.1)
    assert 50 <= instance.capacity <= instance.weights.sum()
    assert (dense(qb.generate(200, density, seed=3)) == dense(instance)).all()
    assert (dense(qb.generate(200, density, seed=4)) != dense(instance)).any()
