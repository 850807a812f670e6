"""A program that uses the whole Python interface of the first release (0.1.0, commit b02c3c9).

Later releases may add names and arguments, accept more, reword messages and tighten bounds. They
may not make these tests fail. Only public names are imported, so internal modules are free to move.
"""

import gzip
import inspect
import itertools
import math
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from pytest import approx

import qkpbound as qb
from qkpbound import cqk, errors
from qkpbound.cqk import kernels
from qkpbound.cuts import Cut, Point, Separator
from qkpbound.study import check_family, compare_families

NAMES = {
    "qkpbound": "InputError Instance Result bound cqk cuts generate minimize read read_all solve",
    "qkpbound.cqk": "Solution kernels project project_l1_ball project_simplex solve",
    "qkpbound.cqk.kernels": "box_multiplier box_pass l1_ball_into simplex_into solve_into",
    "qkpbound.cuts": "Cut Point Separator",
    "qkpbound.study": "check_family compare_families",
}
FAMILIES = [
    *("ci", "eci", "lci", "dlci", "sci1", "sci", "sci-lifted", "rlci", "cils", "cils-lifted"),
    *("scils", "scils-lifted", "skils", "triangle"),
]
TOWN = qb.Instance.from_pairs([10, 6, 7], {(0, 1): 5, (1, 2): -2}, [4, 3, 5], 8, name="town")
DENSE, OPTIMUM = qb.read(Path(__file__).parent / "v1/instances/dense.json"), 446
TARGET = np.array([0.0, 0.5, 1.0])


def both_ways(function, positional, **keywords):
    """Call with the leading arguments by name, and then by position."""
    return [function(**positional, **keywords), function(*positional.values(), **keywords)]


def best_of(instance, allowed):
    selections = itertools.product((0, 1), repeat=instance.n)
    return max(instance.value(x) for x in selections if instance.fits(x) and allowed(x))


def distance(x, target=TARGET):
    return (x - target) @ (x - target)


def gradient(x, target=TARGET):
    return 2 * (x - target)


class Conflicts:
    name = "conflicts"
    separation = "exact"

    def separate(self, point, stop):
        heavy = np.add.outer(point.weights, point.weights) > point.capacity
        for i, j in np.argwhere(np.triu(heavy & (point.X > 1e-6), 1)):
            yield Cut.of(X={(i, j): 1}, rhs=0)


class NothingFits(Separator):
    def separate(self, point, stop):
        return [Cut.of(x=dict.fromkeys(range(len(point.x)), 1), rhs=0)]


@pytest.mark.parametrize("name", NAMES)
def test_names(name):
    module = import_module(name)
    for each in NAMES[name].split():
        assert each in module.__all__ and getattr(module, each) is not None


def test_errors(tmp_path):
    assert qb.InputError is errors.InputError and issubclass(qb.InputError, ValueError)
    for name in ("FormatError", "SizeError", "InfeasibleError", "UnboundedError"):
        assert issubclass(getattr(errors, name), qb.InputError)
    (tmp_path / "cut.json").write_text('{"weights": [1,')
    with pytest.raises(errors.FormatError):
        qb.read(tmp_path / "cut.json")
    with pytest.raises(errors.SizeError):
        qb.generate(10**12)
    with pytest.raises(errors.InfeasibleError):
        cqk.solve(1, [1, 2], 1, 5, 0, 1)
    with pytest.raises(errors.UnboundedError):
        cqk.solve(0, [1, 2], 1, 0, -math.inf, math.inf)
    with pytest.raises(qb.InputError):
        qb.Instance([[math.nan]], [1], 1)


@pytest.mark.parametrize("kind", [list, np.array, sp.csr_array, sp.coo_matrix])
def test_instance(kind):
    data = {"Q": kind([[1, 4], [0, 2]]), "weights": [0.1, 0.2], "capacity": 0.3}
    labels = {"name": "two", "item_names": ["a", "b"], "constant": 10, "sense": "min"}
    for made in both_ways(qb.Instance, data, **labels):
        assert sp.issparse(made.Q) == sp.issparse(data["Q"])
        assert sp.csr_array(made.Q).toarray().tolist() == [[1, 2], [2, 2]]
        assert (made.n, made.weights.tolist(), made.capacity) == (2, [0.1, 0.2], 0.3)
        assert (made.name, made.item_names) == ("two", ("a", "b"))
        assert (made.constant, made.sense) == (10, "min")
        assert both_ways(made.value, {"x": [1, 1]}) == [17, 17]
        assert both_ways(made.fits, {"x": [1, 1]}) == [True, True]
        for small in both_ways(made.with_capacity, {"capacity": 0.2}):
            assert (small.capacity, made.capacity) == (0.2, 0.3) and not small.fits([1, 1])
    plain = qb.Instance(**data)
    assert (plain.name, plain.item_names, plain.constant, plain.sense) == ("", None, 0, "max")


