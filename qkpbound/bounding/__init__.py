"""One node: the order of stages, fixing, probing and warm starts."""
