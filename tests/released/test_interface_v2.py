"""A program that uses all that the second release (0.1.0, commit aa151fa) added in Python.

Later releases may add names and arguments, accept more, reword messages and tighten bounds. They
may not make these tests fail. Only public names are imported, so internal modules are free to move.
"""

import bz2
import hashlib
import itertools
import lzma
import math
import pickle
import signal
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from pytest import approx
from scipy.optimize import LinearConstraint

import qkpbound as qb
from qkpbound import cqk
from qkpbound.cuts import Cut
from qkpbound.study import check_family, compare_families
from qkpbound.verify import InvalidProofError, Verdict, verify

pytestmark = pytest.mark.usefixtures("stored_v2")

TEAM, HARD, SIGNED, MINIMISE, INFEASIBLE = (
    qb.read(Path(__file__).parent / f"v2/instances/{name}.json")
    for name in ("team", "correlated", "signed", "minimise", "infeasible")
)
FEW = [1] * 16, 4
KINDS = {
    **{"plain": "5bd55408", "signed": "bd45e0e9", "correlated": "6dc5ef77", "clique": "e4806c05"},
    **{"exactly": "8cc852e2", "budgets2": "f4a1e294", "budgets5": "9711a685"},
    **{"quotas": "aa195e83", "conflicts": "6aa22087", "precedences": "0f65f8cc"},
    **{"forfeits": "f4b399b4", "powerlaw": "671d3063", "grid": "4a60ca58", "band": "8d30c1c4"},
    **{"strong": "f02436c2", "inverse": "fe5fe2a3", "multiple": "3900e36c", "spanner": "fc69b638"},
    **{"ceiling": "2bb73460", "circle": "ec3ad45a", "subsetsum": "c873e19d"},
}


def both_ways(function, positional, **keywords):
    """Call with the leading arguments by name, and then by position."""
    return [function(**positional, **keywords), function(*positional.values(), **keywords)]


def dense(matrix):
    return sp.csr_array(matrix).toarray()


def allowed(instance):
    """Every feasible selection, spelled as in "101", and its value."""
    every = filter(instance.fits, itertools.product((0, 1), repeat=instance.n))
    return {"".join(map(str, x)): instance.value(x) for x in every}


def read_text(text, **options):
    Path("file").write_text(text, encoding="utf-8")
    return qb.read("file", **options)


class Triangles:
    def separate(self, point, stop):
        x, X = point.x, point.X
        for i, j, k in itertools.combinations(range(len(x)), 3):
            if X[i, j] + X[i, k] - X[j, k] - x[i] > 1e-3:
                yield Cut.of(x={i: -1}, X={(i, j): 1, (i, k): 1, (j, k): -1}, rhs=0)


def test_names():
    for name in ("Node", "convex_form", "verify"):
        assert name in qb.__all__ and callable(getattr(qb, name))
    assert qb.verify.InvalidProofError is InvalidProofError
    assert issubclass(InvalidProofError, qb.InputError)


def test_an_instance_with_no_row():
    for made in (
        *both_ways(qb.Instance, {"Q": [[1, -4], [0, 2]]}),
        *both_ways(qb.Instance.from_pairs, {"linear": [1, 2], "pairs": {(0, 1): -4}}),
    ):
        assert (made.has_knapsack, made.constraints, made.all_rows().names) == (False, None, ())
        assert (made.weights.tolist(), made.capacity) == ([0, 0], 0)
        assert allowed(made) == {"00": 0, "01": 2, "10": 1, "11": -1}
        assert qb.solve(made).items == [1]