@pytest.mark.parametrize(
    "pairs",
    [{(0, 1): -8}, [(1, 0, -8)], np.array([[0, -8], [-8, 0]]), sp.csr_array([[0, -8], [0, 0]])],
)
def test_from_pairs(pairs):
    data = {"linear": [5, 4], "pairs": pairs, "weights": [1, 1], "capacity": 2}
    labels = {"name": "two", "item_names": ["a", "b"], "constant": 10, "sense": "min"}
    for made in both_ways(qb.Instance.from_pairs, data, **labels):
        assert (made.value([1, 1]), made.name, made.item_names) == (11, "two", ("a", "b"))
        result = qb.solve(made)
        assert (result.lower, result.upper, result.items) == (10, 10, [])


def test_generate_draws_the_same_instances():
    for made in both_ways(qb.generate, {"n": 10, "density": 1.0, "seed": 8, "capacity": 70}):
        assert (made.name, made.capacity) == (DENSE.name, 70)
        assert np.array_equal(made.Q, sp.csr_array(DENSE.Q).toarray())
        assert np.array_equal(made.weights, DENSE.weights)
    assert qb.generate(10, 1.0, 8).capacity == DENSE.capacity
    assert np.array_equal(qb.generate(6).Q, qb.generate(6, 0.5, 0).Q)


# Two items worth 3 and 4, and 5 more together, that weigh 1 and 2, in a knapsack of 2.
FILES = {
    "soutif": "two\n2\n3 4\n5\n\n0\n2\n1 2\n",
    "edges": "2 3 int\n0 0 3\n0 1 5\n1 1 4\n1 2\n2\n",
    "qmkpy": "two\n2\n1\n\n3\t4\n5\n\n1\t2\n\n2\n",
    "json": '{"Q": [[3, 5], [0, 4]], "weights": [1, 2], "capacity": 2}',
    "lp": "Maximize\n obj: 3 a + 4 b + [ 10 a * b ] / 2\nSubject To\n room: a + 2 b <= 2\n"
    "Binaries\n a b\nEnd\n",
    "mps": "NAME two\nOBJSENSE\n    MAX\nROWS\n N obj\n L room\nCOLUMNS\n    a obj 3 room 1\n"
    "    b obj 4 room 2\nRHS\n    RHS room 2\nBOUNDS\n BV BND a\n BV BND b\n"
    "QUADOBJ\n    a b 5\nENDATA\n",
    "qplib": "two\nQBL\nmaximize\n2\n1\n1\n2 1 10\n0\n2\n1 3\n2 4\n0\n2\n1 1 1\n1 2 2\n1e30\n"
    "-1e30\n0\n2\n0\n0\n0\n0\n0\n0\n0\n0\n0\n",
}


@pytest.mark.parametrize("format", [*FILES, "npz"])
def test_formats(format, tmp_path):
    path = tmp_path / f"two.{format}"
    if format == "npz":
        np.savez(path, Q=[[3, 5], [0, 4]], weights=[1, 2], capacity=2)
    else:
        path.write_text(FILES[format])
    for made in (qb.read(str(path)), qb.read(path, format=format)):
        assert [made.value(x) for x in ([1, 0], [0, 1], [1, 1])] == [3, 4, 12]
        assert (made.weights.tolist(), made.capacity, made.sense) == ([1, 2], 2, "max")


