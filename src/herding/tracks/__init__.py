"""Reading tracks from any source: a file, a DataFrame or a run, or one file for each collar."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from herding.errors import HerdingError, warn
from herding.runs.files import as_dataset, is_a_run
from herding.settings.experiment import Experiment
from herding.settings.groups import Crowd, dogs_in
from herding.settings.regions import Origin, projected, unprojected
from herding.tracks.clock import FRAME_NUMBERS, Clock
from herding.tracks.files import dataframe_table, file_table, movement_table
from herding.tracks.fixes import Tracks, start_of, tracks_in
from herding.tracks.table import KINDS, Unreadable
from herding.utils.files import PathLike, is_same_file

if TYPE_CHECKING:
    import xarray as xr


TracksLike: TypeAlias = "pd.DataFrame | xr.Dataset | PathLike"  # a table or a run, or its file

_ATTRIBUTES = ("name", "length_unit", "clock", "origin")  # that a DataFrame carries along


def read_tracks(
    source: TracksLike,
    *,
    columns: Any = None,
    frame_rate: float | None = None,
    time_format: str | None = None,
) -> pd.DataFrame:
    """Read all frames of a tracking file (docs/tracks.md).

    Parameters
    ----------
    source : str, Path, DataFrame or xarray.Dataset
        Any crowd file, a table that is laid out like one, or a run.
    columns, frame_rate, time_format : optional
        As under `crowd` in an experiment.

    Returns
    -------
    pandas.DataFrame
        A row for each animal at each time, with `time`, `id`, `kind` ("sheep" or "dog"), `x`, `y`,
        and `vx` and `vy` if the file has them. An animal that is lost has no row.

    Examples
    --------
    >>> read_tracks("drive.csv", columns={"dogs": [7]}, frame_rate=25)
    """
    settings = {"columns": columns, "frame_rate": frame_rate, "time_format": time_format}
    (tracks,) = read_all([source], Experiment(crowd=settings).crowd)
    table = tracks.fixes.reset_index(drop=True)
    table.attrs = {key: getattr(tracks, key) for key in _ATTRIBUTES}
    return table


def read_all(
    sources: Iterable[TracksLike], crowd: Crowd, origin: Origin | None = None, name: str = ""
) -> list[Tracks]:
    """Return the tracks in some sources, on one map, and issue their warnings.

    A source that is no file is called by the `name` and its number.
    """
    found = []
    for number, source in enumerate(sources, 1):
        found.append(read(source, crowd, origin, f"{name} {number}" if name else "the tracks"))
        origin = origin or found[-1].origin
        for warning in found[-1].warnings:
            warn(warning)
    require_dogs(found, crowd)
    return found


def read_for(experiment: Experiment, source: TracksLike) -> Tracks:
    """Return the tracks that a run replays or is compared with, in that run's coordinates.

    The keys of `crowd` apply to them, unless they do not fit and are meant for another file.
    """
    crowd, origin = experiment.crowd, experiment.terrain.origin
    try:
        return read_all([source], crowd, origin)[0]
    except HerdingError:
        is_a_path = isinstance(source, str | os.PathLike)
        if crowd.file and not (is_a_path and is_same_file(Path(source), Path(crowd.file))):
            with suppress(HerdingError):
                return read_all([source], Crowd(), origin)[0]
        raise


def require_dogs(sources: list[Tracks], crowd: Crowd) -> None:
    """Raise `HerdingError` if `crowd.columns` names dogs, and none of the sources has a dog."""
    dogs = dogs_in(crowd.columns)
    if dogs and sources and not any((each.fixes["kind"] == "dog").any() for each in sources):
        raise HerdingError(
            f"{sources[0].name}: crowd.columns takes {', '.join(dogs)} for dogs, but no animal has "
            "such an id or kind. Name the column of the kind too, or correct the dogs."
        )


def read(source: TracksLike, crowd: Crowd, origin: Origin | None, name: str) -> Tracks:
    """Return the tracks in a source, as the keys of `crowd` say. Raise `HerdingError` if unclear.

    Degrees are projected about the `origin`, or by default about the first sheep's centre.
    """
    is_a_path, checksum = isinstance(source, str | os.PathLike), ""
    unit = "line" if is_a_path else "row"
    name = str(source) if is_a_path else name
    if isinstance(source, pd.DataFrame) and "clock" in source.attrs:
        return _read_again(source, crowd, origin)
    try:
        if is_a_run(source):
            fixes = fixes_of(as_dataset(source))
            frames = pd.Series(fixes["time"].unique())
            return Tracks(
                fixes, name, Clock("numbers"), frames, start=start_of(frames, fixes, crowd.frame)
            )
        if is_a_path:
            table, checksum = file_table(name, crowd.columns)
        elif isinstance(source, pd.DataFrame):
            table = dataframe_table(source)
        else:
            table = movement_table(source)
        with np.errstate(all="ignore"):
            return replace(tracks_in(table, crowd, origin, name), unit=unit, checksum=checksum)
    except Unreadable as error:
        place = f"{name}, {unit} {error.line}" if error.line else name
        raise HerdingError(f"{place}: {error.problem}") from None


def _read_again(frame: pd.DataFrame, crowd: Crowd, origin: Origin | None) -> Tracks:
    """Return the tracks in a result of `read_tracks`, on this map and with any rate for frames."""
    known, frame = dict(frame.attrs), frame.copy()
    frame.attrs = {}
    if origin and known["origin"] not in (None, origin):
        degrees = unprojected(frame[["x", "y"]].to_numpy().T, known["origin"])
        frame["x"], frame["y"] = projected(degrees, origin)
        known["origin"] = origin
    settings = Crowd(columns={"x": "x"}, time_format="seconds", frame=crowd.frame)
    tracks = replace(
        read(frame, settings, None, known["name"]), **{key: known[key] for key in _ATTRIBUTES}
    )
    if crowd.frame_rate and tracks.clock == FRAME_NUMBERS:
        return tracks.on(Clock("frames", unit=crowd.frame_rate))
    return tracks


def joined_collars(sources: list[Tracks]) -> list[Tracks]:
    """Return the tracks, with each collar's joined to the others that cover the same times."""
    drives: list[Tracks] = []
    for tracks in sources:
        for other in [each for each in drives if _are_together(each, tracks)]:
            if tracks.animals & other.animals and tracks.has_ids and other.has_ids:
                raise HerdingError(
                    f"The files {tracks.name} and {other.name} cover the same times, but are not "
                    "all of one drive. Join the animals of each drive in one file."
                )
            drives.remove(other)
            parts = [
                each.on(other.clock).fixes.assign(
                    id=each.fixes["id"].astype("string") if each.has_ids else each.name
                )
                for each in (other, tracks)
            ]
            fixes = pd.concat(parts).sort_values(["time", "kind"], kind="stable")
            name, start = f"{other.name} and {tracks.name}", fixes["time"].min()
            tracks = replace(other, fixes=fixes, name=name, start=start, has_ids=True)
        drives.append(tracks)
    return drives


