"""Relaxations: solvers that propose multipliers, and have `certify` turn those into bounds."""
