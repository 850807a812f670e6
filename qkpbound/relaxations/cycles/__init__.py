"""Odd-cycle cuts on the listed pairs: over the linearisation, and over the SDP."""
