"""Runs that write a proof: the usual solvers, but no bound or fixing that is not in the file."""