A, LOW, HIGH = [[1, 1, 1], [1, 0, -1]], [1, -math.inf], [2, 0]


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint(A, LOW, HIGH),
        LinearConstraint(sp.csr_array(A), LOW, HIGH),
        (A, LOW, HIGH),
        [LinearConstraint(A[0], 1, 2), (A[1], -math.inf, 0)],
    ],
)
def test_constraints(constraints):
    names, Q = ["size", "needs"], np.diag([1, 2, 4])
    labels = {"constraints": constraints, "row_names": names, "knapsack_name": "pay"}
    bare = qb.Instance(Q, [1, 2, 3], 4, knapsack_name="pay")
    for made in (
        qb.Instance(Q, [1, 2, 3], 4, **labels),
        qb.Instance.from_pairs([1, 2, 4], {}, [1, 2, 3], 4, **labels),
        *both_ways(bare.with_constraints, {"constraints": constraints, "names": names}),
    ):
        own, every = made.constraints, made.all_rows()
        assert sp.issparse(own.A) and dense(own.A).tolist() == A
        assert (own.lb.tolist(), own.ub.tolist(), own.names) == (LOW, HIGH, ("size", "needs"))
        matrix, low, high, called = every
        assert dense(matrix).tolist() == dense(every.A).tolist() == [[1, 2, 3], *A]
        assert (low.tolist(), high.tolist()) == ([-math.inf, *LOW], [4, *HIGH])
        assert called == ("pay", *names) and made.has_knapsack and made.knapsack_name == "pay"
        assert allowed(made) == {"001": 4, "010": 2, "101": 5}
        assert allowed(made.with_capacity(3)) == {"001": 4, "010": 2}
        assert allowed(made.with_constraints(([0, 0, 1], 0, 0))) == {"010": 2}
        assert allowed(qb.Instance(Q, constraints=every)) == allowed(made)
    assert bare.constraints is None and qb.Instance(Q, [1, 2, 3], 4).knapsack_name == "knapsack"


@pytest.mark.parametrize(("row", "limit"), [([0.1, 0.2, 0], 0.3), ([1 / 3] * 3, 1)])
def test_decimals_and_thirds_add_up(row, limit):
    instance = qb.Instance(np.eye(3), constraints=(row, limit, limit))
    assert instance.fits([1, 1, 1]) and not instance.fits([0, 1, 1])
    assert qb.solve(instance).lower == 3


def test_items_by_name():
    made = qb.Instance.from_pairs([1, 2], {("b", "a"): 4}, item_names=["a", "b"])
    assert made.value([1, 1]) == 7


def test_pandas_objects_are_aligned_by_label():
    pd = pytest.importorskip("pandas")
    profits, costs = pd.Series({"mill": 10, "dock": 6}), pd.Series({"dock": 3, "mill": 4})
    staff = pd.DataFrame({"dock": [2], "mill": [5]}, index=["staff"]), 0, 6
    Q = pd.DataFrame([[5, 10], [6, 0]], index=["mill", "dock"], columns=["dock", "mill"])
    for made in (
        qb.Instance.from_pairs(profits, {("dock", "mill"): 5}, costs, 8, constraints=staff),
        qb.Instance(Q, costs, 8, item_names=["mill", "dock"]).with_constraints(staff),
    ):
        assert made.item_names == ("mill", "dock") and made.weights.tolist() == [4, 3]
        assert made.constraints.names == ("staff",) and made.value([1, 1]) == 21
        assert allowed(made) == {"00": 0, "01": 6, "10": 10}
        assert made.value(pd.Series({"dock": 1, "mill": 0})) == 6
    with pytest.raises(qb.InputError):
        qb.Instance.from_pairs(profits, {}, pd.Series({"dock": 3, "park": 4}), 8)


def test_from_graph():
    graph = pytest.importorskip("networkx").Graph()
    graph.add_node("a", profit=1, weight=2, gain=10, cost=1)
    graph.add_node("b", profit=2, weight=3, gain=20, cost=1)
    graph.add_edge("a", "b", weight=4, bonus=40)
    assert allowed(qb.Instance.from_graph(graph)) == {"00": 0, "01": 2, "10": 1, "11": 7}
    assert allowed(qb.Instance.from_graph(graph, 2)) == {"00": 0, "10": 1}
    options = {"weight": "cost", "profit": "gain", "pair_profit": "bonus", "name": "two"}
    for made in both_ways(qb.Instance.from_graph, {"graph": graph, "capacity": 2}, **options):
        assert (made.item_names, made.name, allowed(made)["11"]) == (("a", "b"), "two", 70)
    assert qb.Instance.from_graph(type(graph)([(0, 1), (1, 2)])).value([1, 1, 1]) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_generate_draws_the_same_instances(kind):
    digest = hashlib.sha256()
    for made in (qb.generate(30, 0.5, 7, kind=kind), qb.generate(40, 0.05, 8, 55, kind=kind)):
        rows = made.all_rows()
        for array in (dense(made.Q), dense(rows.A), rows.lb, rows.ub):
            digest.update((array + 0.0).astype("<f8").tobytes())
    assert digest.hexdigest()[:8] == KINDS[kind]


