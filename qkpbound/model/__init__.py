"""The solvers' form of a problem: pairs, granularity and presolve."""
