"""Users' separators, right and wrong, and other helpers for the tests of the laboratory."""

import os
from pathlib import Path

import numpy as np
import pytest

from qkpbound import generate
from qkpbound.cli import main
from qkpbound.cuts import Cut
from qkpbound.formats.writing import rendered


class McCormick:
    name = "mccormick"
    separation = "exact"

    def separate(self, point, stop):
        for i, j in np.argwhere(point.X - point.x[:, None] > 1e-6):
            yield Cut.of(x={i: -1}, X={(i, j): 1}, rhs=0)


class OffByOne:
    """Takes a set that fills the knapsack exactly for a cover."""

    def separate(self, point, stop):
        order = np.argsort(-point.x)
        size = np.searchsorted(np.cumsum(point.weights[order]), point.capacity) + 1
        if size <= len(order):
            yield Cut.of(x=dict.fromkeys(order[:size], 1), rhs=size - 1)


class NothingFits:
    def separate(self, point, stop):
        yield Cut.of(x=dict.fromkeys(range(len(point.x)), 1), rhs=0)


class Silent:
    def separate(self, point, stop):
        return []


class DiesOnNine:
    """Kills its process on an instance of nine items, while the fuse file holds characters."""

    def separate(self, point, stop):
        fuse = Path(os.environ["STUDY_TEST_FUSE"])
        if len(point.x) == 9 and (left := fuse.read_text()):
            fuse.write_text(left[1:])
            os._exit(9)
        return []


def write_instances(folder, sizes):
    files = [folder / f"n{n}.txt" for n in sizes]
    for n, file in zip(sizes, files, strict=True):
        file.write_text("".join(rendered([generate(n, seed=3)], "soutif")))
    return files


def command_line(*words):
    """Run qkpbound in this process, and return its exit status."""
    with pytest.raises(SystemExit) as ended:
        main([str(word) for word in words])
    return ended.value.code
