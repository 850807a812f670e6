"""Work on one node: the techniques, the rule that gives them turns, and `bound`."""
