"""Packages whose names load on first use."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(space: dict[str, Any], homes: dict[str, str]) -> tuple[Callable[..., Any], ...]:
    """A package's __getattr__ and __dir__. `homes` lists the names that each module gives."""

    def find(name: str) -> Any:
        if name not in space["__all__"]:
            raise AttributeError(f"module {space['__name__']!r} has no attribute {name!r}")
        home = next((home for home, names in homes.items() if name in names.split()), None)
        module = import_module(f"{space['__name__']}.{home or name}")
        return space.setdefault(name, getattr(module, name) if home else module)

    return find, lambda: list(space["__all__"])
