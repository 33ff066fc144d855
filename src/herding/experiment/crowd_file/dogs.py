"""Telling the dogs from the sheep in a table: by kinds, by ids, or by columns' names."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.header import column_of
from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.table import UnreadableTable
from herding.machine.arrays import Flags

_KIND_COLUMNS = ("kind", "type", "species", "role", "class")
_DOG = re.compile(r"(?i)(?<![a-z])(?:(?:sheep)?dog|herder|shepherd|robot|drone)s?(?:[ _-]?\d+)?")


def dog_flags(layout: Layout, cells: pd.DataFrame, id_columns: list[int]) -> Flags:
    """Return which animals in `cells` are dogs, as flags that broadcast to (rows, animals).

    They are those that `dogs` in `crowd.columns` names, or by default those that are called dog,
    herder or the like. Raise `UnreadableTable` if a name in `dogs` is nowhere in the table.
    """
    if layout.is_wide:
        candidates = [pd.Series(layout.labels)]
    elif "kind" in layout.columns:
        candidates = [cells[at] for at in layout.columns["kind"]]
    else:
        kinds = [at for at, name in enumerate(layout.names) if name.lower() in _KIND_COLUMNS]
        candidates = [cells[at] for at in kinds + id_columns]

    def flags(is_a_dog: Callable[[str], object]) -> Flags:
        found = np.zeros(len(layout.labels) if layout.is_wide else len(cells), bool)
        for names in candidates:
            codes, distinct = pd.factorize(names, use_na_sentinel=False)
            found |= np.array([bool(is_a_dog(as_name(each))) for each in distinct])[codes]
        return found[None] if layout.is_wide else found[:, None]

    if (named := _named_dogs(layout)) is None:
        return flags(_DOG.fullmatch)
    for name in named:
        if not flags(name.__eq__).any():
            known = [as_name(each) for names in candidates for each in names.unique()[:20]]
            raise UnreadableTable(
                f"crowd.columns takes {name!r} for a dog, but no animal has that id or kind. "
                + (f"Name one of {', '.join(known)}." if known else "Add a column of ids.")
            )
    return flags(named.__contains__)


def dog_columns(layout: Layout) -> dict[str, tuple[int, int]]:
    """Return by its name each dog that has a pair of columns beside the sheep's, like dog_x."""
    read = {at for columns in layout.columns.values() for at in columns}
    found: dict[str, dict[str, int]] = {}
    for at, name in enumerate(layout.names if _named_dogs(layout) != [] else ()):
        if at not in read and (dog := _DOG.search(name)):
            found.setdefault(dog[0], {})[column_of(name.replace(dog[0], "").strip("_ ")).role] = at
    x, y = layout.axes[:2]
    return {dog: (own[x], own[y]) for dog, own in found.items() if {x, y} <= set(own)}


def as_name(cell: object) -> str:
    """Return an id or a kind as text, in which the numbers 7 and 7.0 are the same."""
    return str(cell).removesuffix(".0")


def _named_dogs(layout: Layout) -> list[str] | None:
    """Return the ids or kinds under `dogs` in `crowd.columns`, or None if it lacks that key."""
    given = layout.given if isinstance(layout.given, Mapping) else {}
    return [*map(as_name, given["dogs"])] if "dogs" in given else None
