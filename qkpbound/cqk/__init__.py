"""Continuous quadratic knapsack problems, and projections on simplices and l1 balls.

Names load on first use, so that a user of `qkpbound.cqk.kernels` pays for nothing else.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qkpbound.cqk import kernels
    from qkpbound.cqk._knapsack import Solution, project, solve
    from qkpbound.cqk._simplex import project_l1_ball, project_simplex

__all__ = ["Solution", "kernels", "project", "project_l1_ball", "project_simplex", "solve"]


def __getattr__(name: str) -> Any:
    if name == "kernels":
        return import_module(f"{__name__}.kernels")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "_simplex" if name.startswith("project_") else "_knapsack"
    return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))


def __dir__() -> list[str]:
    return list(__all__)
