"""This module measures distances and angles between the dogs, the crowd and its destination."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from herding.machine.arrays import Floats
from herding.runs.files import experiment_of

if TYPE_CHECKING:
    import xarray as xr

    from herding.runs.variables import AnyRun

# A density has no edge, so the crowd is taken to end at this share of its peak.
_EDGE = 0.1


def crowd_points(run: xr.Dataset) -> list[Floats]:
    """Return for each frame the sheep, or the centres of the crowd's cells, as (point, axis)."""
    if "density" not in run:
        return list(run["positions"].values)
    cells = cell_centres(run)
    return [cells[(each >= _EDGE * each.max()).ravel()] for each in run["density"].values]


def crowd_distances(run: xr.Dataset) -> Floats:
    """Return each dog's distance to the nearest sheep, or cell of the crowd, as (frame, dog)."""
    frames = zip(run["dogs"].sel(time=run["frame"]).values, crowd_points(run), strict=True)
    return np.array([[np.hypot(*(crowd - dog).T).min() for dog in each] for each, crowd in frames])


def cell_centres(run: xr.Dataset) -> Floats:
    """Return the centres of a grid's cells as (n², 2), in the order of a flattened density."""
    return np.stack(np.meshgrid(run["x"], run["y"], indexing="ij"), axis=-1).reshape(-1, 2)


def distance_to_destination(run: AnyRun) -> Floats:
    """Return |E − E_des| at each time: the distance from the crowd's mean to the destination."""
    distance: Floats = np.hypot(*(np.asarray(run["mean"]) - experiment_of(run).cost.destination).T)
    return distance


def distance_from_route(run: xr.Dataset) -> Floats:
    """Return each dog's distance to the segment from the mean to the destination: (time, dog)."""
    mean = run["mean"].values[:, None]
    way, dogs = experiment_of(run).cost.destination - mean, run["dogs"].values - mean
    along = np.clip(np.vecdot(dogs, way) / np.vecdot(way, way), 0, 1)
    distance: Floats = np.linalg.norm(dogs - along[..., None] * way, axis=-1)
    return distance


def angle_between(a: Floats, b: Floats) -> Floats:
    """Return the angles between the 2D vectors along the last axis, from 0 to 180 degrees."""
    angle: Floats = np.abs(np.angle((a @ [1, 1j]) * (b @ [1, -1j]), deg=True))
    return angle


def dog_speeds(run: AnyRun) -> Floats:
    """Return each dog's speed in each time slice, as (slice, dog)."""
    speeds: Floats = np.linalg.norm(np.asarray(run["control"]), axis=2)
    return speeds
