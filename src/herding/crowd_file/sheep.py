"""From `crowd.file` to its sheep."""

from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import numpy as np

from herding.arrays import Floats
from herding.crowd_file.lines import Row, Unreadable
from herding.crowd_file.numerals import notation_of, numbers_in
from herding.crowd_file.table import Table, table_in
from herding.failure import HerdingError
from herding.model.experiment import Crowd, Experiment, check_on_grid
from herding.text import decoded, read_bytes

MOST_MEBIBYTES = 256


class OwnCrowd(NamedTuple):
    sheep: Floats  # (4, N): x, y, vx, vy
    checksum: str  # the file's SHA-256


def with_own_crowd(experiment: Experiment) -> tuple[Experiment, OwnCrowd | None]:
    """The file's crowd, if there is one, and the experiment with that crowd's size and ranges."""
    crowd = experiment.crowd
    if not crowd.file:
        return experiment, None
    own = read_crowd(Path(crowd.file), crowd.frame)
    return fitted_to(own, experiment), own


def fitted_to(own: OwnCrowd, experiment: Experiment) -> Experiment:
    crowd = experiment.crowd
    size, ranges = own.sheep.shape[1], np.stack([own.sheep.min(axis=1), own.sheep.max(axis=1)]).T
    if crowd.size not in (size, Crowd().size):
        raise HerdingError(
            f"crowd.size is {crowd.size}, but {crowd.file} has {size} sheep. Remove crowd.size."
        )
    found = {"size": size, "region": ranges[:2].tolist(), "velocities": ranges[2:].tolist()}
    experiment = experiment.changed(crowd=found)
    if experiment.solver.kind == "mean_field":
        names = f"The crowd in {crowd.file}", f"The velocities in {crowd.file}"
        try:
            check_on_grid(experiment.crowd, experiment.solver, *names)
        except ValueError as error:
            raise HerdingError(str(error)) from None
    return experiment


def read_crowd(path: Path, frame: int | None = None) -> OwnCrowd:
    content = read_bytes(path, MOST_MEBIBYTES)
    try:
        if "\0" in (text := decoded(content)):
            raise Unreadable("it is not text. Save the table as CSV.")
        return OwnCrowd(_sheep_in(table_in(text), frame), sha256(content).hexdigest())
    except Unreadable as error:
        place = f"{path}, line {error.line}" if error.line else path
        raise HerdingError(f"{place}: {error.problem}") from None


def _sheep_in(table: Table, frame: int | None) -> Floats:
    axes = [name for name in ("x", "y", "vx", "vy") if name in table.names]
    notation = notation_of([cell for name in axes for cell in table.column(name)], table.separator)
    if "frame" in table.names:
        frames = numbers_in("frame", table.column("frame"), notation)
        table = table._replace(rows=_rows_at(table, frames, frame))
    elif frame is not None:
        raise Unreadable("no column is called frame. Name one, or remove crowd.frame.")
    _check_each_sheep_once(table)
    sheep = np.zeros((4, len(table.rows)))
    sheep[: len(axes)] = [numbers_in(name, table.column(name), notation) for name in axes]
    return sheep


def _rows_at(table: Table, frames: list[float], wanted: float | None) -> list[Row]:
    wanted = min(frames) if wanted is None else wanted
    if wanted not in frames:
        raise Unreadable(
            f"it has no frame {wanted}. Set crowd.frame to one of its frames, "
            f"which run from {min(frames):.15g} to {max(frames):.15g}."
        )
    return [row for row, frame in zip(table.rows, frames, strict=True) if frame == wanted]


def _check_each_sheep_once(table: Table) -> None:
    """Or all the times of a track would pass for one crowd."""
    if table.names.count("id") != 1:
        return
    first: dict[str, int] = {}
    for line, name in table.column("id"):
        if name and first.setdefault(name, line) != line:
            raise Unreadable(
                f"the sheep {name} is on line {first[name]} too. Remove one, or, if the rows "
                "are different times, call their column frame.",
                line,
            )
