"""This module writes what a figure draws as a table, for those who would draw it their own way."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from herding.machine.disk import PathLike, atomic_write


def write_curves(figure: Figure, path: PathLike) -> None:
    """Write a CSV file with a row for each point of the figure's lines and markers.

    Its columns are the `panel`, the `curve`'s label, the `number` that tells a panel's curves of
    one label apart, `x` and `y`. An image, such as a density, is no curve.
    """
    table = pd.concat(each for axes in figure.axes for each in _curves(axes))
    with atomic_write(Path(path)) as file:
        file.write(table.to_csv(index=False, float_format="%.8g", lineterminator="\n").encode())


def _curves(axes: Axes) -> Iterator[pd.DataFrame]:
    """Yield the rows of each of a panel's curves that has a label or an id."""
    drawn: list[Any] = [(line, line.get_xydata()) for line in axes.lines]
    drawn += [(c, c.get_offsets()) for c in axes.collections if isinstance(c, PathCollection)]
    panel, seen = str(axes.get_label() or axes.get_title()).replace("$", ""), Counter[str]()
    for artist, points in drawn:
        if not (label := str(artist.get_gid() or artist.get_label())).startswith("_"):
            seen[label] += 1
            x, y = np.asarray(points).T
            yield pd.DataFrame(
                {"panel": panel, "curve": label, "number": seen[label], "x": x, "y": y}
            )
