"""From `crowd.file`, or from a table given in Python, to its sheep."""

from collections.abc import Callable, Iterator
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.column_settings import Given
from herding.experiment.crowd_file.containers import (
    NUMPY,
    WORKBOOK,
    frame_table,
    npy_table,
    sheets_in,
)
from herding.experiment.crowd_file.guesses import Guesses
from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.table import RawTable, Reading, Unreadable, Unsettled
from herding.experiment.crowd_file.text_table import table_in
from herding.experiment.crowd_file.tracks import Taken, Tracks
from herding.experiment.experiment import Crowd, Experiment
from herding.experiment.limits import check_on_grid
from herding.experiment.scales import scaling_advice
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.machine.text import decoded, read_bytes

MOST_MEBIBYTES = 256
_MOST_ADVICE = 3  # readings in one message, and steps from a refusal to each
_GIVEN = "the argument sheep"


class OwnCrowd(NamedTuple):
    sheep: Floats  # (4, N): x, y, vx, vy
    checksum: str  # SHA-256 of the file, or else of those numbers
    account: str  # what was taken
    doubts: list[str]


def with_own_crowd(experiment: Experiment, sheep: Any = None) -> tuple[Experiment, OwnCrowd | None]:
    """The user's crowd, if there is one, and the experiment with that crowd's size and ranges."""
    crowd = experiment.crowd
    if sheep is not None:
        own = _given_crowd(sheep, crowd)
        return fitted_to(own, experiment.changed(crowd={"file": None, "size": Crowd().size})), own
    if crowd.file:
        return fitted_to(own := read_crowd(crowd), experiment), own
    for key in ("frame", "columns", "frame_rate"):
        if getattr(crowd, key) is not None:
            raise HerdingError(f"crowd.{key} is about crowd.file, which is not set. Set it.")
    return experiment, None


def fitted_to(own: OwnCrowd, experiment: Experiment) -> Experiment:
    file, size = experiment.crowd.file, own.sheep.shape[1]
    if experiment.crowd.size not in (size, Crowd().size):
        raise HerdingError(
            f"crowd.size is {experiment.crowd.size}, but {file} has {size} sheep. "
            "Remove crowd.size."
        )
    ranges = np.stack([own.sheep.min(axis=1), own.sheep.max(axis=1)]).T.tolist()
    crowd = experiment.crowd.model_copy(update={"region": ranges[:2], "velocities": ranges[2:]})
    if experiment.solver.kind == "mean_field":
        names = f"The crowd in {file or _GIVEN}", f"The velocities in {file or _GIVEN}"
        try:
            check_on_grid(
                crowd, experiment.solver, *names, f", or {scaling_advice(file)}" if file else ""
            )
        except ValueError as error:
            raise HerdingError(str(error)) from None
    return experiment.changed(crowd={"size": size, "region": ranges[:2], "velocities": ranges[2:]})


def read_crowd(crowd: Crowd) -> OwnCrowd:
    """Of `crowd.file`."""
    content = read_bytes(Path(str(crowd.file)), MOST_MEBIBYTES)
    source, doubts = str(crowd.file), []

    def table() -> RawTable:
        if content.startswith(NUMPY):
            return npy_table(content)
        if content.startswith(WORKBOOK):
            sheets = sheets_in(content, MOST_MEBIBYTES)
            tables = {name: text for name, text in sheets.items() if _has_a_table(text)}
            (first, text), *others = (tables or sheets).items()
            if others:
                doubts.append(
                    f"{source}: of its sheets only {first!r} is read. Put the right one first."
                )
        elif "\0" in (text := decoded(content)):
            raise Unreadable("it is not text. Save the table as CSV, .xlsx or .npy.")
        return table_in(text, crowd.columns)

    own = _crowd_in(
        table, crowd, source, "row" if content.startswith((NUMPY, WORKBOOK)) else "line"
    )
    return own._replace(checksum=sha256(content).hexdigest(), doubts=doubts + own.doubts)


def _has_a_table(text: str) -> bool:
    try:
        table_in(text, None)
    except Unreadable:
        return False
    return True


def _given_crowd(sheep: Any, crowd: Crowd) -> OwnCrowd:
    """An array is x, y and perhaps vx, vy, unless `crowd.columns` lists others."""
    if not isinstance(sheep, pd.DataFrame):
        try:
            array = np.asarray(sheep)
        except (ValueError, TypeError):
            array = np.asarray(None)
        is_a_table = array.dtype.kind in "fiu" and array.ndim == 2
        if not is_a_table or not (crowd.columns or array.shape[1] in (2, 4)):
            raise HerdingError(
                "sheep should be a DataFrame, or numbers in the shape (N, 2) or (N, 4), but is "
                f"{type(sheep).__name__} of {array.dtype.name} in the shape {array.shape}."
            )
        columns = crowd.columns or ("x", "y", "vx", "vy")[: array.shape[1]]
        sheep, crowd = pd.DataFrame(array), crowd.model_copy(update={"columns": columns})
    return _crowd_in(lambda: frame_table(sheep), crowd, _GIVEN, "row")


def _crowd_in(find_table: Callable[[], RawTable], crowd: Crowd, source: str, unit: str) -> OwnCrowd:
    def take(columns: Given) -> Taken:
        is_asked_for_frames = crowd.frame is not None or bool(crowd.frame_rate)
        tracks = Tracks(Layout(table, columns), is_asked_for_frames)
        return tracks.take(crowd.frame, crowd.frame_rate)

    try:
        with np.errstate(all="ignore"):
            table = find_table()
            sheep, account, doubts = _settled(take, crowd.columns)
    except Unreadable as error:
        place = f"{source}, {unit} {error.line}" if error.line else source
        raise HerdingError(f"{place}: {error.problem}") from None
    return OwnCrowd(
        sheep,
        sha256(sheep.astype("<f8").tobytes()).hexdigest(),
        f"{sheep.shape[1]} sheep from {source}: {account}",
        [f"{source}: {doubt}" for doubt in doubts],
    )


def _settled(take: Callable[[Given], Taken], given: Given) -> Taken:
    """A refusal advises only readings that work. If none does, it names what stops them."""
    obstacles: list[Unreadable] = []

    def working(readings: list[Reading], steps: int) -> Iterator[Reading]:
        for condition, columns in readings if steps else ():
            try:
                take(columns)
                yield Reading(condition, columns)
            except Unsettled as further:
                if further.cure:
                    obstacles.append(Unreadable(f"{further.problem} {further.cure}", further.line))
                # A list says everything, so one that fails is not mended.
                for more in working(further.readings, (steps - 1) * isinstance(columns, dict)):
                    yield more._replace(condition=f"{condition} and {more.condition}")
            except Unreadable as obstacle:
                obstacles.append(obstacle)

    try:
        return take(given)
    except Unsettled as error:
        readings = list(islice(working(error.readings, _MOST_ADVICE), _MOST_ADVICE))
        cures = [Guesses.advice(readings)] * bool(readings) + [error.cure] * bool(error.cure)
        if obstacles and not cures:
            raise obstacles[0] from None
        cure = (
            " ".join(cures).replace(". Remove", ". Or remove")
            or "Give it columns x and y, and a row for each sheep."
        )
        raise Unreadable(f"{error.problem} {cure}", error.line) from None