# Two items worth 3 and 4, and mostly 5 more together, that weigh 1 and 2.
SOUTIF, EITHER = "two\n2\n3 4\n5\n\n0\n2\n1 2\n", {"00": 0, "01": 4, "10": 3}
LP = "Maximize\n obj: 3 a + 4 b + [ 10 a * b ] / 2\nSubject To\n{}\nBinaries\n a b\nEnd\n"
MPS = (
    "NAME two\nOBJSENSE\n    MAX\nOBJNAME\n    obj\nROWS\n N other\n N obj\n L room\nCOLUMNS\n"
    "    a obj 3 room 1\n    a other 9\n    b obj 4 room 2\nRHS\n    RHS room 3\n"
    "RANGES\n    R room 1\nBOUNDS\n BV BND a\n BV BND b\nQUADOBJ\n    a b 5\nENDATA\n"
)
QPLIB = (
    "two\nQBL\nmaximize\n2\n1\n1\n2 1 10\n0\n2\n1 3\n2 4\n0\n2\n1 1 1\n1 2 2\n1e30\n"
    "2\n0\n3\n0\n0\n0\n0\n0\n0\n0\n0\n0\n"
)
JSON = (
    '{"Q": [[3, 5], [0, 4]], "item_names": ["a", "b"],'
    ' "constraints": [{"items": ["b"], "lower": 1}, {"coefficients": [1, 2], "upper": 3}]}'
)
WITH_B = {"01": 4, "11": 12}


@pytest.mark.parametrize(
    ("format", "text", "options", "selections"),
    [
        ("knapsack", "2 2\n3 1\n4 2\n", {}, EITHER),
        ("knapsack", "2\n2\n3 1\n4 2\n", {}, EITHER),
        ("knapsack", "2\n0 3 1\n1 4 2\n2\n", {}, EITHER),
        ("knapsack", "3 1\n4 2\n", {"capacity": 2}, EITHER),
        ("mdplib", "3 2\n0 1 5\n0 2 6\n1 2 7\n", {}, {"011": 7, "101": 6, "110": 5}),
        ("mdplib", "3 2\n0 1 5\n0 2 6\n1 2 7\n", {"exactly": 3}, {"111": 18}),
        ("biqmac", "2 3\n1 1 3\n1 2 5\n2 2 4\n", {}, EITHER | {"11": 17}),
        ("matrix", "2 3\n1 2\n3 5\n5 4\n", {}, EITHER | {"11": 12}),
        ("matrix", "2\n3 5\n0 4\n", {"exactly": 2}, {"11": 12}),
        ("soutif", SOUTIF, {"exactly": 1}, {"01": 4, "10": 3}),
        ("soutif", SOUTIF, {"capacity": 3, "pairs_twice": True}, EITHER | {"11": 17}),
        ("soutif", SOUTIF.replace("\n0\n", "\n1\n"), {"flag_as_eq": True}, {"01": 4}),
        ("csv", "name,profit\na,3\nb,4\n", {"exactly": 2}, {"11": 7}),
        ("lp", LP.format(""), {}, EITHER | {"11": 12}),
        ("lp", LP.format(" r: a + b >= 1\n s: a - b = 0"), {}, {"11": 12}),
        ("lp", LP.format(" r: 2 <= a + 2 b <= 3"), {}, WITH_B),
        ("lp", LP.format(" r: a + 2 b <= 3\nBounds\n b = 1\n a <= 9"), {}, WITH_B),
        ("lp", LP.format(" r: a + 2 b - s = 2\nBounds\n s <= 1"), {}, WITH_B),
        ("mps", MPS, {}, WITH_B),
        ("qplib", QPLIB, {}, WITH_B),
        ("json", JSON, {}, WITH_B),
    ],
    ids=itertools.count(),
)
def test_formats_and_reading_options(format, text, options, selections):
    made = read_text(text, format=format, **options)
    assert allowed(made) == selections and made.sense == ("min" if format == "biqmac" else "max")
    assert [allowed(each) for each in qb.read_all("file", format=format, **options)] == [selections]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4 50\n10 16\n1 14\n6 2\n25 35\n", 42),
        ("4 2\n0 1 11\n0 2 0\n0 3 -4\n1 2 22\n1 3 0\n2 3 1\n", 30),
        ("4 5\n1 1 10\n1 2 11\n1 4 -4\n2 3 22\n4 4 25\n", 93),
        ("4 50\n16 14 2 35\n10 11 0 -4\n11 0 22 0\n0 22 6 1\n-4 0 1 25\n", 71),
    ],
    ids=["knapsack", "mdplib", "biqmac", "matrix"],
)
def test_a_layout_is_found_from_its_content(text, value):
    assert read_text(text).value([1] * 4) == value


