"""Relaxations, which propose multipliers, and `certify`, which turns those into bounds."""
