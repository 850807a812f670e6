"""Continuous quadratic knapsack problems, and projections on simplices and l1 balls."""
