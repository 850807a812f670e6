"""The families by name."""

from collections.abc import Iterable
from typing import Any

from qkpbound.cuts import ci, cils, cliques, polygon, rlci, sci, scils, skils, triangle
from qkpbound.cuts.family import Family, Settings
from qkpbound.cuts.protocol import Separator
from qkpbound.cuts.rows import RowProducts
from qkpbound.cuts.user import UserFamily
from qkpbound.errors import InputError

BUILT_IN: dict[str, type[Family]] = {
    "ci": ci.Covers,
    "eci": ci.ExtendedCovers,
    "lci": ci.LiftedCovers,
    "dlci": ci.DownLiftedCovers,
    "sci1": sci.OneScaledCover,
    "sci": sci.ScaledCovers,
    "sci-lifted": sci.ScaledLiftedCovers,
    "rlci": rlci.RowLiftedCovers,
    "cils": cils.PairCovers,
    "cils-lifted": cils.LiftedPairCovers,
    "scils": scils.BlockCovers,
    "scils-lifted": scils.LiftedBlockCovers,
    "skils": skils.BlockKnapsacks,
    "triangle": triangle.Triangles,
    "polygon": polygon.Polygons,
    "clique": cliques.Cliques,
    "cover": cliques.RowCovers,
}

ROW_PRODUCTS = RowProducts("products", Settings())


def separators(
    families: Any,
    *,
    mode: str = "mixed",
    max_cuts: int = 5,
    milp_seconds: float = 3.0,
    all_sci: bool = False,
    with_covers: bool = True,
) -> list[Separator]:
    """Make a separator of each family. Each has a `name`, and says its kind in `separation`.

    Parameters
    ----------
    families
        Built-in names, "module:Class" strings and users' objects, or one string with commas.
    mode
        "heuristic" solves no MILP, "mixed" solves one where the heuristic finds nothing, and
        "exact" skips the heuristic. A family with no MILP is the same in every mode.
    max_cuts
        The most cuts from one call. The row-wise families and the triangles give a few n instead,
        except for SCI in exact mode.
    milp_seconds
        The limit on each MILP.
    all_sci
        In exact mode, give every violated SCI of the cover, not only `max_cuts` of them.
    with_covers
        With each CILS or SCILS from a MILP, give the CI of its cover, as Algorithm 4 does.
    """
    settings = Settings(mode, max_cuts, milp_seconds, all_sci, with_covers)
    return [_separator(family, settings) for family in listed(families)]


def listed(families: Any) -> list[Any]:
    """The families one by one, from a string with commas, a collection or a single object."""
    if isinstance(families, str):
        return [name.strip() for name in families.split(",") if name.strip()]
    return list(families) if isinstance(families, Iterable) else [families]


def is_builtin(separator: Separator) -> bool:
    """Whether its cuts are known to be valid. A user's subclass of ours does not count."""
    return type(separator) in BUILT_IN.values() or separator is ROW_PRODUCTS


def _separator(family: Any, settings: Settings) -> Separator:
    if isinstance(family, str) and ":" not in family:
        name = family.strip().lower()
        if name not in BUILT_IN:
            known = ", ".join(BUILT_IN)
            raise InputError(f"unknown family {family!r}: choose from {known}, or module:Class")
        return BUILT_IN[name](name, settings)
    return family if is_builtin(family) or isinstance(family, UserFamily) else UserFamily(family)
