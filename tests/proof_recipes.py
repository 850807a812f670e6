"""For each technique, small instances and settings under which it does the work of a proof.

No heuristic runs, so that a good selection cannot hide a wrong bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import steering
from penalty_samples import KINDS, PENALTIES, penalised
from row_samples import concave, constrained, grouped, with_rows
from sparse_samples import sparse_instance

import qkpbound as qb
from qkpbound.generator.knapsacks import KNAPSACKS


class Recipe(NamedTuple):
    """Its proofs have all the `letters` between them. No `techniques` means all."""

    letters: str
    techniques: tuple
    instance: Callable
    steer: Callable = lambda patch: None
    options: dict = {}  # noqa: RUF012

    def apply(self, patch):
        """Returns the options for `solve`."""
        steering.heuristics_off(patch)
        self.steer(patch)
        without = steering.only(*self.techniques) if self.techniques else None
        return {"threads": 1, "without": without, **self.options}


def _sparse(patch):
    steering.all_sparse(patch)
    steering.tune(patch, sparse_rows=99, plain_degree=3, sparse_sdp_gap=0)


def _few_items(patch):
    _sparse(patch)
    steering.tune(patch, plain_degree=99)


def _cycles(patch):
    """The dynamic programme only gets what the implications leave."""
    _sparse(patch)
    steering.tune(patch, plain_degree=0)


def _frustrated(seed):
    instance = sparse_instance(3 * seed + 2 * (seed % 2), 12, 7)
    return with_rows(instance, seed) if seed % 3 == 2 else qb.Instance(instance.Q)


def _narrow(seed):
    instance = sparse_instance(seed, 12, 2)
    return with_rows(instance, seed // 2) if seed % 2 else instance


def _knapsack(seed):
    return qb.generate(13, seed=seed, kind=list(KNAPSACKS)[seed % len(KNAPSACKS)])


def _linear(seed):
    """Budgets, with conflicts or small groups."""
    random = np.random.default_rng(seed)
    A = random.integers(-10 * (seed % 3 == 2), 50, (2, 13))
    budgets = A, -np.inf, A.sum(axis=1) // 3
    instance = qb.Instance(np.diag(abs(A).sum(axis=0) + random.integers(30, size=13)))
    rules = with_rows(instance, seed, ["conflicts", "conflicts", "needs", "quotas"]).constraints
    return instance.with_constraints([budgets, rules])


def _lp(patch):
    steering.tune(patch, lp_pairs=99, sparse_least_items=99)


def _poor_sdp(patch):
    steering.factored_leads(patch)
    steering.tune(patch, least_search_work=1e12, sparse_least_items=99, tableau_rows=2)
    patch.setattr("qkpbound.relaxations.factored._MOST_ROUNDS", 3)


def _poor_rlt(patch):
    steering.tune(patch, rlt_entries=99, rlt_node_sweeps=1, rlt_root_sweeps=(0, 0))


def _peeling(patch):
    steering.tune(patch, peeling_least_items=0, peeling_most_left=1, small_items=0)
    steering.tune(patch, small_row_items=0)


def _hubs(seed):
    instance = qb.generate(14, 0.3, seed, 4, kind="powerlaw")
    return with_rows(instance, seed) if seed % 4 == 3 else instance


def _signed(seed):
    return constrained(seed, 10, 12) if seed % 2 else qb.generate(12, seed=seed, kind="signed")


def _penalised(seed):
    return penalised(KINDS[seed % len(KINDS)], PENALTIES[1 + seed % 5], 12, seed)


RECIPES = {
    "odd_cycles": Recipe("Z", ("odd_cycles",), _frustrated, _cycles),
    "implications": Recipe("ZJ", ("odd_cycles", "implications"), _frustrated, _cycles),
    "fixed programme": Recipe(
        "JV", ("odd_cycles", "implications", "dynamic_programme"), _frustrated, _cycles
    ),
    "dynamic_programme": Recipe("V", ("dynamic_programme",), _narrow, _sparse),
    "knapsacks": Recipe("V", ("dynamic_programme",), _knapsack, _sparse),
    "cardinality": Recipe("n", ("cardinality",), _knapsack, _sparse),
    "sparse_sdp": Recipe("LS", ("sparse_sdp",), _frustrated, _cycles, {"node_limit": 4}),
    "peeling": Recipe("B", ("peeling",), _hubs, _peeling),
    "lp": Recipe("UQr", ("lp",), _linear, _lp),
    "rlt": Recipe("Pd", ("rlt",), grouped, _poor_rlt),
    "convex_qp": Recipe("L", ("convex_qp",), concave, steering.rows_lead),
    "concave search": Recipe("Lt", ("convex_qp", "convex_search"), concave, steering.rows_lead),
    "linear search": Recipe("Ut", ("convex_search",), _linear),
    "search after the sdp": Recipe("St", ("factored_sdp", "convex_search"), _signed, _poor_sdp),
    "sdp": Recipe("LPT", ("lagrangian", "sdp"), _signed, steering.brief_admm),
    "even_splits": Recipe("P", ("even_splits",), _signed, options={"node_limit": 4}),
    "strong_branching": Recipe("PD", ("strong_branching",), _signed),
    "penalties": Recipe("A", (), _penalised),
    "programme after penalties": Recipe("AV", ("dynamic_programme",), _penalised, _few_items),
    "search after penalties": Recipe(
        "At", ("factored_sdp", "convex_search"), _penalised, _poor_sdp
    ),
}
