"""Pickles of `Solution` from release 0.1 name this module."""

from qkpbound.cqk.knapsack.solving import Solution

__all__ = ["Solution"]