@pytest.mark.parametrize("packer", [bz2, lzma])
def test_archives(packer):
    Path("packed").write_bytes(packer.compress(SOUTIF.encode()))
    assert allowed(qb.read("packed")) == EITHER


def test_a_sheet_with_rules():
    team = read_text(
        "name,cost,hours,profit,role,conflicts,requires\nAnn,4,10,7,dev,Bob; Di,\n"
        "Bob,3,20,5,dev,,\nCy,5,5,6,ops,,\nDi,2,8,3,ops,,Cy\nat most,10,30,,1\nat least,,,,dev: 1\n"
    )
    assert allowed(team) == {"0100": 5, "0110": 11, "1000": 7, "1010": 13}
    names = "hours", "role dev", "role ops", "Ann or Bob", "Ann or Di", "Di requires Cy"
    assert (team.capacity, team.constraints.names) == (10, names)
    exact = read_text("name,cost,hours,profit\na,1,2,3\nb,2,5,4\nat most,3,,\nexactly,,5,\n")
    assert allowed(exact) == {"01": 4}


def test_a_workbook():
    book = pytest.importorskip("openpyxl").Workbook()
    sheets = {"Items": [("name", "weight", "profit"), ("a", 1, 3), ("b", 2, 4)]}
    sheets["Pairs"] = [("first", "second", "profit"), ("a", "b", 5)]
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("two.xlsx")
    for format in (None, "xlsx"):
        assert allowed(qb.read("two.xlsx", 3, format=format)) == EITHER | {"11": 12}


@pytest.mark.parametrize("method", ["auto", "linearisation", "rows", "lowrank", "sdp", "cwics"])
def test_every_method_takes_rows(method, optimum):
    for instance in (TEAM, MINIMISE):
        result = qb.bound(instance, method, max_iterations=3)
        assert result.lower <= optimum(instance) <= result.upper
        assert result.x is None or instance.fits(result.x)


@pytest.mark.parametrize(
    "rows", [[FEW], [(dict.fromkeys(range(16), 1), 4)], [LinearConstraint(FEW[0], ub=4)]]
)
def test_fixings_and_rows_for_one_call(rows, optimum):
    fixed = {0: 1, 5: 0}
    best, result = optimum(HARD, fixed, [FEW]), qb.solve(HARD, fixed=fixed, rows=rows)
    assert (result.status, result.lower, result.upper) == ("optimal", best, best)
    for each in (result, qb.bound(HARD, "rows", fixed=fixed, rows=rows)):
        assert each.lower <= best <= each.upper and each.x.sum() <= 4
        assert each.x[[0, 5]].tolist() == [1, 0]


