"""A result as plain data, for JSON."""

import math
from typing import Any

from qkpbound.instance import Instance
from qkpbound.result import Result


def result_record(instance: Instance, result: Result) -> dict[str, Any]:
    """The object that `--json` prints. A number that is not finite becomes null."""
    record: dict[str, Any] = {
        "version": 1,
        "instance": instance.name,
        "n": instance.n,
        "capacity": instance.capacity,
        "sense": instance.sense,
        **{key: _finite(getattr(result, key)) for key in ("lower", "upper", "gap")},
        "status": result.status,
        "seconds": result.seconds,
        "nodes": result.nodes,
        "user_cuts": result.user_cuts,
        "items": result.items,
    }
    if instance.item_names is not None:
        record["item_names"] = [instance.item_names[item] for item in result.items]
    if instance.constraints is not None:
        record["rows"] = row_records(instance, result)
    return record


def row_records(instance: Instance, result: Result) -> list[dict[str, Any]]:
    """Each row's name, limits and use, the knapsack first. With no selection the use is null."""
    A, low, high, names = instance.all_rows()
    uses = [None] * len(names) if result.x is None else (A @ result.x).tolist()
    return [
        {"name": name, "use": use, "lower": _finite(least), "upper": _finite(most)}
        for name, use, least, most in zip(names, uses, low, high, strict=True)
    ]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