@pytest.mark.parametrize(("repeated", "value"), [("once", 9.25), ("sum", 11.25)])
def test_reading_options(repeated, value, tmp_path):
    items, pairs, equal = tmp_path / "items.csv", tmp_path / "pairs.csv", tmp_path / "equal.gz"
    items.write_bytes("name;weight;profit\nж;4;1,250\nb;3;6\n".encode("cp1251"))
    pairs.write_bytes("first;second;profit\nж;b;2\nb;ж;2\n".encode("cp1251"))
    equal.write_bytes(gzip.compress(b"two\n2\n3 4\n5\n\n1\n2\n1 2\n"))
    given = {"path": items, "capacity": 7}
    options = {"format": "csv", "pairs": pairs, "repeated_pairs": repeated}
    options |= {"encoding": "cp1251", "decimal": "comma"}
    (first,), (second,) = both_ways(qb.read_all, given, **options)
    for made in (first, second, *both_ways(qb.read, given, **options)):
        assert (made.value([1, 1]), made.capacity, made.item_names) == (value, 7, ("ж", "b"))
    for made in (qb.read(equal, flag_as_leq=True), *qb.read_all(equal, flag_as_leq=True)):
        assert made.value([1, 1]) == 12


@pytest.mark.parametrize(
    "method", ["auto", "linearisation", "linearization", "rows", "lowrank", "sdp", "cwics"]
)
def test_bound(method):
    given = {"instance": DENSE, "method": method, "time_limit": 20}
    for result in both_ways(qb.bound, given, max_iterations=3, seed=1, threads=1):
        assert isinstance(result, qb.Result) and DENSE.fits(result.x)
        assert DENSE.value(result.x) == result.lower <= OPTIMUM <= result.upper
        assert result.gap == approx(result.upper / result.lower - 1)
        assert result.items == np.flatnonzero(result.x).tolist()
        assert result.status in ("optimal", "converged", "iteration_limit")
        assert result.seconds >= 0 and result.nodes == 0 and not result.user_cuts
        assert 1 <= len(result.history) <= 3 and result.fractional.shape == (10,)
        assert result.branch is None or result.branch in set(range(10)) - result.fixed.keys()
        assert set(result.fixed.values()) <= {0, 1}


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "paper"},
        {"start": "a", "solver": "CLARABEL"},
        {"start": "b", "families": ["sci", Conflicts(), Conflicts]},
        {"start": "sdp", "families": ",".join(FAMILIES)},
    ],
)
def test_bound_by_cwics(options):
    result = qb.bound(DENSE, "cwics", max_iterations=4, **options)
    assert result.lower <= OPTIMUM <= result.upper


def test_bound_at_a_node():
    parent = qb.bound(DENSE, "linearisation")
    child = qb.bound(DENSE, fixed={0: 0, 1: 1}, warm_start=parent)
    assert child.x[:2].tolist() == [0, 1]
    assert child.lower <= best_of(DENSE, lambda x: x[:2] == (0, 1)) <= child.upper
    limited = qb.bound(DENSE, rows=[([1] * 10, 2), ({0: 1}, 0)], max_iterations=4)
    assert limited.lower <= best_of(DENSE, lambda x: sum(x) <= 2 and not x[0]) <= limited.upper
    assert limited.x.sum() <= 2 and not limited.x[0]
    beaten = qb.bound(DENSE, cutoff=1e6)
    assert beaten.status in ("cutoff", "optimal") and OPTIMUM <= beaten.upper <= 1e6
    empty = qb.bound(TOWN, fixed={0: 1, 2: 1})
    assert (empty.status, empty.x, empty.items, empty.branch) == ("infeasible", None, [], None)
    assert qb.bound(DENSE, time_limit=0).status in ("time_limit", "optimal")


@pytest.mark.parametrize("function", [qb.bound, qb.solve])
def test_steps(function):
    steps = []
    result = function(DENSE, callback=steps.append)
    assert steps and result.history
    for step in (*steps, *result.history):
        seconds, lower, upper, stage = step
        assert (step.seconds, step.lower, step.upper, step.stage) == (seconds, lower, upper, stage)
        assert seconds >= 0 and lower <= OPTIMUM <= upper and isinstance(stage, str)
    assert step.gap == approx(upper / lower - 1)
    assert step._asdict()["upper"] == upper and step._replace(upper=lower).gap == 0
    assert function(DENSE, callback=lambda _: True).status in ("interrupted", "optimal")