def test_a_cutoff_and_an_infeasible_model():
    beaten = qb.solve(HARD, cutoff=1500)
    assert beaten.status in ("cutoff", "optimal") and 1070 <= beaten.upper <= 1500
    assert qb.solve(HARD, cutoff=1000).lower == 1070
    empty = qb.solve(INFEASIBLE)
    assert (empty.status, empty.x, empty.items) == ("infeasible", None, [])


@pytest.mark.parametrize("families", ["polygon", "rlci,triangle", ["sci", Triangles()]])
def test_families_in_solve(families):
    result = qb.solve(SIGNED, families=families, threads=1)
    assert (result.status, result.lower, result.upper) == ("optimal", 775, 775)
    assert not result.user_cuts or not isinstance(families, str)


def test_a_branching_rule_and_the_progress_of_a_search():
    seen, steps = [], []

    def last(node):
        seen.append(node)
        return node.free[-1]

    result = qb.solve(HARD, branching=last)
    assert result.lower == result.upper == 1070
    # This one is far too hard to end at the root.
    large = qb.generate(110, seed=5, kind="correlated")
    seen.clear()
    result = qb.solve(large, node_limit=3, branching=last, callback=steps.append, threads=1)
    assert seen
    for node in seen:
        assert node.lower <= min(node.upper, result.lower) and node.branch in node.free
        assert node.fractional.shape == (110,) and set(node.free.tolist()) <= set(range(110))
    assert all(0 <= step.nodes <= result.nodes for step in steps)
    assert any(step.open_parts and step.workers == 1 for step in steps)
    steps.clear()
    qb.bound(HARD, "rows", callback=steps.append)
    assert {(step.nodes, step.open_parts, step.workers) for step in steps} == {(0, 0, 0)}


@pytest.mark.parametrize("path", ["search.saved", Path("search.saved")])
def test_checkpoint(path):
    first = qb.solve(HARD, node_limit=2, checkpoint=path, checkpoint_every=0.5)
    again = qb.solve(HARD, 0, checkpoint=path)
    assert first.lower <= again.lower <= 1070 <= again.upper <= first.upper
    final = qb.solve(HARD, checkpoint=path)
    assert (final.status, final.lower) == ("optimal", 1070) and final.nodes >= first.nodes


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_sigterm_saves_the_search():
    sent = []

    def terminate(_):
        if not sent:
            # Without the search's own handler, the signal would end the tests.
            assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
            sent.append(signal.SIGTERM)
            signal.raise_signal(signal.SIGTERM)

    result = qb.solve(HARD, checkpoint="a", callback=terminate, threads=1)
    assert sent and result.status == "interrupted"
    assert Path("a").exists() and qb.solve(HARD, checkpoint="a").lower == 1070


def test_scheduler(tmp_path, run):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path / "dask",
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        # An open checkpoint leaves parts for the workers, however strong the root is.
        address = cluster.scheduler_address
        for scheduler, name in ((client, "dives"), (address, "factored")):
            result = qb.solve(HARD, scheduler=scheduler, checkpoint=f"checkpoints/{name}.saved")
            assert (result.status, result.lower) == ("optimal", 1070)
        assert client.submit(abs, -1).result() == 1
        options = f"--scheduler {address} --checkpoint checkpoints/decimals.saved"
        assert "737" in run(f"solve instances/decimals.json {options}")


