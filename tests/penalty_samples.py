"""Objectives with huge penalties that stand for rows."""

import numpy as np

import qkpbound as qb

KINDS = ["conflicts", "precedences", "count", "groups", "weighted", "either", "mixed"]
PENALTIES = [10**3, 10**6, 10**9, 10**12, 10**14, 10**16]


def penalised(kind, M, n, seed):
    random = np.random.default_rng(seed)
    U = np.triu(random.integers(-20, 101, (n, n)) * (random.random((n, n)) < 0.4))
    weights, constant = random.integers(1, 30, n), 0
    chosen = [random.choice(n, 2, replace=False) for _ in range(n // 2)]
    for place, (i, j) in enumerate(chosen):
        rule = KINDS[place % 2] if kind == "mixed" else kind
        size = PENALTIES[random.integers(PENALTIES.index(M) + 1)] if kind == "mixed" else M
        if rule == "conflicts":
            U[i, j] -= size
        elif rule == "precedences":
            U[i, j], U[i, i] = U[i, j] + size, U[i, i] - size
        elif rule == "either" and place < 4:
            U[i, j], U[i, i], U[j, j], constant = (
                U[i, j] - M,
                U[i, i] + M,
                U[j, j] + M,
                constant - M,
            )
    squares = {
        "count": [(np.ones(n, dtype=int), n // 3)],
        "groups": [(1 * (np.arange(n) // 4 == group), 1) for group in range(n // 4)],
        "weighted": [(random.integers(1, 4, n) * (np.arange(n) < 12), 9)],
    }
    for a, b in squares.get(kind, []):
        U = U - M * np.outer(a, a) + np.diag(2 * M * b * a)
        constant -= M * b * b
    U = np.triu(U + U.T, 1) + np.diag(U.diagonal())
    sign, sense = (-1, "min") if seed % 4 == 3 else (1, "max")
    labels = {"sense": sense, "constant": sign * constant * (seed % 2)}
    return qb.Instance(sign * U, weights, int(weights.sum() * 0.55), **labels)
