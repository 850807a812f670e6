"""Simplices and l1 balls, on NumPy arrays."""