def test_solve():
    given = {"instance": DENSE, "time_limit": 20}
    for start in (None, [0] * 10, qb.bound(DENSE, "rows")):
        options = {"node_limit": 10_000, "gap": 0.0, "start": start, "seed": 1, "threads": 1}
        for result in both_ways(qb.solve, given, **options):
            assert (result.lower, result.upper, result.gap) == (OPTIMUM, OPTIMUM, 0)
            assert result.status == "optimal" and 0 <= result.nodes <= 10_000
            assert DENSE.value(result.x) == OPTIMUM and DENSE.fits(result.x)
    assert qb.solve(DENSE, gap=0.5).gap <= 0.5


def test_a_result_made_by_hand():
    needed = {"lower": 10.0, "upper": 25.0, "x": np.array([1, 0, 0])}
    needed |= {"status": "converged", "seconds": 0.5}
    fields = needed | {"history": (), "fractional": np.full(3, 0.5), "fixed": {2: 0}}
    fields |= {"branch": 1, "nodes": 7, "user_cuts": True}
    for result in both_ways(qb.Result, fields):
        assert all(np.array_equal(getattr(result, name), fields[name]) for name in fields)
        assert (result.gap, result.items) == (1.5, [0])
    assert qb.solve(TOWN, start=qb.Result(**needed)).lower == 21


def test_cut_and_point():
    x, X = np.array([0.5, 1.0]), np.array([[0.5, 0.25], [0.25, 1.0]])
    for point in both_ways(Point, {"x": x, "X": X, "weights": np.ones(2), "capacity": 1.0}):
        assert np.array_equal(point.x, x) and np.array_equal(point.X, X)
        assert (point.weights.tolist(), point.capacity) == ([1, 1], 1)
    arrays = {"items": [1], "linear": [2.0], "first": [0], "second": [1], "products": [4.0]}
    fields = {name: np.array(value) for name, value in arrays.items()}
    built = Cut.of(x={1: 2}, X={(1, 0): 4}, rhs=1, family="mine")
    for cut in (built, *both_ways(Cut, fields | {"rhs": 1.0, "family": "mine"})):
        assert {name: getattr(cut, name).tolist() for name in arrays} == arrays
        assert (cut.rhs, cut.family) == (1, "mine") and "x[1]" in str(cut)
        assert both_ways(cut.violation, {"x": x, "X": X}) == [2, 2]
        assert cut.signature() == Cut.of(x={1: 4}, X={(0, 1): 8}, rhs=2).signature()
    other = Cut(**fields, rhs=0.0)
    assert other.family == "" and other.signature() != built.signature()
    assert list(inspect.signature(Separator.separate).parameters)[1:3] == ["point", "stop"]


def test_what_a_separator_is_given():
    calls = []

    class Watcher:
        def separate(self, point, stop):
            calls.append((point, stop, bool(stop), stop.reason()))
            return []

    compare_families(DENSE, [Watcher()], base="bare", time_limit=1000)
    point, stop, stopped, reason = calls[0]
    assert isinstance(point, Point) and point.X.shape == (len(point.x),) * 2
    assert point.weights.shape == point.x.shape and point.weights.sum() > point.capacity
    assert np.allclose(point.X, point.X.T) and (stopped, reason) == (False, None)
    assert stop.elapsed() >= 0 and 0 < stop.remaining() <= 1000
    for over in both_ways(stop.within, {"seconds": 0}):
        assert over and (over.reason(), over.remaining()) == ("time_limit", 0)
    for met in both_ways(stop.or_when, {"goal": lambda: "cutoff"}):
        assert met.reason() == "cutoff"
    told, caught = stop.within(100), stop.within(100)
    told.interrupt()
    with caught.catching_interrupts():
        raise KeyboardInterrupt
    assert told.reason() == caught.reason() == "interrupted"


