"""Families of valid inequalities, behind one protocol that users can implement too."""

from qkpbound.cuts.protocol import Cut, Point, Separator

__all__ = ["Cut", "Point", "Separator"]
