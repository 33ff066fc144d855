"""Tracks in and out: a table with a row for each animal at each time, from a file or from a run."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from herding.experiment.crowd_file.all_frames import KINDS, AllFrames, all_frames
from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.source import dataframe_source, file_source, interpreted
from herding.experiment.crowd_file.tracks import Tracks
from herding.experiment.experiment import Experiment, files_of
from herding.experiment.groups import Crowd
from herding.experiment.projection import Origin, projected, unprojected
from herding.failure import HerdingError, warn
from herding.machine.disk import PathLike, atomic_write, is_same_file
from herding.machine.outputs import EXPORTED_TRACKS, check_output
from herding.runs.files import Run, as_dataset, experiment_of, is_a_run

TracksLike: TypeAlias = pd.DataFrame | xr.Dataset | PathLike  # a table or a run, or its file


class Recorded(NamedTuple):
    """Tracks, with what is known of their source and units. `AllFrames` explains the fields."""

    fixes: pd.DataFrame
    name: str  # what messages call them
    unit: str = "row"  # what messages call the index of `fixes`
    start: float = 0.0
    length_unit: str = ""
    counts_frames: bool = False
    origin: Origin | None = None


_ATTRIBUTES = ("name", "length_unit", "counts_frames", "origin")  # that a data frame carries


def read_tracks(
    source: TracksLike, *, columns: Any = None, frame_rate: float | None = None
) -> pd.DataFrame:
    """Return all frames of a tracking file, as a row for each animal at each time (docs/tracks.md).

    The columns are `time`, `id`, `kind` ("sheep" or "dog"), `x`, `y`, and `vx` and `vy` if the file
    has them. An animal that is lost has no row. `source` is any crowd file, a DataFrame laid out
    like one, or a run. `columns` and `frame_rate` are as under `crowd` in an experiment.
    """
    crowd = Experiment(crowd={"columns": columns, "frame_rate": frame_rate}).crowd
    tracks = recorded(source, crowd)
    table = tracks.fixes.reset_index(drop=True)
    table.attrs = {key: getattr(tracks, key) for key in _ATTRIBUTES}
    return table


def export(run: Run, out: PathLike) -> None:
    """Write the sheep and dogs in each stored frame of a run to a CSV file of tracks."""
    dataset = as_dataset(run)
    fixes = _fixes_of(dataset)
    path = check_output(out, EXPORTED_TRACKS, _possible_inputs(dataset, Path(out)))
    start = fixes["time"].iloc[0]
    is_first = fixes["time"] == start
    marked = np.format_float_scientific(start, trim="-", exp_digits=1)  # see EXPORTED_TRACKS
    with atomic_write(path) as file:
        fixes[is_first].assign(time=marked).to_csv(file, index=False, lineterminator="\n")
        fixes[~is_first].to_csv(file, index=False, header=False, lineterminator="\n")


def _possible_inputs(run: xr.Dataset, out: Path) -> Iterator[tuple[str, Path]]:
    """Yield the files that a run may have read, each after the setting that names it.

    A relative path is as seen from where the run was started. If it leads nowhere from here, that
    may have been any of the folders that `out` lies in.
    """
    for setting, file in files_of(experiment_of(run)).items():
        folders = [Path()] if os.path.lexists(file) else Path(os.path.realpath(out)).parents
        for folder in folders:
            yield f"the run's {setting}", folder / file


def recorded(
    source: TracksLike, crowd: Crowd, origin: Origin | None = None, name: str = "the tracks"
) -> Recorded:
    """Return the tracks in a table or a run, read with the settings of `crowd`.

    Degrees are projected about `origin`. `name` is for a source that has none of its own.
    """
    if is_a_run(source):
        return Recorded(_fixes_of(as_dataset(source)), str(source) if _is_path(source) else name)
    known = {}
    if isinstance(source, pd.DataFrame):
        if known := {key: source.attrs[key] for key in _ATTRIBUTES if key in source.attrs}:
            # `read_tracks` has applied the settings, but a rate may still turn frames into times.
            rate = crowd.frame_rate if known.get("counts_frames") else None
            crowd, known = (
                Crowd(frame_rate=rate),
                known | ({"counts_frames": False} if rate else {}),
            )
            source = source.rename(columns={"time": "frame"}) if rate else source
        table = dataframe_source(source, name)
    elif _is_path(source):
        table = file_source(Path(source), crowd.columns)
    else:
        raise HerdingError(
            f"Tracks should be a path, a DataFrame or a run, but are {type(source).__name__}."
        )

    def take(layout: Layout) -> AllFrames:
        tracks = Tracks(layout, needs_frames=crowd.frame is not None or bool(crowd.frame_rate))
        return all_frames(tracks, crowd.frame, crowd.frame_rate, origin)

    taken, warnings = interpreted(table, crowd.columns, take)
    for warning in warnings:
        warn(warning)
    tracks = Recorded(taken.fixes, table.name, table.unit, *taken[1:-1])._replace(**known)
    return _about(origin, tracks)


def recorded_for(experiment: Experiment, source: TracksLike) -> Recorded:
    """Return the tracks that a run replays or is compared with, in that run's coordinates.

    `crowd.columns`, `frame` and `frame_rate` apply to them, unless they do not fit: they may be
    meant for another file.
    """
    crowd, origin = experiment.crowd, experiment.terrain.origin
    try:
        return recorded(source, crowd, origin)
    except HerdingError:
        if crowd.columns or crowd.frame is not None:
            with suppress(HerdingError):
                if crowd.file and not (
                    _is_path(source) and is_same_file(Path(source), Path(crowd.file))
                ):
                    return recorded(source, Crowd(), origin)
        raise


def _about(origin: Origin | None, tracks: Recorded) -> Recorded:
    """Return tracks about this `origin`, if `read_tracks` has projected them about another."""
    if not (origin and tracks.origin) or origin == tracks.origin:
        return tracks
    x, y = projected(unprojected(tracks.fixes[["x", "y"]].to_numpy().T, tracks.origin), origin)
    return tracks._replace(fixes=tracks.fixes.assign(x=x, y=y), origin=origin)


def _fixes_of(run: xr.Dataset) -> pd.DataFrame:
    """Return the tracks in a run's frames. The sheep's ids count from 1, and the dogs' follow."""
    if "positions" not in run:
        raise HerdingError(
            "A density on a grid has no tracks. Make the run with solver.kind set to particles."
        )
    times, sheep = run["frame"].values, run.sizes["sheep"]
    steps = run["time"].to_index().get_indexer(times, "nearest")
    dogs = run["dogs"].values[steps], run["control"].values[steps.clip(max=run.sizes["slice"] - 1)]
    animals = np.hstack([np.dstack([run["positions"], run["velocities"]]), np.dstack(dogs)])
    ids = np.tile(np.arange(1, animals.shape[1] + 1), len(times))
    fixes = {
        "time": times.round(12).repeat(animals.shape[1]),
        "id": pd.array(ids, "Int64"),
        "kind": pd.Categorical.from_codes((ids > sheep).astype(np.int8), KINDS),
    } | dict(zip(("x", "y", "vx", "vy"), animals.reshape(-1, 4).T, strict=True))
    return pd.DataFrame(fixes, pd.RangeIndex(1, len(ids) + 1))


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)
