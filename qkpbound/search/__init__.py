"""The tree: dives and the list of open parts."""
