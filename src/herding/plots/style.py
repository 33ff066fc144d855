"""One style for all figures, sized for a printed page and readable in grey, and saving them."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from herding.settings.levels import in_order, kind_of
from herding.utils.files import PathLike, atomic_write, signature

WIDTH = 7.0  # inches: the text block of an A4 page
_PAGE = 5.5  # inches: the most height for a narrow figure's panels, so that it floats on a page
# For series that have no order, such as controllers.
COLOURS = ["#8c8c8c", "#d55e00", "#0072b2", "#009e73", "#a23ec4", "#000000", "#e0a000"]
MARKERS = "xs^oDvP*"
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.4,
    "savefig.dpi": 250,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}
# From the finest level to the coarsest. Grids get solid lines in warm colours, and particles
# get dashed lines in cool colours.
_LEVEL_COLOURS = {
    "mean_field": ["#000000", "#d55e00", "#f5c25c", "#e3d5b8", "#8c510a"],
    "particles": ["#a23ec4", "#0072b2", "#009e73", "#56b4e9", "#27408b"],
}
_DASHES = [(4, 1.5), (5, 1.2, 1, 1.2), (2, 1.2), (1, 1), (4, 1, 1, 1, 1, 1)]


@contextmanager
def styled(width: float = WIDTH, style: Sequence[Any] = ()) -> Iterator[None]:
    """Have Matplotlib use the project's style within the block, for figures `width` inches wide.

    The Matplotlib styles in `style`, which are names, files or dicts, are laid over the project's.
    """
    with mpl.style.context([_STYLE, *style, {"figure.figsize": (width, width)}]):
        yield


def save(
    draw: Callable[[], Figure], paths: Iterable[Path | str], command: str = "", **look: Any
) -> Figure:
    """Call `draw`, save its figure to each path, and return the figure.

    A PNG gets the signature of any `command`. `look` are the arguments of `styled`.
    """
    metadata: dict[str, Any] = {
        "pdf": {"CreationDate": None},  # without a date, the same runs give the same bytes
        "png": {"Comment": signature(command)} if command else None,
    }
    with styled(**look):
        figure = draw()
        for number, path in enumerate(map(Path, paths)):
            if number:  # the first file has fixed the layout, which is slow to find
                figure.set_layout_engine("none")
            kind = path.suffix[1:].lower()
            picture = BytesIO()
            figure.savefig(picture, format=kind, metadata=metadata.get(kind))
            with atomic_write(path) as file:
                file.write(picture.getvalue())
    return figure


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure that is `height` inches high, and its axes, listed row by row."""
    figure = Figure(figsize=(mpl.rcParams["figure.figsize"][0], height), layout="compressed")
    return figure, list(np.ravel(figure.subplots(rows, columns, **options)))


def wrapped_panels(count: int, least: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure and `count` axes for square fields, with up to three in a row.

    A row takes only as many as get `least` inches each, or more with text of over 9 points.
    """
    width, text = mpl.rcParams["figure.figsize"][0], mpl.rcParams["font.size"] / 9
    fewest = 1 if count <= 3 else 2  # so that there are not many rows
    columns = max(fewest, min(count, 3, int(width / (least * text))))
    rows = math.ceil(count / columns)
    side = max(width - 1.3 * text, width / 2) / columns  # the rest is for labels and a colour bar
    margin = 1.0 if width < 6 * text else 0.7  # for the legend, which wraps on a narrow figure
    height = min(rows * (side + 0.3 * text), max(width, _PAGE)) + margin * text
    figure, grid = panels(rows, columns, height, **options)
    for unused in grid[count:]:
        unused.set_visible(False)
    return figure, grid[:count]


def level_style(level: str, levels: Iterable[str]) -> dict[str, Any]:
    """Return Matplotlib's options for a level's line, by its rank among `levels` of its kind.

    The rank counts from the finest level.
    """
    kind = kind_of(level)
    rank = [each for each in in_order(levels)[::-1] if kind_of(each) == kind].index(level) % 5
    # A coarser grid's line is wider, so that it shows behind a finer one that agrees with it.
    line = {"linewidth": 1 + 0.8 * rank} if kind == "mean_field" else {"dashes": _DASHES[rank]}
    return {"color": _LEVEL_COLOURS[kind][rank], "label": level, **line}


def stripe_rows(axes: Axes, count: int) -> None:
    """Shade every other one of `count` rows, which stand at y = 0, 1, 2, …"""
    for row in range(0, count, 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)


def label_sizes(axes: Axes, sizes: Collection[int]) -> None:
    """Make both axes logarithmic, with a tick on the x-axis at each of the `sizes` and no other."""
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(list(sizes), map(str, sizes))
    axes.set_xticks([], minor=True)


def add_legend(figure: Figure, only: Iterable[Axes] = (), columns: int = 0) -> None:
    """Add one legend under the figure, with each label of all panels, or of `only` some, once."""
    handles = {
        label: handle
        for axes in only or figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = columns or (7 if len(handles) <= 7 else (len(handles) + 1) // 2)  # one row, or two
    while True:
        legend = figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns)
        if columns <= 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()
        columns = min(columns, len(handles)) - 1


def write_curves(figure: Figure, path: PathLike) -> None:
    """Write a CSV file with a row for each point of a figure's lines and markers.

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
        label = str(artist.get_gid() or artist.get_label())
        if not label.startswith("_"):
            seen[label] += 1
            x, y = np.asarray(points).T
            yield pd.DataFrame(
                {"panel": panel, "curve": label, "number": seen[label], "x": x, "y": y}
            )
