"""Smooth minimisation over a box with one linear equality or range, a simplex or an l1 ball."""

from qkpbound.smooth.minimizing import minimize

__all__ = ["minimize"]
