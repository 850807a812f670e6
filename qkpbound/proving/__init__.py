"""The proof log, and how multipliers become steps that `verify` checks."""
