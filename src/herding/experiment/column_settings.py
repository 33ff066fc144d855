"""The setting `crowd.columns`, which gives the columns of a table their roles, like x or id."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

ROLES = ("x", "y", "vx", "vy", "longitude", "latitude", "id", "frame", "time")


class _Roles(dict[str, str | int | None]):
    """A mapping from each role to a column's name, its number from 1, or None for no column.

    The mapping is hashable because the experiment that holds it must be.
    """

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


ColumnsSetting = tuple[str, ...] | Mapping[str, str | int | None] | None


def _as_columns(value: Any) -> ColumnsSetting:
    """Return `crowd.columns` as a tuple of roles, a mapping or None, or raise `ValueError`."""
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
