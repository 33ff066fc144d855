"""This module chooses which part of the field a picture shows, and checks a user's choice."""

import reprlib
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from herding.experiment.experiment import has_destination
from herding.experiment.ground import pen_of
from herding.experiment.regions import MAX_COORDINATE, bounds_of
from herding.failure import HerdingError
from herding.machine.arrays import Floats, real_array
from herding.plots.ground import fence_points
from herding.runs.errors import cell_edges
from herding.runs.files import experiment_of

View = dict[str, tuple[float, float]]  # Matplotlib's `xlim` and `ylim`

_FAINT = 0.02  # below this share of its peak, the density looks white
_STRAYS = 0.02  # the share of the sheep on each side that a view need not hold
_NEARLY_SQUARE = 1.5  # a view is made square unless one side is so many times the other
_LEAST_PIXELS = 100


def view_of(run: xr.Dataset, given: Any = None, is_square: bool = False) -> View:
    """Return the view that a user has `given`, or else one that frames the action of a run.

    That holds the pen, and the bulk of the crowd at all times. It takes in strays, the destination,
    the dogs' starts and a fence all round, unless they are over 1.5 of its widths away or far
    outside such a fence. Then it grows by up to half for the dogs' paths; or with fences, whose
    gates should show, by up to a tenth for those and the paths.
    """
    if given is not None:
        return _checked_view(given)
    bulk, whole = _crowd_corners(run)
    dogs, fences, pen = run["dogs"].values, fence_points(run), pen_of(experiment_of(run))
    points = np.vstack([bulk, *pen.exterior.coords])
    others = np.vstack([whole, dogs[0], _goals(run)])
    field = _corners(fences) if len(fences) else np.zeros((2, 2))
    if (field[0] < whole).all() and (whole < field[1]).all():
        others = _near(np.vstack([others, field]), field, 0.3)
    is_lone = run.sizes.get("sheep") == 1 or not np.ptp(points, axis=0).any()  # it has no width
    points = np.vstack([points, others if is_lone else _near(others, points, 1.5)])
    low, high = _widened(points, 0.1 if len(fences) else 0.5)
    paths = _near(dogs.reshape(-1, 2), np.array([low, high]), 0)
    return _bounding_view(np.vstack([points, paths, fences.clip(low, high)]), is_square)


def set_common_view(panels: Iterable[Axes], runs: Iterable[xr.Dataset]) -> None:
    """Give all panels one square view of the dogs, the goals and the bulk of the crowd."""
    points: list[Any] = []
    for run in runs:
        experiment = experiment_of(run)
        # A uniform square reaches √1.5 standard deviations from its centre.
        reach = np.sqrt(1.5 * np.abs(run["variance"].values))[:, None]
        points += [run["dogs"].values.reshape(-1, 2), _goals(run)]
        points += [run["mean"].values - reach, run["mean"].values + reach]
        points += [bounds_of(experiment.crowd.region).T]
    for axes in panels:
        axes.set(**_bounding_view(np.vstack(points), is_square=True))


def check_size(size: Any, most: int) -> None:
    """Raise `HerdingError` unless a picture's `size` is None, or a width of up to `most` pixels."""
    if size is not None and not (isinstance(size, Integral) and _LEAST_PIXELS <= int(size) <= most):
        raise HerdingError(
            f"size should be a width in pixels, from {_LEAST_PIXELS} to {most}, but is "
            f"{reprlib.repr(size)}."
        )


def _checked_view(given: Any) -> View:
    """Return a user's ranges of x and y as a view, or raise `HerdingError`."""
    ends = real_array(given)
    if ends is not None and ends.shape in ((2, 2), (4,)) and (abs(ends) <= MAX_COORDINATE).all():
        left, right, bottom, top = ends.ravel().tolist()
        if left < right and bottom < top:
            return {"xlim": (left, right), "ylim": (bottom, top)}
    raise HerdingError(
        "view should be four numbers: the least and the largest x, and then the same for y. But it "
        f"is {reprlib.repr(given)}."
    )


def _crowd_corners(run: xr.Dataset) -> tuple[Floats, Floats]:
    """Return the corners of the boxes round the bulk of the crowd and round all, at all times."""
    if "density" not in run:
        sheep = run["positions"].values
        bulk = np.quantile(sheep, [_STRAYS, 1 - _STRAYS], axis=1, method="nearest")
        return _corners(bulk.reshape(-1, 2)), _corners(sheep.reshape(-1, 2))
    density, (x, y) = run["density"].values, cell_edges(run)
    i, j = np.nonzero((density > _FAINT * density.max(axis=(1, 2), keepdims=True)).any(axis=0))
    seen = np.array([[x[i.min()], y[j.min()]], [x[i.max() + 1], y[j.max() + 1]]])
    return seen, seen


def _goals(run: xr.Dataset) -> Floats:
    """Return the destination and the pen's corners, if the task has them, as (point, axis)."""
    cost = (experiment := experiment_of(run)).cost
    goals = [cost.destination] * has_destination(experiment) + [*pen_of(experiment).exterior.coords]
    return np.reshape(goals, (-1, 2))


def _corners(points: Floats) -> Floats:
    """Return the lower and the upper corner of the box round some points, (point, axis)."""
    return np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])


def _near(points: Floats, others: Floats, widths: float) -> Floats:
    """Return those points that are within so many `widths` of the box round the `others`."""
    low, high = _widened(others, widths)
    return points.compress(((low <= points) & (points <= high)).all(axis=1), axis=0)


def _widened(points: Floats, widths: float) -> tuple[Floats, Floats]:
    """Return the corners of the box round some points, with a margin of so many of its `widths`."""
    low, high = _corners(points)
    return low - widths * (high - low).max(), high + widths * (high - low).max()


def _bounding_view(points: Floats, is_square: bool) -> View:
    """Return a view of the points, (point, axis), with a margin of 5 % of its longer side."""
    low, high = _corners(points)
    middle, longest = (low + high) / 2, max(high - low) or 1
    halves = np.maximum((high - low) / 2 + 0.05 * longest, longest / 6)
    if is_square or _NEARLY_SQUARE * halves.min() > halves.max():
        halves[:] = 0.55 * longest
    (left, bottom), (right, top) = middle - halves, middle + halves
    return {"xlim": (left, right), "ylim": (bottom, top)}
