"""The setting `crowd.columns`: which column of a table is what."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

ROLES = ("x", "y", "vx", "vy", "longitude", "latitude", "id", "frame", "time")


class _Roles(dict[str, str | int | None]):
    """A column's name, or its number from 1, or None. Hashable, as an experiment is."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


ColumnsSetting = tuple[str, ...] | Mapping[str, str | int | None] | None


def _as_columns(value: Any) -> ColumnsSetting:
    if isinstance(value, list | tuple) and all(isinstance(name, str | None) for name in value):
        return tuple(name or "_" for name in value) or None
    if isinstance(value, Mapping):
        if not set(value) <= set(ROLES):
            raise ValueError(f"should have only the keys {', '.join(ROLES)}")
        if all(type(name) in (str, int) or name is None for name in value.values()):
            return _Roles(value) or None
    if value is None:
        return None
    raise ValueError("should be a list like [frame, id, x, y], or like {x: easting, id: tag}")


Columns = Annotated[Any, BeforeValidator(_as_columns)]
