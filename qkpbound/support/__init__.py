"""Compiling, types, cores, whole units and the stopping rule."""
