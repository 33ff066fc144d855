"""A user's own starting crowd: one frame of tracks, and the experiment fitted to it.

Sheep that start on a fence or outside the walkable area are moved, dropped or refused, as
`crowd.at_fences` says.
"""

from collections.abc import Iterator
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from herding.checks import report
from herding.checks.settings import start_off_grid
from herding.errors import HerdingError, roughly
from herding.settings.experiment import Experiment, derived
from herding.settings.groups import Crowd
from herding.settings.regions import Origin
from herding.settings.terrain import clearance_of, degrees_hint, outlines_of, place_text
from herding.tracks import read, require_dogs
from herding.tracks.clock import Clock, usual_gap
from herding.tracks.fixes import Tracks
from herding.utils.arrays import Floats, Integers

ARGUMENT = "the argument sheep"

_MAX_LISTED = 12  # the most sheep that one message names
# Moved sheep get this multiple of the clearance, as Shapely's polygons cut round corners short.
_CLEARANCE_MARGIN = 1.05


class UserCrowd(NamedTuple):
    """The sheep that the user has supplied, with a record of where they came from."""

    sheep: Floats  # (4, N): x, y, vx, vy
    checksum: str  # SHA-256 of the file, or without a file of the array `sheep`
    account: str  # tells the user how many sheep were read, and from which columns and frame
    warnings: list[str]
    ids: pd.Series  # the sheep's ids, indexed by their lines or rows; NaN for those that have none
    origin: Origin | None  # the origin of the projection, if the sheep were given in degrees
    clock: Clock | None  # whose time 0 is the crowd's, if the table has times


def read_crowd(crowd: Crowd, origin: Origin | None = None) -> UserCrowd:
    """Return the sheep in `crowd.file`. Degrees are projected about `origin` or their centre."""
    return _crowd_in(read(str(crowd.file), crowd, origin, ""), crowd)


def given_crowd(sheep: Any, crowd: Crowd, origin: Origin | None) -> UserCrowd:
    """Return the crowd in a DataFrame, or in an array of x, y and perhaps vx, vy."""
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
        sheep = pd.DataFrame(array)
        if not crowd.columns:  # with ids, no row is taken for a total
            names = ("x", "y", "vx", "vy")[: array.shape[1]]
            sheep = sheep.assign(id=sheep.index + 1)
            crowd = crowd.model_copy(update={"columns": (*names, "id")})
    return _crowd_in(read(sheep, crowd, origin, ARGUMENT), crowd)


def _crowd_in(tracks: Tracks, crowd: Crowd) -> UserCrowd:
    """Return the sheep of the tracks' starting frame, or raise `HerdingError`.

    Collars may report at different times. So a sheep's fix may come up to one usual gap later.
    """
    require_dogs([tracks], crowd)
    name, start, account = tracks.name, tracks.start, [tracks.account]
    fixes = tracks.fixes
    are_sheep = fixes["kind"] == "sheep"
    if are_sheep.any() and not are_sheep.all():  # a pack of dogs is a crowd too
        fixes = fixes[are_sheep]
        account.append("without the dogs")
    times, animals = fixes["time"].to_numpy(), pd.factorize(fixes["id"])[0]
    gap, count = usual_gap(times, animals), len(tracks.frames)
    is_staggered = count > 1.5 * np.bincount(animals + 1).max()
    is_first = (times >= start) & (times <= start + (0.999 * gap if is_staggered else 0))
    # Of those, each sheep's first fix counts. An animal without an id has the number −1.
    is_first[is_first] = ~pd.Index(animals[is_first]).duplicated() | (animals[is_first] < 0)
    first = fixes[is_first]
    if first.empty:
        raise HerdingError(f"{name} has no sheep in that frame. Set crowd.frame to another.")
    if count == len(fixes) > 1 and not tracks.has_ids and crowd.frame is None:
        raise HerdingError(
            f"{name} may follow one sheep through {count} frames, or list {count} sheep. Set "
            f"crowd.frame to {_number(tracks, start)} for the one, or crowd.columns to "
            "{time: null, frame: null} for all."
        )
    account.append(f"frame {_number(tracks, start)} of {count} frames" if count > 1 else "all rows")
    sheep = first.reindex(columns=["x", "y", "vx", "vy"], fill_value=0.0)
    warnings = [*_frame_warnings(tracks, fixes, first, crowd)]
    if crowd.frame_rate:
        if count == 1 or animals.max() < 0:
            raise HerdingError(
                f"{name} has only one frame, or no ids that tell its sheep apart. Name the time "
                "and the id in crowd.columns, or remove crowd.frame_rate."
            )
        velocities = _velocities(fixes, animals, gap)[is_first]
        sheep[["vx", "vy"]] = np.nan_to_num(velocities)
        account.append("velocities from the neighbouring frames")
        if alone := np.isnan(velocities[:, 0]).sum():
            warnings.append(f"{alone} sheep are in no neighbouring frame, and start at rest.")
    elif "vx" not in first:
        account.append("at rest")
    lacks = sheep.isna().any(axis=1)
    if lacks.any():
        raise HerdingError(
            f"{name}, {tracks.unit} {lacks.idxmax()}: a sheep has no velocity. Give it, or set "
            "crowd.columns to {vx: null, vy: null}."
        )
    values = sheep.to_numpy("<f8").T.copy()
    return UserCrowd(
        sheep=values,
        checksum=tracks.checksum or sha256(values.tobytes()).hexdigest(),
        account=f"{len(first)} sheep from {name}: {'; '.join(account)}",
        warnings=[*tracks.warnings, *(f"{name}: {warning}" for warning in warnings)],
        ids=first["id"].where(lambda ids: ids.notna() & tracks.has_ids).rename_axis(tracks.unit),
        origin=tracks.origin,
        clock=tracks.clock_from_start if tracks.clock.kind else None,
    )


