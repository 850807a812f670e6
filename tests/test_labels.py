"""Data that carry their own labels: pandas objects and networkx graphs."""

import itertools

import numpy as np
import pytest
from format_samples import LINEAR, NAMES, PAIRS, WEIGHTS, assert_is_sample, profit_matrix

from qkpbound import InputError, Instance

pd, nx = pytest.importorskip("pandas"), pytest.importorskip("networkx")
SHUFFLE = [2, 0, 3, 1]
LABELS = pytest.mark.parametrize("names", [NAMES, (3, 1, 0, 2), (1, 2, 3, 4)])


def shuffled(values, names=NAMES):
    return pd.Series(values, list(names)).iloc[SHUFFLE]


@LABELS
def test_a_table_and_its_weights_are_aligned(names):
    Q = pd.DataFrame(np.triu(profit_matrix()), list(names), list(map(str, names))).iloc[SHUFFLE]
    instance = Instance(Q, shuffled(WEIGHTS, names), 50)
    assert_is_sample(instance)
    assert instance.item_names == tuple(map(str, names))
    assert instance.value(shuffled([1, 1, 0, 0], names)) == 21


@LABELS
@pytest.mark.parametrize("form", ["mapping", "triples", "frame", "series", "table"])
def test_pairs_are_found_by_label(names, form):
    named = {(names[i], names[j]): profit for (i, j), profit in PAIRS.items()}
    triples = [(*pair, profit) for pair, profit in named.items()]
    table = pd.DataFrame(profit_matrix() - np.diag(LINEAR), list(names), list(names))
    pairs = {
        "mapping": named,
        "triples": iter(triples),
        "frame": pd.DataFrame(triples, columns=["first", "second", "profit"]),
        "series": pd.Series(named),
        "table": table.iloc[SHUFFLE, ::-1],
    }[form]
    linear = pd.Series(LINEAR, list(names))
    assert_is_sample(Instance.from_pairs(linear, pairs, shuffled(WEIGHTS, names), 50))


def test_plain_numbering_names_nothing_and_positions_still_work():
    assert Instance(pd.DataFrame(profit_matrix()), pd.Series(WEIGHTS), 50).item_names is None
    assert_is_sample(Instance.from_pairs(pd.Series(LINEAR, NAMES), PAIRS, WEIGHTS, 50))
    assert_is_sample(Instance.from_pairs(LINEAR, PAIRS, WEIGHTS, 50, item_names="1230"))
    assert_is_sample(Instance.from_pairs(LINEAR, PAIRS, shuffled(WEIGHTS), 50, item_names=NAMES))


def test_rows_are_aligned_and_named():
    A = pd.DataFrame([[1, 1, 0, 0], [0, 2, 3, 4]], ["north", "staff"], NAMES).iloc[:, SHUFFLE]
    rows = [(A, 0, pd.Series({"staff": 5, "north": 1})), (shuffled([1, 0, 0, 1]), 1, 2)]
    Q = pd.DataFrame(np.eye(4), NAMES, NAMES)
    for instance in Instance(Q, constraints=rows), Instance(Q).with_constraints(rows):
        assert instance.constraints.names == ("north", "staff", "row2")
        for a, b, c, d in itertools.product((0, 1), repeat=4):
            allowed = a + b <= 1 and 2 * b + 3 * c + 4 * d <= 5 and a + d >= 1
            assert instance.fits([a, b, c, d]) == allowed


@pytest.mark.parametrize(
    ("index", "cause"),
    [("abx", "'c' is missing from weights"), ("abcd", "'d' of weights"), ("aab", "used twice")],
)
def test_labels_that_do_not_match_are_refused(index, cause):
    Q = pd.DataFrame(np.eye(3), list("abc"), list("abc"))
    with pytest.raises(InputError, match=cause):
        Instance(Q, pd.Series(1, list(index)), 2)
    with pytest.raises(InputError, match="'x', which is no item"):
        Instance.from_pairs(Q.sum(), {("a", "x"): 1})


def test_a_graph_gives_its_nodes_and_edges():
    graph = nx.Graph()
    for name, weight, profit in zip(NAMES, WEIGHTS, LINEAR, strict=True):
        graph.add_node(name, weight=weight, profit=profit)
    graph.add_weighted_edges_from((NAMES[j], NAMES[i], profit) for (i, j), profit in PAIRS.items())
    assert_is_sample(Instance.from_graph(graph, 50))
    assert Instance.from_graph(graph).item_names == NAMES
    club = nx.karate_club_graph()
    inside = nx.subgraph(club, range(9)).size("weight")
    assert Instance.from_graph(club).value(np.arange(34) < 9) == inside
    assert Instance.from_graph(nx.complete_graph(3)).value([1, 1, 1]) == 3
    with pytest.raises(InputError, match="node 0 has no attribute 'weight'"):
        Instance.from_graph(club, 5)
    with pytest.raises(InputError, match="listed twice"):
        Instance.from_graph(graph.to_directed())
    with pytest.raises(InputError, match="from_graph"):
        Instance(graph)
