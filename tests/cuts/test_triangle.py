import itertools

import pytest
from cut_oracles import random_point

from qkpbound.cuts.families import separators
from qkpbound.support.stop import Stop


def test_the_first_cut_is_the_most_violated_of_all_four_types():
    (separator,) = separators(["triangle"])
    for seed in range(60):
        point = random_point(seed, 3 + seed % 9)
        x, X, violations = point.x, point.X, [0.0]
        for i, j, k in itertools.permutations(range(len(x)), 3):
            violations.append(X[i, j] + X[i, k] - X[j, k] - x[i])
            violations.append(x[i] + x[j] + x[k] - X[i, j] - X[i, k] - X[j, k] - 1)
        cuts = separator.separate(point, Stop())
        found = cuts[0].violation(x, X) if cuts else 0.0
        assert found == pytest.approx(max(violations), abs=1e-5)
        assert len({cut.signature() for cut in cuts}) == len(cuts) <= 3 * len(x)