def _number(tracks: Tracks, time: float) -> str:
    """Return the number by which `crowd.frame` picks the frame at this time."""
    return f"{(tracks.frames - time).abs().idxmin():.15g}"


def _frame_warnings(
    tracks: Tracks, fixes: pd.DataFrame, first: pd.DataFrame, crowd: Crowd
) -> Iterator[str]:
    """Yield a warning if the `first` fixes are not of one instant, or lack some of the sheep."""
    if span := first["time"].max() - tracks.start:
        yield (
            f"its sheep report at different times. Each starts at its first place within a time of "
            f"{span:.3g}. For one instant, interpolate the tracks."
        )
    counts, ids = fixes["time"].value_counts(sort=False), fixes["id"]
    lost = {*ids[fixes["time"] > tracks.start].unique()} - {*first["id"]}
    if crowd.frame is not None:  # then a sheep that comes later is not missed
        lost &= {*ids[fixes["time"] < tracks.start].unique()}
    if lost or (crowd.frame is None and counts.max() > len(first)):
        yield (
            f"some of its sheep have no position in this frame, and are left out. It has "
            f"{len(first)}, and crowd.frame {_number(tracks, counts.idxmax())} has the most, "
            f"{counts.max()}."
        )


def _velocities(fixes: pd.DataFrame, animals: Integers, gap: float) -> Floats:
    """Return each fix's velocity, (n, 2), from its animal's fixes up to five usual gaps away.

    The difference is central or one-sided, or NaN for a fix without such a neighbour.
    """
    here = fixes[["time", "x", "y"]].reset_index(drop=True)

    def neighbours(shift: int) -> pd.DataFrame:
        """Return each fix's neighbour in its track, or else the fix itself."""
        there = here.groupby(animals).shift(shift)
        is_near = (there["time"] - here["time"]).abs() <= 5 * gap
        return there.where(is_near & (animals >= 0), here)

    moves = neighbours(-1) - neighbours(1)
    return np.asarray(moves[["x", "y"]].div(moves["time"], axis=0))


def with_user_crowd(
    experiment: Experiment, sheep: Any, read: dict[Any, Any]
) -> tuple[Experiment, UserCrowd]:
    """Return the experiment fitted to the user's own crowd, and that crowd, clear of the fences.

    The crowd comes from `sheep`, an array or a data frame, or else from `crowd.file`. A file that
    is in `read` already is not read again.
    """
    crowd, origin = experiment.crowd, experiment.terrain.origin
    if sheep is None:
        key = crowd.file, crowd.frame, crowd.columns, crowd.frame_rate, crowd.time_format, origin
        given = read[key] = read.get(key) or read_crowd(crowd, origin)
    else:
        given = given_crowd(sheep, crowd, origin)
        experiment = derived(experiment, crowd={"file": None, "size": Crowd().size})
    if crowd.is_first_order and given.sheep[2:].any():
        account = f"{given.account}; without the velocities, as the sheep have no inertia"
        given = given._replace(sheep=np.pad(given.sheep[:2], [(0, 2), (0, 0)]), account=account)
    if given.origin:
        experiment = derived(experiment, terrain={"origin": given.origin})
    if experiment.terrain.has_fences:
        placed, done = clear_of_fences(experiment, given.sheep, given.ids)
        if done:
            account = f"{placed.shape[1]} {given.account.partition(' ')[2]}; at the fences {done}"
            given = given._replace(sheep=placed, account=account)
    return fitted_to(given, experiment), given


