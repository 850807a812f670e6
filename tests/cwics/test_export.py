import pickle

import cvxpy as cp
import numpy as np
import pytest
from exact_oracle import Table
from qkp_oracles import dense, feasible_points
from row_samples import constrained

import qkpbound as qb


def binary_optimum(form, n):
    """Branch and bound on the relaxed form, with cvxpy alone."""
    low, high = cp.Parameter(n), cp.Parameter(n)
    model = cp.Problem(
        form.problem.objective, [*form.problem.constraints, form.x >= low, form.x <= high]
    )
    sign, best = 1 if isinstance(model.objective, cp.Maximize) else -1, -np.inf
    stack = [(np.zeros(n), np.ones(n))]
    while stack:
        low.value, high.value = ends = stack.pop()
        if (value := sign * model.solve(solver="CLARABEL")) > best + 0.01:
            item = np.argmax(np.minimum(form.x.value, 1 - form.x.value))
            if abs(form.x.value - np.rint(form.x.value)).max() < 1e-6:
                best = value
                continue
            for state in (0, 1):
                stack.append(tuple(np.where(np.arange(n) == item, state, end) for end in ends))
    return sign * best


@pytest.mark.parametrize("seed", [0, 1, 3, 7, 8, 9, 14, 21])
def test_the_convex_form_has_the_binary_optimum(seed):
    instance = constrained(seed, least=10)
    node = {"fixed": {1: 0}, "rows": [(np.ones(instance.n), 7)]}
    options = {"preset": "paper", "families": "rlci"} if seed % 2 else {}
    result = pickle.loads(
        pickle.dumps(qb.bound(instance, "cwics", max_iterations=3, **options, **node))
    )
    table = Table(instance)
    best = binary_optimum(qb.convex_form(instance, result, binary=False), instance.n)
    exact = table.optimum(**node)
    assert best == (
        -table.sign * np.inf if exact is None else pytest.approx(float(exact), abs=0.01)
    )
    assert qb.convex_form(instance, result).problem.is_dcp()


def test_the_perturbation_and_the_cuts_are_in_the_instances_indices():
    instance, fixed = qb.generate(14, 0.4, seed=8, capacity=150), {0: 1, 5: 0}
    result = qb.bound(instance, start="b", families="rlci,triangle", fixed=fixed, max_iterations=4)
    change = result.perturbation - dense(instance)
    assert np.linalg.eigvalsh(change)[0] > -1e-9 and change[1, 1] > 0 and not change[[0, 5]].any()
    assert result.cuts
    for x in feasible_points(instance, fixed | result.fixed)[0]:
        assert max(cut.violation(x, np.outer(x, x)) for cut in result.cuts) <= 0
    relaxed = qb.convex_form(instance, result, binary=False).problem.solve()
    assert result.lower - 0.01 <= relaxed <= result.upper + 1


def test_a_miqp_solver_takes_over():
    pytest.importorskip("pyscipopt")
    instance = qb.generate(10, seed=2)
    form = qb.convex_form(instance, qb.bound(instance, start="b", max_iterations=2))
    assert form.problem.solve(solver="SCIP") == pytest.approx(qb.solve(instance).lower, rel=1e-5)


def test_another_method_has_no_convex_form():
    instance = qb.generate(8)
    with pytest.raises(ValueError, match="method cwics"):
        qb.convex_form(instance, qb.bound(instance, "rows"))


def test_a_solver_that_keeps_failing_is_reported(monkeypatch):
    monkeypatch.setattr(cp.Problem, "solve", None)
    result = qb.bound(qb.generate(14, 0.4, seed=8, capacity=150), preset="paper")
    assert result.status == "solver_failed" and result.lower < result.upper < np.inf


def test_a_solver_without_duals_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(cp, "installed_solvers", lambda: ["CLARABEL", "SCIP"])
    with pytest.raises(ValueError, match=r"'scip' does not give the multipliers.*use CLARABEL$"):
        qb.bound(qb.generate(8), "cwics", solver="scip")