def test_the_rows_of_the_laboratory():
    seen = []
    given = {"instances": [DENSE], "families": ["sci", Conflicts()]}
    options = {"base": "bare", "mode": "heuristic", "time_limit": 20, "max_rounds": 2}
    options |= {"max_cuts": 3, "milp_seconds": 1, "threads": 1, "callback": seen.append}
    first, second = both_ways(compare_families, given, **options)
    assert seen == first + second
    assert [row.family for row in seen] == ["none", "sci", "conflicts", "all"] * 2
    assert [row.user_cuts for row in first] == [False, False, True, True]
    assert [row.separation for row in first[1:3]] == ["heuristic", "exact"]
    for row in first:
        assert (row.instance, row.n, row.capacity, row.base) == (DENSE.name, 10, 61, "bare")
        assert row.proved and row.lower == row.best == OPTIMUM <= row.bound == row.upper
        assert row.gap == approx(row.bound / OPTIMUM - 1)
        assert row.closed == approx((first[0].bound - row.bound) / (first[0].bound - OPTIMUM))
        assert 0 <= row.rounds <= min(row.cuts, 2)
        assert min(row.seconds, row.separation_seconds, row.solve_seconds) >= 0
        assert row.status in ("optimal", "converged", "iteration_limit")
        seconds, bound = row.history[-1]
        assert seconds >= 0 and bound == row.bound
        assert (row.record()["family"], row.record()["bound"]) == (row.family, row.bound)


@pytest.mark.parametrize(
    ("base", "mode"), [("bare", "exact"), ("lp", "mixed"), ("cqp", "heuristic"), ("sdp", "mixed")]
)
def test_bases_modes_and_families(base, mode):
    rows = compare_families(TOWN, "all", base=base, mode=mode, max_rounds=1)
    assert {row.family for row in rows} >= {"none", "all", *FAMILIES}
    assert all(row.bound >= row.best == 21 for row in rows)


def test_default_families_and_an_invalid_one():
    assert {row.family for row in compare_families(TOWN)} >= {"sci", "cils", "scils"}
    assert compare_families(DENSE, NothingFits(), base="bare")[1].status == "invalid_cut"


def test_check_family():
    given = {"family": Conflicts(), "instances": [DENSE]}
    for check in both_ways(check_family, given, trials=2, seed=1, mode="mixed"):
        assert (check.family, check.instances, check.counterexample) == ("conflicts", 1, None)
        assert check.passed and check.cuts > 0 and "conflicts" in str(check)
    assert check_family("triangle", trials=3).instances == 3
    check = check_family(NothingFits(), TOWN)
    wrong = check.counterexample
    assert not check.passed and isinstance(wrong.cut, Cut) and str(wrong)
    assert np.dot(wrong.weights, wrong.x) <= wrong.capacity
    assert wrong.violation == sum(wrong.x) > 0


@pytest.mark.parametrize(
    "method", ["auto", "brent", "brucker", "fixing", "napheap", "newton", "jacobi"]
)
def test_continuous_knapsacks(method):
    out, box = np.empty(3), {"a": 1, "b": 2.75, "lower": 0, "upper": 1.5}
    options = {"start": 0.4, "out": out, "threads": 1}
    given = {"d": [1, 1, 2], "y": [3, 1, 2], **box, "method": method}
    for solution in both_ways(cqk.solve, given, **options):
        x, multiplier, iterations = solution
        assert isinstance(solution, cqk.Solution) and iterations == solution.iterations >= 0
        assert x is solution.x and x == approx([1.5, 0.5, 0.75]) and out == approx(x)
        assert multiplier == solution.multiplier == approx(0.5)
    for x in both_ways(cqk.project, {"y": [3, 1, 2], **box}, method=method, **options):
        assert x == approx([1.5, 0.125, 1.125]) and out == approx(x)
    assert cqk.project([3, 1], 1, (0, 2), 0, math.inf, method=method) == approx([2, 0])


def test_a_solution_made_by_hand():
    for made in both_ways(cqk.Solution, {"x": [1.0], "multiplier": 0.5, "iterations": 2}):
        assert (made.x, made.multiplier, made.iterations) == ([1], 0.5, 2)


@pytest.mark.parametrize("method", ["auto", "condat", "newton", "jacobi"])
@pytest.mark.parametrize(("project", "sign"), [(cqk.project_simplex, 1), (cqk.project_l1_ball, -1)])
def test_projections(project, sign, method):
    y, out = sign * np.array([3.0, 1.0, 2.0]), np.empty((3, 1))
    given = {"y": y[:, None], "radius": 4, "axis": 0}
    options = {"weights": [2, 2, 2], "method": method, "start": 0.5, "out": out, "threads": 1}
    for x in both_ways(project, given, **options):
        assert sign * x[:, 0] == approx([1.5, 0, 0.5]) and out == approx(x)
    x = project([y], sparse=True, method=method)
    assert isinstance(x, sp.coo_array) and sign * x.toarray()[0] == approx([1, 0, 0])
    assert project(y.astype(np.float32), method=method).dtype == np.float32


