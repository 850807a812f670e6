"""Good selections: roundings of relaxed points, and local search."""