def fitted_to(given: UserCrowd, experiment: Experiment) -> Experiment:
    """Return the experiment with the size, region and velocity ranges of the `given` crowd.

    Raise `HerdingError` if `crowd.size` contradicts that crowd, or the crowd does not fit the grid.
    """
    file, size = experiment.crowd.file, given.sheep.shape[1]
    if experiment.crowd.size not in (size, Crowd().size):
        raise HerdingError(
            f"crowd.size is {experiment.crowd.size}, but {file} has {size} sheep. "
            "Remove crowd.size."
        )
    ranges = np.stack([given.sheep.min(axis=1), given.sheep.max(axis=1)]).T.tolist()
    crowd = experiment.crowd.model_copy(update={"region": ranges[:2], "velocities": ranges[2:]})
    if experiment.solver.is_grid:
        report(start_off_grid(crowd, experiment.solver, source=file or ARGUMENT))
    return derived(
        experiment,
        crowd={"size": size, "region": ranges[:2], "velocities": ranges[2:]},
        dogs=experiment.dogs.spread_round(crowd.region).model_dump(include={"positions", "count"}),
    )


def clear_of_fences(experiment: Experiment, sheep: Floats, ids: pd.Series) -> tuple[Floats, str]:
    """Return the `sheep`, (4, N), clear of the fences, and a phrase on what was done to them.

    The phrase is "" if no sheep was moved or dropped. `ids` has the sheep's ids, indexed by their
    lines in the file. Raise `HerdingError` if misplaced sheep cannot be moved or dropped.
    """
    terrain, choice = experiment.terrain, experiment.crowd.at_fences
    fences, area = outlines_of(terrain)
    points = shapely.points(sheep[:2].T)
    clearance, how_to_lower = clearance_of(experiment, are_sheep=True)
    shapely.prepare([fences, area])
    are_outside = ~shapely.intersects(area, points) & (not area.is_empty)
    are_near = shapely.dwithin(fences, points, clearance * (1 - 1e-9)) & ~are_outside
    wrong = are_outside | are_near
    if not wrong.any():
        return sheep, ""
    who = _sheep_text(ids[wrong])
    if choice == "drop" and not wrong.all():
        return sheep[:, ~wrong], f"dropped {who}"
    if choice == "move" and not are_outside.all():
        # Prefer ground beyond the fences' range, where none pushes. A narrow passage has none.
        least = _CLEARANCE_MARGIN * clearance
        for distance in (max(terrain.fence_range, least), least):
            free = _free_ground(fences, area, points, distance)
            if not free.is_empty:
                paths, moved = shapely.shortest_line(points[wrong], free), sheep.copy()
                moved[:2, wrong] = shapely.get_coordinates(paths)[1::2].T
                return moved, f"moved {who}, by up to {roughly(shapely.length(paths).max())}"
    places, cure = [], "Set crowd.at_fences to move or to drop."
    if are_near.any():
        places.append(f"on a fence, or under {roughly(clearance)} from it")
        cure = f"Set crowd.at_fences to move or to drop, or {how_to_lower}."
    if are_outside.any():
        places.append(f"outside the walkable area of {terrain.file}")
    if are_outside.all() or choice != "refuse":
        cure = f"Check that the crowd and the fences have the same coordinates, or {how_to_lower}."
    hint = degrees_hint(experiment, shapely.multipoints(points))
    raise HerdingError(
        f"The crowd starts {', and '.join(places)}, at {place_text(sheep[:2, wrong.argmax()])}"
        f"{' and elsewhere' if wrong.sum() > 1 else ''}: {who}. {hint or cure}"
    )


def _free_ground(fences: Any, area: Any, points: Any, distance: float) -> Any:
    """Return the part of the `area` that is at least `distance` from the fences.

    If the area is empty, a box round the fences and the sheep's `points` takes its place.
    """
    if area.is_empty:
        everything = shapely.GeometryCollection([fences, shapely.multipoints(points)])
        area = everything.envelope.buffer(2 * distance)
    return area.difference(fences.buffer(distance))


def _sheep_text(ids: pd.Series) -> str:
    """Return a phrase like "3 sheep, with the ids 7, 8 and 9", or by line if an id is missing."""
    has_ids = ids.notna().all()
    *others, last = [
        str(each).removesuffix(".0") for each in list(ids if has_ids else ids.index)[:_MAX_LISTED]
    ]
    if len(ids) > _MAX_LISTED:
        others, last = [*others, last], f"{len(ids) - _MAX_LISTED} more"
    kind = "with the id" if has_ids else f"in {ids.index.name}"
    listed = f"s {', '.join(others)} and {last}" if others else f" {last}"
    return f"{len(ids)} sheep, {kind}{listed}"
