import pickle

import numpy as np

from qkpbound.cuts import Cut
from qkpbound.cuts.pool import PATIENCE, Pool

TIGHT, SLACK = Cut.of(x={0: 1, 1: 1}, rhs=2), Cut.of(X={(0, 1): 1}, rhs=3)


def test_a_cut_in_another_order_or_scale_is_a_duplicate():
    pool = Pool([Cut.of(x={0: 1, 2: 1}, X={(0, 1): 2}, rhs=0)])
    assert pool.add([Cut.of(x={2: 3, 0: 3}, X={(1, 0): 6}, rhs=-0.0)]) == 0
    assert pool.add([TIGHT, SLACK, TIGHT, Cut.of(x={0: -1, 1: -1}, rhs=-2)]) == 3


def test_x_and_the_first_row_of_products_are_different_variables():
    assert len(Pool([Cut.of(x={1: 1}, rhs=0), Cut.of(X={(0, 1): 1}, rhs=0)])) == 2


def test_only_a_cut_that_is_slack_several_times_running_is_retired():
    pool, ones = Pool([TIGHT, SLACK]), np.ones((2, 2))
    for x in [0, 1] * PATIENCE:
        pool.retire(np.full(2, float(x)), ones)
    assert pool.cuts == [TIGHT]
    assert pool.add([SLACK]) == 1


def test_a_pickled_pool_still_knows_its_cuts():
    assert pickle.loads(pickle.dumps(Pool([TIGHT]))).add([TIGHT, SLACK]) == 1
