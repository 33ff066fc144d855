"""Levels of resolution. M50 is the mean field with 50 cells per axis; N1000 is 1000 sheep."""

import re
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BeforeValidator

PATTERN = "[MN][1-9][0-9]*"


def _check_level(name: Any) -> Any:
    """Return `name` if it is a level like M50 or N1000, or else raise `ValueError`."""
    if not (isinstance(name, str) and re.fullmatch(PATTERN, name)):
        raise ValueError(
            "should be M and the cells per axis, or N and the sheep, like M50 or N1000"
        )
    return name


Level = Annotated[str, BeforeValidator(_check_level)]


def kind_of(level: str) -> str:
    """Return the `solver.kind` of a level: "mean_field" for M50, "particles" for N1000."""
    return "mean_field" if level.startswith("M") else "particles"


def size_of(level: str) -> int:
    """Return the number in a level's name, which counts the cells per axis or the sheep."""
    return int(level[1:])


def as_settings(level: str) -> dict[str, dict[str, Any]]:
    """Return the nested settings that put an experiment at the given level."""
    if (kind := kind_of(level)) == "particles":
        return {"crowd": {"size": size_of(level)}, "solver": {"kind": kind}}
    return {"solver": {"kind": kind, "points": size_of(level)}}


def in_order(levels: Iterable[str]) -> list[str]:
    """Return the distinct levels sorted: grids before particles, each from coarse to fine."""
    return sorted(set(levels), key=lambda level: (kind_of(level), size_of(level)))


def finest(levels: Iterable[str]) -> list[str]:
    """Return the finest grid and the largest number of sheep among the levels, where present."""
    return list({kind_of(level): level for level in in_order(levels)}.values())


def coarsest(levels: Iterable[str]) -> list[str]:
    """Return the coarsest grid and the smallest number of sheep among the levels, where present."""
    return in_order({kind_of(level): level for level in in_order(levels)[::-1]}.values())
