"""Certified bounds and exact solutions for the 0-1 quadratic knapsack problem.

Names load on first use, so that importing the package pays for neither numba nor cvxpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qkpbound import cqk, cuts
    from qkpbound.errors import InputError
    from qkpbound.formats import read, read_all
    from qkpbound.generator import generate
    from qkpbound.instance import Instance
    from qkpbound.result import Result
    from qkpbound.search import bound, solve
    from qkpbound.smooth import minimize

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Instance",
    "Result",
    "bound",
    "cqk",
    "cuts",
    "generate",
    "minimize",
    "read",
    "read_all",
    "solve",
]

_HOMES = {
    "InputError": "errors",
    "Instance": "instance",
    "Result": "result",
    "bound": "search",
    "generate": "generator",
    "minimize": "smooth",
    "read": "formats",
    "read_all": "formats",
    "solve": "search",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'qkpbound' has no attribute {name!r}")
    if name in _HOMES:
        globals()[name] = getattr(import_module(f"qkpbound.{_HOMES[name]}"), name)
        return globals()[name]
    return import_module(f"qkpbound.{name}")


def __dir__() -> list[str]:
    return list(__all__)
