"""Moving, dropping or refusing a user's sheep that start on a fence or outside the walkable area.

The setting `crowd.at_fences` chooses between the three.
"""

from typing import Any

import pandas as pd
import shapely

from herding.experiment.experiment import Experiment
from herding.experiment.ground import clearance_of, degrees_hint, ground_of, place_text
from herding.failure import HerdingError, roughly
from herding.machine.arrays import Floats

_MAX_LISTED = 12  # the most sheep that one message names
# Moved sheep get this multiple of the clearance, as Shapely's polygons cut round corners short.
_CLEARANCE_MARGIN = 1.05


def clear_of_fences(experiment: Experiment, sheep: Floats, ids: pd.Series) -> tuple[Floats, str]:
    """Return the `sheep`, (4, N), clear of the fences, and a phrase on what was done to them.

    The phrase is "" if no sheep was moved or dropped. `ids` has the sheep's ids, indexed by their
    lines in the file. Raise `HerdingError` if misplaced sheep cannot be moved or dropped.
    """
    terrain, choice = experiment.terrain, experiment.crowd.at_fences
    (fences, area), points = ground_of(terrain), shapely.points(sheep[:2].T)
    clearance, how_to_lower = clearance_of(experiment, are_sheep=True)
    shapely.prepare([fences, area])
    are_outside = ~shapely.intersects(area, points) & (not area.is_empty)
    are_near = shapely.dwithin(fences, points, clearance * (1 - 1e-9)) & ~are_outside
    if not (wrong := are_outside | are_near).any():
        return sheep, ""
    who = _sheep_text(ids[wrong])
    if choice == "drop" and not wrong.all():
        return sheep[:, ~wrong], f"dropped {who}"
    if choice == "move" and not are_outside.all():
        # Prefer ground beyond the fences' range, where none pushes. A narrow passage has none.
        for distance in dict.fromkeys(
            [max(terrain.fence_range, _CLEARANCE_MARGIN * clearance), _CLEARANCE_MARGIN * clearance]
        ):
            if not (free := _free_ground(fences, area, points, distance)).is_empty:
                paths, moved = shapely.shortest_line(points[wrong], free), sheep.copy()
                moved[:2, wrong] = shapely.get_coordinates(paths)[1::2].T
                return moved, f"moved {who}, by up to {roughly(shapely.length(paths).max())}"
    places = [f"on a fence, or under {roughly(clearance)} from it"] * bool(are_near.any())
    places += [f"outside the walkable area of {terrain.file}"] * bool(are_outside.any())
    cure = f"Set crowd.at_fences to move or to drop{f', or {how_to_lower}' * bool(are_near.any())}."
    if are_outside.all() or choice != "refuse":
        cure = f"Check that the crowd and the fences have the same coordinates, or {how_to_lower}."
    hint = degrees_hint(experiment, shapely.multipoints(points))
    raise HerdingError(
        f"The crowd starts {', and '.join(places)}, at {place_text(sheep[:2, wrong.argmax()])}"
        f"{' and elsewhere' * bool(wrong.sum() > 1)}: {who}. {hint or cure}"
    )


def _free_ground(fences: Any, area: Any, points: Any, distance: float) -> Any:
    """Return the part of the `area` that is at least `distance` from the fences.

    If the area is empty, a box round the fences and the sheep's `points` takes its place.
    """
    if area.is_empty:
        area = shapely.GeometryCollection([fences, shapely.multipoints(points)]).envelope.buffer(
            2 * distance
        )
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
