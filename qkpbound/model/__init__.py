"""The solvers' form of a problem: pairs, grain and presolve."""
