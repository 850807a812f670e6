"""`bound`: both bounds at one node, with no branching."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qkpbound.bounding import arguments, opening
from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.methods import METHODS, check_size
from qkpbound.bounding.run import Callback, Run
from qkpbound.bounding.stages import Stages
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.bounding.warm_start import Region, WarmStart
from qkpbound.cuts.families import listed, separators
from qkpbound.cwics.cqp import check_solver
from qkpbound.cwics.parameters import Parameters, paper_parameters
from qkpbound.errors import InputError
from qkpbound.instance import Instance
from qkpbound.model.presolve import presolved
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.cutting import Cutting
from qkpbound.relaxations.memory import Memory
from qkpbound.result import Result
from qkpbound.support.stop import Stop


def bound(
    instance: Instance,
    method: str = "auto",
    time_limit: float | None = None,
    *,
    fixed: Mapping[int, int] | None = None,
    warm_start: Result | None = None,
    cutoff: float | None = None,
    rows: Sequence[tuple[Any, float]] | None = None,
    preset: str | None = None,
    start: str | None = None,
    families: Any = None,
    solver: str | None = None,
    max_iterations: int | None = None,
    callback: Callback | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Result:
    """Find a good selection and a certified bound on the best, without branching.

    Parameters
    ----------
    instance
        The problem.
    method
        "auto", "cwics", "sdp", "lowrank", "rows" or "linearisation".
    time_limit
        Seconds. With none, the run ends when progress stalls. Ctrl-C ends it at any time.
    fixed
        {item: 0 or 1}. Both bounds are then for the selections that obey it.
    warm_start
        An earlier result for the same items, which is not changed.
    cutoff
        Stop as soon as no selection can be better than this value.
    rows
        Further constraints (a, b), meaning a'x <= b, where a is a vector or {item: coefficient}.
        CWICS only.
    preset
        "paper" for the start, parameters and MILP-only separation of Fampa et al. CWICS only.
    start
        The first perturbation: "sdp", or the paper's "a" or "b". CWICS only.
    families
        Names of cut families, "module:Class" strings or separators, for CWICS and "auto".
    solver
        The cvxpy solver for the convex QPs, by default Clarabel.
    max_iterations
        The most steps to put in the history.
    callback
        Called with each `Step`. Returning True ends the run.
    seed
        For the search for selections.
    threads
        By default, one for each core.

    Examples
    --------
    >>> import qkpbound as qb
    >>> result = qb.bound(qb.Instance([[1, 4], [4, 1]], [1, 1], 2))
    >>> result.lower, result.upper, result.items
    (10.0, 10.0, [0, 1])
    """
    clock, n = Stop(arguments.number(time_limit, "time_limit", 0)), arguments.instance(instance).n
    state, extra_rows = arguments.fixings(fixed, n), arguments.linear_rows(rows, n)
    method, cutting, parameters = _configured(method, extra_rows, preset, start, families, solver)
    check_size(method, int(np.count_nonzero(state == FREE)))
    parent = None if warm_start is None else WarmStart.behind(warm_start, n)
    cutoff = arguments.number(cutoff, "cutoff")
    options = arguments.run_options(callback, seed, threads)
    max_iterations = arguments.whole(max_iterations, "max_iterations", 1)
    if max_iterations is None and parameters.paper:
        max_iterations = 1 + paper_parameters(n)[0]

    run = None
    with clock.catching_interrupts():
        whole = Problem.of(instance)
        region = Region.of(whole, state, extra_rows)
        # The user's rows could force a penalty to be paid.
        cutting.whole = whole = whole if extra_rows else presolved(whole, state)
        problem = whole.restricted(state)
        node = (
            Subproblem(problem, Memory()) if parent is None else parent.passed_to(region, problem)
        )
        incumbent = Incumbent(instance, whole, extra_rows, cutoff)
        run = Run(incumbent, clock, max_iterations=max_iterations, **options)
        if warm_start is not None:
            cutting.user_cuts = warm_start.user_cuts
            x = warm_start.x
            if x is not None and ((state == FREE) | (state == x)).all():
                incumbent.offer(whole, x == 1)
        opening.open_node(node, run)
        stages = Stages(node, run, run.stop, cutting, parameters, inherited=parent is not None)
        if not stages.done():
            METHODS[method](stages)
    if run is None:
        raise KeyboardInterrupt
    return opening.result(node, run, region, run.status(), user_cuts=cutting.user_cuts)


def _configured(
    method: Any, rows: list[Any], preset: Any, start: Any, families: Any, solver: Any
) -> tuple[str, Cutting, Parameters]:
    """The method that the options imply, and the settings for its cuts."""
    method = "linearisation" if method == "linearization" else method
    arguments.choice(method, "method", METHODS)
    paper = preset is not None and bool(arguments.choice(preset, "preset", ["paper"]))
    for_cwics = {"rows": rows or None, "preset": preset, "start": start}
    if method == "auto" and any(value is not None for value in for_cwics.values()):
        method = "cwics"
    for name, value in {**for_cwics, "families": families, "solver": solver}.items():
        if value is not None and method not in ("auto", "cwics"):
            raise InputError(f"{name} is an option of method cwics, not of {method}")
    start = ("b" if paper else "sdp") if start is None else start
    cutting = Cutting(rows=rows)
    parameters = Parameters(paper, arguments.choice(start, "start", ["sdp", "a", "b"]))
    if solver is not None:
        parameters = parameters._replace(solver=check_solver(solver))
    if families is not None:
        # Users' classes are loaded once; built-in names get their settings from each stage.
        given = listed(families)
        made = separators(given)
        cutting.families = [
            name if isinstance(name, str) and ":" not in name else family
            for name, family in zip(given, made, strict=True)
        ]
    return method, cutting, parameters
