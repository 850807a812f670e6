import numpy as np
import pytest
from study_support import McCormick, OffByOne, Silent

from qkpbound import InputError, generate
from qkpbound.study import check_family


def test_a_cover_that_is_off_by_one_is_caught_with_a_violated_feasible_point():
    verdict = check_family(OffByOne())
    found = verdict.counterexample
    x = np.array(found.x)
    assert not verdict.passed
    assert x @ found.weights <= found.capacity
    assert found.cut.violation(x, np.outer(x, x)) == found.violation == 1
    assert f"x = {list(found.x)} is feasible" in str(verdict)


@pytest.mark.parametrize("family", [McCormick(), "skils", "study_support:McCormick"])
def test_a_valid_family_passes(family):
    assert check_family(family, trials=12).passed


def test_a_family_that_gives_no_cuts_does_not_pass():
    verdict = check_family(Silent(), trials=2)
    assert not verdict.passed
    assert "not tested" in str(verdict)


def test_given_instances_are_used_if_they_can_be_enumerated():
    assert check_family("sci", [generate(12), generate(4)]).instances == 2
    with pytest.raises(InputError, match="takes up to 18"):
        check_family("sci", generate(19))