@pytest.mark.parametrize("path", ["a.proof", Path("a.proof")])
@pytest.mark.parametrize("check", [qb.verify, verify], ids=["qkpbound", "qkpbound.verify"])
def test_proofs(check, path, optimum):
    result = qb.solve(MINIMISE, proof=path)
    for verdict in both_ways(check, {"instance": MINIMISE, "proof": path}):
        status, lower, upper, items, steps = verdict
        assert isinstance(verdict, Verdict) and isinstance(lower, Fraction)
        assert (status, lower, upper, items) == ("optimal", -13.25, -13.25, result.items)
        assert verdict == Verdict(status=status, lower=lower, upper=upper, items=items, steps=steps)
        assert verdict.steps == steps > 0
    result = qb.bound(HARD, "rows", fixed={3: 1}, proof=path)
    verdict = check(HARD, path, fixed={3: 1})
    assert result.lower <= verdict.lower <= optimum(HARD, {3: 1}) <= verdict.upper <= result.upper
    assert verdict.status == ("optimal" if verdict.lower == verdict.upper else "bounded")
    with pytest.raises(InvalidProofError):
        check(HARD, path)
    with pytest.raises(qb.InputError):
        check(HARD, "absent.proof")
    qb.solve(INFEASIBLE, proof=path)
    assert (check(INFEASIBLE, path).status, check(INFEASIBLE, path).items) == ("infeasible", None)


def test_a_search_of_ones_own(optimum):
    best = root = qb.Node(SIGNED)
    nodes = [root]
    while nodes:
        if (node := nodes.pop()).branch is not None and node.upper > best.lower:
            nodes += [node.child({node.branch: value}, cutoff=best.lower) for value in (0, 1)]
            best = max(best, *nodes[-2:], key=lambda each: each.lower)
    assert SIGNED.value(best.x) == best.lower == optimum(SIGNED) <= root.upper


def test_node(optimum):
    options = {"fixed": {0: 1}, "rows": [FEW], "cutoff": 0, "time_limit": 20, "seed": 1}
    for root in both_ways(qb.Node, {"instance": HARD, "method": "rows"}, **options):
        assert root.lower <= optimum(HARD, {0: 1}, [FEW]) <= root.upper
        further = {"rows": [({1: 1}, 0)], "cutoff": 0, "time_limit": 20}
        best = optimum(HARD, {0: 1, 1: 0, 5: 0}, [FEW])
        children = both_ways(root.child, {"fixed": {5: 0}}, **further)
        for node in (*children, pickle.loads(pickle.dumps(children[0])), children[0].child()):
            assert isinstance(node, qb.Node) and node.lower <= best <= node.upper
            assert HARD.value(node.x) == node.lower and node.x[[0, 1, 5]].tolist() == [1, 0, 0]
            assert node.items == np.flatnonzero(node.x).tolist() and len(node.items) <= 4
            assert node.gap == approx(node.upper / node.lower - 1) and not node.user_cuts
            assert node.status in ("optimal", "converged") and node.fractional.shape == (16,)
            assert node.branch is None or node.branch in set(range(16)) - {0, 5, *node.fixed}
            assert set(node.fixed.values()) <= {0, 1}
    empty = root.child({0: 0})
    assert (empty.status, empty.x, empty.items, empty.branch) == ("infeasible", None, [], None)
    assert root.child(cutoff=1e6).status in ("cutoff", "optimal")
    with pytest.raises(AttributeError):
        root.upper = 0


@pytest.mark.parametrize(
    "options",
    [
        *({"method": name} for name in ("linearisation", "lowrank", "sdp")),
        {"preset": "paper"},
        {"method": "cwics", "start": "a", "families": "sci,polygon", "solver": "CLARABEL"},
    ],
)
def test_the_options_of_a_node(options, optimum):
    root = qb.Node(TEAM, max_iterations=2, **options)
    for node, fixed in ((root, {}), (root.child({1: 0}), {1: 0})):
        assert node.lower <= optimum(TEAM, fixed) <= node.upper


def test_the_perturbation_the_cuts_and_the_convex_form():
    cp = pytest.importorskip("cvxpy")
    result = qb.bound(SIGNED, "cwics", start="b", families="sci,triangle", max_iterations=4)
    best = qb.solve(SIGNED).x
    assert np.linalg.eigvalsh(dense(result.perturbation) - dense(SIGNED.Q))[0] > -1e-6
    assert result.cuts and all(isinstance(cut, Cut) for cut in result.cuts)
    assert all(cut.violation(best, np.outer(best, best)) < 1e-9 for cut in result.cuts)
    given = {"instance": SIGNED, "result": result}
    for form in both_ways(qb.convex_form, given):
        problem, x = form
        assert form.problem is problem and form.x is x and x.shape == (16,)
        assert problem.is_mixed_integer() and problem.is_dcp()
    problem, x = qb.convex_form(**given, binary=False)
    assert not problem.is_mixed_integer() and problem.solve() >= 775 - 1e-3
    at_best = cp.Problem(problem.objective, [*problem.constraints, x == best])
    assert at_best.solve() == approx(775, abs=1e-2)


