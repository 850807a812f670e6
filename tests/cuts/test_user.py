import itertools

import numpy as np
import pytest

from qkpbound.cuts import Cut, Point
from qkpbound.cuts.ci import Covers
from qkpbound.cuts.families import is_builtin, separators
from qkpbound.cuts.family import Settings
from qkpbound.errors import InputError
from qkpbound.support.stop import Stop

POINT = Point(np.ones(3), np.ones((3, 3)), np.ones(3), 2.0)


class Giving:
    def __init__(self, cuts):
        self.cuts = cuts

    def separate(self, point, stop):
        point.x[:] = 7
        return self.cuts


def cuts_of(family, stop=None):
    return separators([family])[0].separate(POINT, Stop() if stop is None else stop)


def test_a_users_cut_is_put_in_order_and_named_and_the_point_is_safe():
    (cut,) = cuts_of(Giving([Cut([], [], [2], [0], [1], 0)]))
    assert (str(cut), cut.family) == ("X[0,2] <= 0", "Giving")
    assert (POINT.x == 1).all()


@pytest.mark.parametrize(
    ("cut", "cause"),
    [
        (Cut.of(x={3: 1}, rhs=0), "names item 3"),
        (Cut.of(X={(-1, 0): 1}, rhs=0), "names item -1"),
        (Cut.of(x={0: np.nan}, rhs=0), "finite"),
        (Cut.of(x={0: 1}, rhs=np.inf), "finite"),
        (Cut([0, 1], [1], [], [], [], 0), "one coefficient for each"),
        (Cut([0.5], [1], [], [], [], 0), "integers"),
        (([0], 1), "must return Cut objects"),
    ],
)
def test_a_malformed_cut_is_refused_with_its_family(cut, cause):
    with pytest.raises(InputError, match=f"family Giving: .*{cause}"):
        cuts_of(Giving([cut]))


def test_an_error_in_a_users_code_is_one_line_with_its_place():
    with pytest.raises(InputError, match=r"ZeroDivisionError.*test_user.py, line \d+"):
        cuts_of(Giving(1 / zero for zero in [0]))


def test_an_endless_generator_ends_with_the_time():
    assert len(cuts_of(Giving(itertools.repeat(Cut.of(rhs=1))), Stop(0))) == 1


@pytest.mark.parametrize("reference", ["in_folder:Mine", "./by_path.py:Mine"])
def test_a_class_is_found_in_the_working_folder(reference, tmp_path, monkeypatch):
    for name in ("in_folder", "by_path"):
        (tmp_path / f"{name}.py").write_text("class Mine:\n  def separate(s, p, stop): return []")
    monkeypatch.chdir(tmp_path)
    (separator,) = separators(reference)
    assert (separator.name, is_builtin(separator)) == ("Mine", False)


@pytest.mark.parametrize("reference", ["no_such_module:Mine", "json:Mine", ":", "json:JSONDecoder"])
def test_a_bad_reference_is_refused(reference):
    with pytest.raises(InputError, match=reference):
        separators([reference])


def test_a_subclass_of_a_built_in_family_is_a_users():
    class Mine(Covers):
        pass

    assert not is_builtin(separators([Mine("mine", Settings())])[0])
