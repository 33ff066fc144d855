"""Levels of resolution. M50 is the mean field with 50 cells per axis; N1000 is 1000 sheep."""

import re
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BeforeValidator

PATTERN = "[MN][1-9][0-9]*"


def _check_level(name: Any) -> Any:
    if not (isinstance(name, str) and re.fullmatch(PATTERN, name)):
        raise ValueError(
            "should be M and the cells per axis, or N and the sheep, like M50 or N1000"
        )
    return name


Level = Annotated[str, BeforeValidator(_check_level)]


def kind_of(level: str) -> str:
    """The level's `solver.kind`."""
    return "mean_field" if level.startswith("M") else "particles"


def size_of(level: str) -> int:
    return int(level[1:])


def as_settings(level: str) -> dict[str, dict[str, Any]]:
    if (kind := kind_of(level)) == "particles":
        return {"crowd": {"size": size_of(level)}, "solver": {"kind": kind}}
    return {"solver": {"kind": kind, "points": size_of(level)}}


def in_order(levels: Iterable[str]) -> list[str]:
    """Each level once: the grids, then the particles, both from coarse to fine."""
    return sorted(set(levels), key=lambda level: (kind_of(level), size_of(level)))


def finest(levels: Iterable[str]) -> list[str]:
    """The finest level of each kind."""
    return list({kind_of(level): level for level in in_order(levels)}.values())


def coarsest(levels: Iterable[str]) -> list[str]:
    """The coarsest level of each kind."""
    return in_order({kind_of(level): level for level in in_order(levels)[::-1]}.values())