def test_a_result_made_by_hand():
    needed, cut = (10.0, 25.0, None, "converged", 0.5), Cut.of(x={0: 1}, rhs=0)
    result = qb.Result(*needed, perturbation=np.eye(2), cuts=(cut,))
    assert np.array_equal(result.perturbation, np.eye(2)) and result.cuts[0] is cut
    assert (qb.Result(*needed).perturbation, qb.Result(*needed).cuts) == (None, ())


def test_the_laboratory_searches_and_has_polygons():
    rows = compare_families(TEAM, "polygon", base="bare", max_rounds=2, search=True)
    assert [row.family for row in rows] == ["none", "polygon"]
    for row in rows:
        assert row.bound >= row.best == 674 and row.search_status == "optimal"
        assert row.record()["nodes"] == row.nodes >= 0 and row.search_seconds >= 0
    for row in compare_families(TEAM, "polygon", base="bare", max_rounds=1):
        assert (row.nodes, row.search_seconds, row.search_status) == (None, None, None)
    assert check_family("polygon", trials=2).passed


@pytest.mark.parametrize("method", ["auto", "newton", "jacobi"])
def test_projecting_a_batch(method):
    y, x = np.array([[0.5, 2, 1], [3, 0, 0]]), np.array([[0.25, 1, 0.75], [1, 0.5, 0.5]])
    assert cqk.project(y, 1, 2, 0, 1, method=method, start=0.1) == approx(x)
    assert cqk.project(y.T, np.ones(3), 2, 0, 1, axis=0, method=method) == approx(x.T)
    assert cqk.project(y, 1, 2, 0 * y, np.ones((2, 1)), method=method, start=x) == approx(x)
    for b, sums in ((np.array([1, 2]), [1, 2]), ((0, np.array([1, 2])), [1, 1])):
        assert cqk.project(y, 1, b, 0, 1, method=method).sum(axis=1) == approx(sums)


@pytest.mark.parametrize("library", ["torch", "jax"])
def test_derivatives_of_a_projection(library):
    module, y = pytest.importorskip(library), [0.5, 0.4, 0.3, -2.0]

    def first(y):
        return cqk.project(y, 1, 1.0, 0, 1)[0]

    if library == "torch":
        y = module.tensor(y, requires_grad=True)
        (gradient,) = module.autograd.grad(first(y), y)
    else:
        gradient = module.grad(first)(module.numpy.array(y))
    assert gradient.tolist() == approx([2 / 3, -1 / 3, -1 / 3, 0], abs=1e-6)


@pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"constraints": [{"type": "eq", "fun": lambda x: x.sum() - 1}], "bounds": [(0, None)] * 3},
        {"constraints": [LinearConstraint(np.ones(3), 1, 1), {"type": "ineq", "fun": lambda x: x}]},
        {"constraints": scipy.optimize.NonlinearConstraint(np.sum, 1, 1), "lower": 0},
        {"b": (None, 1), "lower": 0},
        *({"simplex": 1, "hess": hess} for hess in ("2-point", "3-point", "cs")),
        *({"simplex": 1, "hess": hess()} for hess in (scipy.optimize.BFGS, scipy.optimize.SR1)),
    ],
)
def test_minimize_takes_scipys_spellings(options):
    target = np.array([0.0, 0.5, 1.0])
    result = qb.minimize(
        lambda x: (x - target) @ (x - target), np.ones(3), jac=lambda x: 2 * (x - target), **options
    )
    assert result.success and result.x == approx([0, 0.25, 0.75], abs=1e-5)
