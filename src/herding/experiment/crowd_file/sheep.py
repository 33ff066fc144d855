"""Reading the user's own sheep from `crowd.file`, or from a table given in Python."""

from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.source import Source, dataframe_source, file_source, interpreted
from herding.experiment.crowd_file.start import StartingCrowd, starting_crowd
from herding.experiment.crowd_file.tracks import Tracks
from herding.experiment.experiment import Experiment, derived
from herding.experiment.groups import Crowd
from herding.experiment.limits import check_on_grid
from herding.experiment.placing import clear_of_fences
from herding.experiment.projection import Origin
from herding.experiment.ring import spread_round
from herding.experiment.scales import scaling_advice
from herding.experiment.term_settings import has_fences
from herding.failure import HerdingError
from herding.machine.arrays import Floats

_ARGUMENT_SOURCE = "the argument sheep"


class OwnCrowd(NamedTuple):
    """The sheep that the user has supplied, with a record of where they came from."""

    sheep: Floats  # (4, N): x, y, vx, vy
    checksum: str  # SHA-256 of the file, or without a file of the array `sheep`
    account: str  # tells the user how many sheep were read, and from which columns and frame
    warnings: list[str]
    ids: pd.Series  # the sheep's ids, indexed by their lines or rows; NaN for those that have none
    origin: Origin | None  # the origin of the projection, if the sheep were given in degrees


def with_own_crowd(experiment: Experiment, sheep: Any = None) -> tuple[Experiment, OwnCrowd]:
    """Return the experiment fitted to the user's own crowd, and that crowd.

    The crowd comes from `sheep`, an array or a data frame, or else from `crowd.file`.
    """
    crowd, origin = experiment.crowd, experiment.terrain.origin
    own = read_crowd(crowd, origin) if sheep is None else _given_crowd(sheep, crowd, origin)
    if sheep is not None:
        experiment = derived(experiment, crowd={"file": None, "size": Crowd().size})
    if crowd.is_first_order and own.sheep[2:].any():
        account = f"{own.account}; without the velocities, as the sheep have no inertia"
        own = own._replace(sheep=np.pad(own.sheep[:2], [(0, 2), (0, 0)]), account=account)
    experiment, own = place_on_terrain(experiment, own)
    return fitted_to(own, experiment), own


def place_on_terrain(experiment: Experiment, own: OwnCrowd) -> tuple[Experiment, OwnCrowd]:
    """Return the experiment with the crowd's map origin, and the crowd clear of the fences."""
    if own.origin:
        experiment = experiment.changed(terrain={"origin": own.origin})
    if has_fences(experiment.terrain):
        sheep, done = clear_of_fences(experiment, own.sheep, own.ids)
        if done:
            account = f"{sheep.shape[1]} {own.account.partition(' ')[2]}; at the fences {done}"
            own = own._replace(sheep=sheep, account=account)
    return experiment, own


def fitted_to(own: OwnCrowd, experiment: Experiment) -> Experiment:
    """Return the experiment with the size, region and velocity ranges of the crowd `own`.

    Raise `HerdingError` if `crowd.size` contradicts that crowd, or the crowd does not fit the grid.
    """
    file, size = experiment.crowd.file, own.sheep.shape[1]
    if experiment.crowd.size not in (size, Crowd().size):
        raise HerdingError(
            f"crowd.size is {experiment.crowd.size}, but {file} has {size} sheep. "
            "Remove crowd.size."
        )
    ranges = np.stack([own.sheep.min(axis=1), own.sheep.max(axis=1)]).T.tolist()
    crowd = experiment.crowd.model_copy(update={"region": ranges[:2], "velocities": ranges[2:]})
    if experiment.solver.kind == "mean_field":
        subjects = (
            f"The crowd in {file or _ARGUMENT_SOURCE}",
            f"The velocities in {file or _ARGUMENT_SOURCE}",
        )
        try:
            check_on_grid(
                crowd, experiment.solver, *subjects, f", or {scaling_advice(file)}" if file else ""
            )
        except ValueError as error:
            raise HerdingError(str(error)) from None
    return derived(
        experiment,
        crowd={"size": size, "region": ranges[:2], "velocities": ranges[2:]},
        dogs=spread_round(ranges[:2], experiment.dogs).model_dump(include={"positions", "count"}),
    )


def read_crowd(crowd: Crowd, origin: Origin | None = None) -> OwnCrowd:
    """Return the sheep in `crowd.file`. Degrees are projected about `origin` or their centre."""
    source = file_source(Path(str(crowd.file)), crowd.columns)
    return _crowd_in(source, crowd, origin)._replace(checksum=source.checksum)


def _given_crowd(sheep: Any, crowd: Crowd, origin: Origin | None) -> OwnCrowd:
    """Return the crowd in a data frame or an array that was passed as the argument `sheep`.

    An array's columns are x, y and perhaps vx, vy, unless `crowd.columns` says otherwise.
    """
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
    return _crowd_in(dataframe_source(sheep, _ARGUMENT_SOURCE), crowd, origin)


def _crowd_in(source: Source, crowd: Crowd, origin: Origin | None) -> OwnCrowd:
    """Return the crowd in a table, or raise `HerdingError`."""

    def take(layout: Layout) -> StartingCrowd:
        tracks = Tracks(layout, needs_frames=crowd.frame is not None or bool(crowd.frame_rate))
        return starting_crowd(tracks, crowd.frame, crowd.frame_rate, origin)

    taken, warnings = interpreted(source, crowd.columns, take)
    return OwnCrowd(
        taken.sheep,
        sha256(taken.sheep.astype("<f8").tobytes()).hexdigest(),
        f"{taken.size} sheep from {source.name}: {taken.account}",
        warnings,
        taken.ids.rename_axis(source.unit),
        taken.origin,
    )
