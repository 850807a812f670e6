"""The exact checker of proofs. docs/proofs.md gives the format, and why each step is sound.

Read it in this order: `integers`, `stream`, `reading`, `model`, `form`, `majorant`, `programme`,
`checking`.
"""

import sys
from types import ModuleType

from qkpbound.verify.checking import Verdict, verify
from qkpbound.verify.stream import InvalidProofError

__all__ = ["InvalidProofError", "Verdict", "verify"]


class _CallablePackage(ModuleType):
    """`qkpbound.verify` names this package, so calling the package calls the function."""

    __call__ = staticmethod(verify)


sys.modules[__name__].__class__ = _CallablePackage
