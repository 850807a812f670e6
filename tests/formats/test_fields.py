import io
import json
import zipfile

import numpy as np
import pytest
from format_samples import (
    CAPACITY,
    JSON,
    LINEAR,
    NAMES,
    PAIRS,
    WEIGHTS,
    assert_is_sample,
    npz,
    profit_matrix,
    saved,
)

from qkpbound import InputError, read

KNAPSACK = {"weights": WEIGHTS, "capacity": CAPACITY}


@pytest.mark.parametrize("encode", [npz, lambda **x: json.dumps(x, default=np.ndarray.tolist)])
@pytest.mark.parametrize(
    "fields",
    [
        {"Q": np.triu(profit_matrix())},
        {"Q": np.asfortranarray((profit_matrix() + np.diag(LINEAR)) / 2)},
        {"profits": profit_matrix()},
        {"profits": np.tril(profit_matrix())},
        {"linear": LINEAR, "pairs": [[*pair, profit] for pair, profit in PAIRS.items()]},
    ],
)
def test_each_field_counts_pairs_its_own_way(tmp_path, encode, fields):
    instance = read(saved(tmp_path, encode(**fields, **KNAPSACK, item_names=NAMES, sense="min")))
    assert_is_sample(instance)
    assert (instance.item_names, instance.sense) == (NAMES, "min")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (JSON[:-3], "line 4.*truncated"),
        (JSON.replace('"version": 1', '"version": 3'), "'version' is '3'"),
        (JSON.replace('"pairs"', '"pears"'), "needs both 'linear' and 'pairs'"),
        (JSON.replace('"constant"', '"weights"'), "'weights' is given twice"),
        (JSON.replace("14", "null"), r"weights\[1\] is NaN or null"),
        (JSON.replace("14", "9" * 5000), r"weights\[1\] is beyond"),
        (JSON.replace("[1, 2, 22]", "[1, 0, 22]"), r"pairs\[2\]: .* twice.* pairs\[0\]"),
        (JSON.replace("[1, 2, 22]", "[1, 1, 22]"), r"pairs\[2\] names one item twice"),
        (JSON.replace("10, 0, ", "10, "), "3 entries for 4 weights"),
        ('{"profits": [[1, 2], [3, 4]], "weights": [1, 1]}', "neither symmetric nor triangular"),
        ('{"weights": ' + "[" * 100_000, "nested too deeply"),
    ],
    ids=range(11),
)
def test_bad_json_is_refused_with_its_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, text))


class _Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return type(self.path).touch, (self.path,)


def test_a_pickled_array_is_never_loaded(tmp_path):
    content = npz(Q=np.array([_Trap(tmp_path / "sprung")], dtype=object), **KNAPSACK)
    with pytest.raises(InputError, match="pickled"):
        read(saved(tmp_path, content))
    assert not (tmp_path / "sprung").exists()


def test_an_array_that_claims_a_huge_shape_allocates_nothing(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("Q.npy", header.getvalue())
    with pytest.raises(InputError, match="claims the shape"):
        read(tmp_path / "huge.npz")
