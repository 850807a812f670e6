import itertools

import highspy
import numpy as np
import pytest
from cut_oracles import all_covers, pairings, random_point

from qkpbound.cuts import Point, milp
from qkpbound.cuts.families import separators
from qkpbound.cuts.family import MIN_VIOLATION, Settings
from qkpbound.support.stop import Stop


def points(count, n):
    """Points inside the box, with ordinary weights: near-ties at 1e12 have their own test."""
    for seed in range(count):
        point = random_point(seed, n)
        if seed % 5:
            yield Point(point.x.clip(0, 1), point.X.clip(0, 1), point.weights, point.capacity)


def best_found(name, point):
    (separator,) = separators([name], mode="exact", max_cuts=1, with_covers=False)
    cuts = separator.separate(point, Stop())
    return max((cut.violation(point.x, point.X) for cut in cuts), default=0.0)


def assert_agrees(name, violations, n):
    violated = 0
    for point in points(50, n):
        most = max((v for cover in all_covers(point) for v in violations(cover, point)), default=0)
        expected = most if most > MIN_VIOLATION else 0
        assert best_found(name, point) == pytest.approx(expected, abs=1e-5)
        violated += most > MIN_VIOLATION
    assert violated >= 10


def test_the_most_violated_ci_is_that_of_enumeration():
    assert_agrees("ci", lambda cover, point: [point.x[cover].sum() - cover.sum() + 1], 8)


def test_the_most_violated_cils_is_that_of_enumeration():
    def violations(cover, point):
        most = cover.sum() - 1
        yield np.triu(point.X[np.ix_(cover, cover)], 1).sum() - most * (most - 1) / 2

    assert_agrees("cils", violations, 8)


def test_the_most_violated_scils_is_that_of_enumeration():
    def violations(cover, point):
        for blocks in pairings(np.flatnonzero(cover).tolist()):
            yield sum(point.X[block] for block in blocks) - (cover.sum() - 1) // 2

    assert_agrees("scils", violations, 7)


def test_sci_comes_from_the_cover_that_is_most_violated_in_sum():
    (separator,) = separators(["sci"], mode="exact", all_sci=True)
    compared = 0
    for point in points(50, 7):
        rows = [point.X @ cover - (cover.sum() - 1) * point.x for cover in all_covers(point)]
        cuts = separator.separate(point, Stop())
        found = sorted(cut.violation(point.x, point.X) for cut in cuts)
        best = max((row.sum() for row in rows), default=0)
        tied = [np.sort(row[row > MIN_VIOLATION]) for row in rows if row.sum() > best - 1e-6]
        assert not rows or any(found == pytest.approx(row) for row in tied)
        compared += bool(found)
    assert compared >= 10


@pytest.mark.parametrize(("name", "count"), [("sci", 3), ("sci1", 1)])
def test_exact_sci_gives_no_more_than_max_cuts(name, count):
    point = Point(np.full(8, 0.5), np.full((8, 8), 0.5), np.ones(8), 4.0)
    assert len(separators([name], mode="exact", max_cuts=3)[0].separate(point, Stop())) == count


def test_no_good_cuts_give_the_minimal_covers_cheapest_first():
    costs, point = np.array([0.1, 0.2, 0.35, 0.6]), Point(np.ones(4), np.eye(4), np.ones(4), 1.0)
    covers = milp.cheapest_covers(costs, 0.75, point, Settings("exact", max_cuts=9), Stop())
    assert [np.flatnonzero(cover).tolist() for cover in covers] == [[0, 1], [0, 2], [1, 2], [0, 3]]


@pytest.mark.parametrize("name", ["cils", "scils"])
def test_repeated_milps_give_distinct_cuts_each_with_its_cover(name):
    point = Point(np.full(6, 0.5), np.ones((6, 6)), np.ones(6), 2.0)
    cuts = separators([name], mode="exact", max_cuts=3)[0].separate(point, Stop())
    found = [cut.signature() for cut in cuts if cut.family == name]
    assert 1 <= len(found) == len(set(found)) <= 3
    assert [cut.family for cut in cuts] == [name, "ci"] * len(found)


def test_a_set_that_is_a_cover_only_within_tolerance_is_not_used():
    weights = np.array([5e13, 5e13, 5e13 + 1])
    point = Point(np.array([1, 1, 0.5]), np.eye(3), weights, 1e14)
    cuts = separators(["ci"], mode="exact")[0].separate(point, Stop())
    assert sorted(cut.items.tolist() for cut in cuts) == [[0, 2], [1, 2]]


@pytest.mark.parametrize("name", ["ci", "sci", "cils", "scils"])
def test_a_failure_in_highs_costs_only_the_cuts(name, monkeypatch):
    def fail(_):
        raise RuntimeError("vector::_M_range_check")

    monkeypatch.setattr(highspy.Highs, "run", fail)
    point = Point(np.ones(4), np.ones((4, 4)), np.ones(4), 2.0)
    assert separators([name], mode="exact")[0].separate(point, Stop()) == []


def test_a_running_milp_ends_when_the_stopping_rule_turns_true():
    random, asked = np.random.default_rng(0), itertools.count()
    X = 1 - 0.1 * random.random((80, 80))
    point = Point(np.ones(80), (X + X.T) / 2, np.ones(80), 30.0)
    stop = Stop(goal=lambda: "interrupted" if next(asked) > 20 else None)
    separators(["cils"], mode="exact", milp_seconds=1e9)[0].separate(point, stop)
    assert 20 < next(asked) < 200
