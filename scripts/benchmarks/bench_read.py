"""Time `read` against `numpy.fromstring` on the same numbers, and at ten times the size."""

import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from qkpbound import Instance, generate, read
from qkpbound.formats.atomic import write_atomically
from qkpbound.formats.writing import rendered

REPEATS = 3


def seconds(call: Callable[[], object]) -> float:
    return min(timeit.repeat(call, number=1, repeat=REPEATS))


def with_decimals(instance: Instance) -> Instance:
    return Instance(instance.Q / 8, instance.weights, instance.capacity, name=instance.name)


def main() -> None:
    cases = [
        ("dense, n = 1,000", "soutif", lambda: generate(1000, 1.0)),
        ("dense, n = 3,162", "soutif", lambda: generate(3162, 1.0)),
        ("dense decimals, n = 1,000", "soutif", lambda: with_decimals(generate(1000, 1.0))),
        ("100,000 pairs, n = 10,000", "edges", lambda: generate(10_000, 2e-3)),
        ("1,000,000 pairs, n = 100,000", "edges", lambda: generate(100_000, 2e-4)),
    ]
    print("| File | Format | MB | `read`, s | Times `numpy.fromstring` |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "instance")
        for label, format, make in cases:
            write_atomically(path, rendered([make()], format))
            numbers = path.read_text().partition("\n")[2]
            ours = seconds(partial(read, path))
            baseline = seconds(partial(np.fromstring, numbers, sep=" "))
            size = path.stat().st_size / 1e6
            print(f"| {label} | {format} | {size:.1f} | {ours:.3f} | {ours / baseline:.2f} |")


if __name__ == "__main__":
    main()