def _are_together(one: Tracks, other: Tracks) -> bool:
    """Return whether two sources have different animals of one drive."""
    has_a_collar = len(one.animals) == 1 or len(other.animals) == 1
    if not has_a_collar or one.clock.family != other.clock.family:
        return False
    is_named = one.has_ids and other.has_ids
    if is_named and one.animals & other.animals:
        return False
    times, other_times = one.fixes["time"], other.on(one.clock).fixes["time"]
    if not is_named and one.clock.zero == times.min() == other_times.min() == 0:
        raise HerdingError(
            f"{one.name} and {other.name} both start at the time 0, so they may be two drives, or "
            "animals of one. Join the animals of each drive in one file, with a column id."
        )
    return bool(times.min() < other_times.max() and other_times.min() < times.max())


def fixes_of(run: "xr.Dataset") -> pd.DataFrame:
    """Return the tracks in a run's frames. The sheep's ids count from 1, and the dogs' follow."""
    if "positions" not in run:
        raise HerdingError(
            "A density on a grid has no tracks. Make the run with solver.kind set to particles."
        )
    times, sheep = run["frame"].values, run.sizes["sheep"]
    steps = run["time"].to_index().get_indexer(times, "nearest")
    slices = steps.clip(max=run.sizes["slice"] - 1)  # the last frame has the last control
    dogs = np.dstack([run["dogs"].values[steps], run["control"].values[slices]])
    animals = np.hstack([np.dstack([run["positions"], run["velocities"]]), dogs])
    ids = np.tile(np.arange(1, animals.shape[1] + 1), len(times))
    fixes = {
        "time": times.round(12).repeat(animals.shape[1]),
        "id": pd.array(ids, "Int64"),
        "kind": pd.Categorical.from_codes((ids > sheep).astype(np.int8), KINDS),
    } | dict(zip(("x", "y", "vx", "vy"), animals.reshape(-1, 4).T, strict=True))
    return pd.DataFrame(fixes, pd.RangeIndex(1, len(ids) + 1))
