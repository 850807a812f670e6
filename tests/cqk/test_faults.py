import re

import numpy as np
import pytest
from cqk_oracle import KNAPSACK_METHODS, SIMPLEX_METHODS

from qkpbound import cqk
from qkpbound.errors import InfeasibleError, InputError, UnboundedError

INF, NAN = np.inf, np.nan
GOOD = {"d": 1.0, "y": np.array([1.0, 2.0]), "a": 1.0, "b": 1.0, "lower": 0.0, "upper": 1.0}


def assert_refused(error, message, function, **arguments):
    with pytest.raises(error, match=re.escape(message)) as caught:
        function(**arguments)
    assert type(caught.value) is error
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("method", KNAPSACK_METHODS)
@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"b": 3}, InfeasibleError, "must be 3.0, but the bounds keep it in [0.0, 2.0]"),
        ({"b": (-INF, -1)}, InfeasibleError, "keep it in [0.0, 2.0]"),
        ({"b": 2 + 1e-12}, InfeasibleError, "keep it in [0.0, 2.0]"),
        ({"b": (1, 0)}, InfeasibleError, "is empty"),
        ({"a": 0}, InfeasibleError, "keep it in [0.0, 0.0]"),
        ({"lower": [0, 2]}, InfeasibleError, "x[1] cross"),
        ({"d": 0, "a": [1, 0], "upper": INF}, UnboundedError, "x[1]"),
        ({"d": 0, "a": [1, -1], "upper": INF}, UnboundedError, "unbounded"),
        ({"d": 0, "b": (1, INF), "upper": INF}, UnboundedError, "unbounded"),
        ({"d": 0, "a": [1, 0], "b": -1, "upper": INF}, InfeasibleError, "[0.0, inf]"),
        ({"d": [1, -1]}, InputError, "d[1] is -1.0"),
        ({"d": INF}, InputError, "d is inf"),
        ({"y": [1, NAN]}, InputError, "y[1] is nan"),
        ({"a": [-INF, 1]}, InputError, "a[0] is -inf"),
        ({"lower": INF, "upper": INF}, InputError, "lower is inf"),
        ({"upper": [1, NAN]}, InputError, "upper[1] is nan"),
        ({"upper": None}, InputError, "upper must be a real number"),
        ({"b": NAN}, InputError, "b is NaN"),
        ({"b": INF}, InputError, "cannot be inf"),
        ({"b": "1"}, InputError, "b must be a real number"),
        ({"b": [1, 2, 3]}, InputError, "a number or a pair"),
        ({"a": np.ones(3)}, InputError, "a has 3 entries, but y has 2"),
        ({"a": np.ones(0)}, InputError, "a has 0 entries, but y has 2"),
        ({"y": np.ones((2, 2))}, InputError, "shape (2, 2)"),
        ({"y": [1j, 1]}, InputError, "y must be a real number"),
        ({"y": [[1], [1, 2]]}, InputError, "y must be a real number"),
        ({"d": 1e-300, "y": [1e300, 0], "a": [0, 1], "upper": INF}, InputError, "overflows"),
        ({"start": INF}, InputError, "start must be finite"),
        ({"start": np.ones(3)}, InputError, "start has shape (3,)"),
        ({"out": np.ones(3)}, InputError, "out has shape (3,)"),
        ({"out": np.ones(2, int)}, InputError, "out must be"),
        ({"out": np.broadcast_to(1.0, 2)}, InputError, "out is read-only"),
        ({"threads": 0}, InputError, "threads must be a positive integer"),
    ],
)
def test_a_bad_knapsack_gets_one_line_that_names_the_cause(method, change, error, message):
    assert_refused(error, message, cqk.solve, **GOOD | change, method=method)


@pytest.mark.parametrize("method", SIMPLEX_METHODS)
@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"y": np.array([1, NAN])}, InputError, "y[1] is nan"),
        ({"y": [[1, 2], [INF, 1]]}, InputError, "y[1, 0] is inf"),
        ({"y": np.r_[np.arange(30_000), NAN, 1]}, InputError, "y[30000] is nan"),
        ({"y": [1, NAN], "radius": 0}, InputError, "y[1] is nan"),
        ({"y": np.array([-INF, -INF])}, InfeasibleError, "y[:] has no entry above -inf"),
        ({"y": np.full(30_000, -INF)}, InfeasibleError, "y[:] has no entry above -inf"),
        ({"y": [[1, 2], [-INF, -INF]]}, InfeasibleError, "y[1, :] has no entry"),
        ({"y": []}, InfeasibleError, "has no entry"),
        ({"weights": 0}, InfeasibleError, "positive weight"),
        ({"radius": -1}, InfeasibleError, "radius is -1.0"),
        ({"radius": INF}, InputError, "radius is inf"),
        ({"radius": NAN}, InputError, "radius is NaN"),
        ({"radius": [1, 2]}, InputError, "radius must be a real number"),
        ({"y": 1.0}, InputError, "no axis -1"),
        ({"axis": 1}, InputError, "no axis 1"),
        ({"weights": np.array([1, -1])}, InputError, "weights[1] is -1.0"),
        ({"weights": [NAN, 1]}, InputError, "weights[0] is nan"),
        ({"weights": [1, 1, 1]}, InputError, "weights has shape (3,)"),
        ({"start": np.ones(3)}, InputError, "start has shape (3,)"),
        ({"out": np.ones(3)}, InputError, "out has shape (3,)"),
        ({"y": np.ones((2, 2, 2)), "sparse": True}, InputError, "one or two dimensions"),
    ],
)
def test_a_bad_simplex_gets_one_line_that_names_the_cause(method, change, error, message):
    assert_refused(error, message, cqk.project_simplex, **{"y": np.ones(2)} | change, method=method)


@pytest.mark.parametrize("method", SIMPLEX_METHODS)
def test_a_ball_has_no_masked_entries(method):
    assert_refused(InputError, "y[1] is -inf", cqk.project_l1_ball, y=[1, -INF], method=method)


def test_an_unknown_method_lists_the_known_ones():
    assert_refused(InputError, "brucker", cqk.solve, **GOOD, method="sort")
    assert_refused(InputError, "condat", cqk.project_simplex, y=[1], method="sort")


def test_a_fault_in_a_late_row_leaves_out_untouched():
    out = np.zeros((2, 2))
    assert_refused(InputError, "y[1, 1]", cqk.project_simplex, y=[[1, 2], [1, NAN]], out=out)
    assert not out.any()
