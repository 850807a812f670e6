"""The continuous quadratic knapsack problem, on NumPy arrays."""
