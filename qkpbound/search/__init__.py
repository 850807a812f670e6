"""Branch and bound: the tree, those who work on it, and its checkpoints."""
