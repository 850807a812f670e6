"""What the worked applications of `qkpbound.minimize` share: their options and their picture."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure


def parser(description: str | None, picture: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--picture", type=Path, default=Path("out", picture), help="where to draw")
    return parser


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"picture: {path}")
