"""A second checker of proofs, written from the specification in docs/proofs.md alone.

It shares nothing with qkpbound, and computes with Python's integers and fractions only. Where the
specification says what a number is, this computes it in the plainest way, not in the fastest.
"""

from .checking import check
from .errors import Invalid, TooLarge

__all__ = ["Invalid", "TooLarge", "check"]
