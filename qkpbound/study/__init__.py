"""The laboratory for cut families. Names load on first use, so that importing it is cheap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qkpbound.study.checker import check_family
    from qkpbound.study.laboratory import compare_families

__all__ = ["check_family", "compare_families"]

_HOMES = {"check_family": "checker", "compare_families": "laboratory"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qkpbound.study' has no attribute {name!r}")
    return getattr(import_module(f"qkpbound.study.{_HOMES[name]}"), name)
