"""Data that carry their own labels: pandas objects and networkx graphs."""

import itertools
from collections import ChainMap, UserDict
from types import MappingProxyType

import numpy as np
import pytest
from format_samples import LINEAR, NAMES, PAIRS, WEIGHTS, assert_is_sample, profit_matrix

from qkpbound import InputError, Instance, Node, solve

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


def matrix(instance):
    return instance.constraints.A.toarray().tolist()


@pytest.mark.parametrize("kind", [dict, UserDict, MappingProxyType, ChainMap])
def test_any_mapping_is_a_mapping(kind, caplog):
    linear, pairs = {3: -4, 0: -8, 1: -8, 2: 0, 4: -2}, {(0, 1): 2, (1, 2): 3, (2, 3): -5}
    result = solve(Instance.from_pairs(kind(linear), kind(pairs), sense="min"))
    assert (result.upper, result.items) == (-22, [0, 1, 2, 3, 4])
    named = {(NAMES[i], NAMES[j]): profit for (i, j), profit in PAIRS.items()}
    linear, weights = dict(zip(NAMES, LINEAR, strict=True)), shuffled(WEIGHTS).to_dict()
    row = kind({NAMES[2]: 5}), 0, 4
    instance = Instance.from_pairs(kind(linear), kind(named), kind(weights), 50, constraints=row)
    assert matrix(instance) == [[0, 0, 5, 0]] and instance.weights.tolist() == list(WEIGHTS)
    assert instance.value(kind(shuffled([1, 1, 0, 0]).to_dict())) == 21
    assert solve(instance, fixed=kind({NAMES[0]: 0}), rows=[(kind({NAMES[1]: 1}), 0)]).items == [3]
    assert not caplog.text
    with pytest.raises(InputError, match=r"Q .* mapping"):
        Instance(kind({(0, 1): 1, (1, 0): 2}))


@pytest.mark.parametrize("nodes", [(1, 2, 3, 4), (3, 1, 0, 2), NAMES])
def test_a_graph_s_edges_and_rows_go_by_its_nodes(nodes, caplog):
    graph, ends = nx.empty_graph(nodes), nodes[1:3]
    graph.add_edge(*ends, profit=5)
    row = pd.Series([0, 1, 1, 0], list(nodes)).sort_index()
    free = Instance.from_graph(graph)
    for instance in (
        Instance.from_graph(graph, constraints=(row, 0, 1)),
        free.with_constraints((row, 0, 1)),
    ):
        assert matrix(instance) == [[0, 1, 1, 0]] and solve(instance).upper == 0
    assert free.value(row) == solve(free, start=row, time_limit=0).lower == 5
    rows = [(row, 1)]
    assert solve(free, rows=rows).upper == Node(free).child(rows=rows).upper == 0
    assert not caplog.text


def test_names_in_a_series_follow_its_index(caplog):
    table = pd.DataFrame({"name": NAMES, "profit": LINEAR, "weight": WEIGHTS})
    linear, weights = table.profit.iloc[SHUFFLE], table.weight.iloc[::-1]
    instance = Instance.from_pairs(linear, PAIRS, weights, 50, item_names=table.name)
    assert instance.item_names == tuple(NAMES[k] for k in SHUFFLE) and not caplog.text
    assert instance.weights.tolist() == [WEIGHTS[k] for k in SHUFFLE]
    assert instance.value(pd.Series([1, 1, 0, 0], NAMES)) == 21


def test_numbers_that_could_be_names_get_a_notice(caplog):
    instance = Instance.from_pairs([0] * 4, {(1, 2): 5}, item_names=[1, 2, 3, 4])
    assert instance.value([0, 1, 1, 0]) == 5 and "pairs are read as positions" in caplog.text
    caplog.clear()
    by_name = Instance.from_pairs([0] * 4, {("1", "2"): 5}, item_names=[1, 2, 3, 4])
    assert by_name.value([1, 1, 0, 0]) == solve(instance, fixed={"1": 0}).upper == 5
    assert not caplog.text
    assert [solve(instance, fixed={1: 0}).upper for _ in range(2)] == [0, 0]
    assert caplog.text.count("fixed are read as positions") == 1


@pytest.mark.parametrize(
    ("plain", "given"),
    [
        ("weights", {"weights": WEIGHTS, "capacity": 50}),
        ("pairs", {"pairs": PAIRS}),
        ("constraints", {"constraints": ([1, 0, 0, 0], 0, 0)}),
        ("item_names", {"item_names": "wxyz"}),
    ],
)
def test_a_plain_argument_beside_a_labelled_one_gets_a_notice(plain, given, caplog):
    Instance.from_pairs(pd.Series(LINEAR), **{"pairs": {}, **given})
    assert not caplog.text
    Instance.from_pairs(shuffled(LINEAR), **{"pairs": {}, **given})
    assert f"linear went by label, but {plain} by position" in caplog.text


def test_labels_of_something_else_get_a_notice(caplog):
    instance = Instance.from_pairs(LINEAR, PAIRS, item_names=NAMES)
    assert instance.value(pd.Series([1, 1, 0, 0])) == 21 and "read by position" in caplog.text
    with pytest.raises(InputError, match="is missing from x"):
        instance.value(pd.Series(1, [*NAMES[:3], "slip"]))