def test_kernels():
    y, a, out = np.array([3.0, 1.0, 2.0]), np.ones(3), np.empty(3)
    box, ends = {"lower": 0.0, "upper": 1.5}, {"start": math.nan, "out": out}
    for sums in both_ways(kernels.box_pass, {"y": y, "a": a, **box, "multiplier": 0.875}):
        assert sums == approx((2.75, 2, 1, 0.625, 1))
    given = {"y": y, "a": a, "b": 2.75, **box}
    assert both_ways(kernels.box_multiplier, given | {"start": 0.0}) == approx([0.875] * 2)
    assert both_ways(kernels.solve_into, {"d": 1.0, **given, **ends}) == approx([0.875] * 2)
    assert out == approx([1.5, 0.125, 1.125])
    for kernel, sign in ((kernels.simplex_into, 1), (kernels.l1_ball_into, -1)):
        assert both_ways(kernel, {"y": sign * y, "radius": 2.0, **ends}) == approx([1.5] * 2)
        assert sign * out == approx([1.5, 0, 0.5])
        assert math.isnan(kernel(y, -1.0, math.nan, out))


def test_kernels_in_compiled_code():
    @numba.njit
    def every_kernel(y, a, out):
        return (
            kernels.box_pass(y, a, 0.0, 1.5, 0.875)[0],
            kernels.box_multiplier(y, a, 2.75, 0.0, 1.5, 0.0),
            kernels.solve_into(1.0, y, a, 2.75, 0.0, 1.5, math.nan, out),
            kernels.simplex_into(y, 2.0, math.nan, out),
            kernels.l1_ball_into(y, 2.0, math.nan, out),
        )

    found = every_kernel(np.array([3.0, 1.0, 2.0]), np.ones(3), np.empty(3))
    assert found == approx((2.75, 0.875, 0.875, 1.5, 1.5))


@pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"method": "auto", "warm_start": False},
        {"method": "spg", "gtol": 1e-8},
        {"method": "hager-zhang", "null_space": "projector"},
        {"method": "birgin-martinez", "hess": lambda x, _: 2 * np.eye(3)},
        {"null_space": "householder", "hessp": lambda x, p, _: 2 * p},
    ],
)
def test_minimize(options):
    seen = []
    given = {"fun": distance, "x0": np.ones(3), "args": (TARGET,)}
    shared = {"jac": gradient, "a": 1, "b": 1, "lower": 0, "upper": 1, "tol": 1e-8, "maxiter": 99}
    for result in both_ways(qb.minimize, given, callback=seen.append, **shared, **options):
        assert isinstance(result, scipy.optimize.OptimizeResult) and seen
        assert result.success and result.status == 0 and result.message and result.method
        assert result.x == approx([0, 0.25, 0.75], abs=1e-6) and result.fun == approx(0.125)
        assert result.jac == approx(gradient(result.x)) and result.optimality <= 1e-8
        assert min(result.nit, result.nfev, result.njev) > 0
        assert min(result.nhev, result.projection_steps) >= 0
        assert result.multiplier == approx(0.5, abs=1e-6)


@pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
def test_minimize_on_other_sets_and_through_scipy():
    row = scipy.optimize.LinearConstraint(np.ones((1, 3)), 1, 1)
    spelled = {"bounds": [(0, 1)] * 3, "constraints": row}
    for result in (
        qb.minimize(distance, np.ones(3), simplex=1),
        qb.minimize(lambda x: (distance(x), gradient(x)), np.ones(3), jac=True, l1_ball=1),
        qb.minimize(distance, np.ones(3), jac=gradient, b=(0, 1), lower=0),
        qb.minimize(distance, np.ones(3), jac=gradient, **spelled),
        scipy.optimize.minimize(distance, np.ones(3), jac=gradient, method=qb.minimize, **spelled),
    ):
        assert result.x == approx([0, 0.25, 0.75], abs=1e-4)
    assert qb.minimize(distance, np.ones(3), simplex=1, maxiter=0).status == 1
