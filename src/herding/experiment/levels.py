"""Levels of resolution. M50 is the mean field with 50 cells per axis; N1000 is 1000 sheep."""

from collections.abc import Iterable

PATTERN = "[MN][1-9][0-9]*"


def kind_of(level: str) -> str:
    """The level's `solver.kind`."""
    return "mean_field" if level.startswith("M") else "particles"


def size_of(level: str) -> int:
    return int(level[1:])


def in_order(levels: Iterable[str]) -> list[str]:
    """Each level once: the grids, then the particles, both from coarse to fine."""
    return sorted(set(levels), key=lambda level: (kind_of(level), size_of(level)))


def finest(levels: Iterable[str]) -> list[str]:
    """The finest level of each kind."""
    return list({kind_of(level): level for level in in_order(levels)}.values())


def coarsest(levels: Iterable[str]) -> list[str]:
    """The coarsest level of each kind."""
    return in_order({kind_of(level): level for level in in_order(levels)[::-1]}.values())
