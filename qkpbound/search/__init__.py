"""Bounds at one node, variable fixing, and branch and bound."""

from qkpbound.search.bounding import bound
from qkpbound.search.solving import solve

__all__ = ["bound", "solve"]
