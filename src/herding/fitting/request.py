"""What the user has asked of a fit: a start, the free keys, and settings that are laid over it."""

import math
import reprlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from herding.experiment.controller_settings import laid_over
from herding.experiment.experiment import Experiment
from herding.experiment.first_order import AT_REST
from herding.experiment.groups import Time
from herding.experiment.limits import step_within
from herding.experiment.settings import Document, Positive, Settings, checked, merged
from herding.experiment.unread import require_read, setting, strength_of
from herding.failure import HerdingError
from herding.fitting.parameters import KEYS, NOISE, OF_INERTIA, as_groups
from herding.runs.inputs import require_experiment

_READING = ("columns", "frame", "frame_rate")  # the keys of `crowd` that say how to read a file
_DIGITS = 5  # of a fitted value


class Request(NamedTuple):
    """What the user has said about the model."""

    settings: dict[str, Any]  # all that is given, over the scene
    experiment: Experiment  # with the forces in those, and the defaults for the rest
    has_start: bool
    free: list[str] | None
    given: Collection[str]  # the keys that are set apart from the start. They are held unless free
    longest_step: float  # of the fitted experiment; infinite if the user has given none
    tries_first_order: bool  # whether sheep without inertia are tried beside those with it


class _Span(Settings):
    """The settings under `time`, where the step is only a limit and need not divide the horizon."""

    horizon: Positive = Time().horizon
    step: Positive = Time().step


class _Timing(Document):
    time: _Span


def parted(start: Experiment | None, settings: Any) -> tuple[dict[str, Any], Experiment]:
    """Return the user's `settings` for the model, and an experiment that says how to read tracks.

    The second has only the keys of `crowd` that are about a file, and `terrain.origin`.
    """
    if start is not None:
        require_experiment(start)
    settings = {} if settings is None else settings
    if not (
        isinstance(settings, Mapping) and all(isinstance(g, Mapping) for g in settings.values())
    ):
        like = {"crowd": {"friction": 1}}
        raise HerdingError(f"settings should be like {like}, but is {reprlib.repr(settings)}.")
    settings, start = merged({}, settings), start or Experiment()
    of_start = {key: value for key in _READING if (value := getattr(start.crowd, key)) is not None}
    given = settings.get("crowd", {})
    reading = {
        "crowd": of_start | {key: given.pop(key) for key in _READING if key in given},
        "terrain": {"origin": settings.get("terrain", {}).get("origin", start.terrain.origin)},
    }
    if not start.crowd.file:  # without which they would be refused in a run
        settings = merged(settings, {"crowd": dict.fromkeys(of_start)})
    return settings, checked(Experiment, reading, "--set")


def request_of(
    start: Experiment | None,
    free: list[str] | None,
    settings: Mapping[str, Any],
    scene: Mapping[str, Any],
) -> Request:
    """Return the request, with the `scene` for what is not given. Refuse any bad setting."""
    whole = laid_over(_under(start or Experiment(), scene), settings)
    given = [str(key) for key in pd.json_normalize(dict(settings)).columns]
    time = checked(_Timing, {"time": whole["time"]}, "--set").time
    has_step = "time.step" in given or (start is not None and start.time != Time())
    longest_step = time.step if has_step else math.inf
    step = step_within(min(longest_step, time.horizon), time.horizon)
    whole["time"] = {"horizon": time.horizon, "step": step}
    if whole["crowd"].get("dynamics") == "first_order":
        whole["crowd"]["velocities"] = AT_REST
    experiment = checked(Experiment, whole, "--set")
    # The fit may yet give these a strength.
    ranges = [key for key in KEYS if strength_of(key, experiment) != key]
    require_read(settings, [experiment], but=ranges)
    solver, span = experiment.solver, scene["time"]["horizon"]
    forces_alone = Experiment(
        **experiment.model_dump(include={"crowd", "dogs", "terrain"}),
        time={"horizon": span, "step": span},
        solver={"summation": solver.summation, "tolerance": solver.tolerance},
    )
    settles_dynamics = (
        start is not None
        or solver.kind == "mean_field"
        or not {*OF_INERTIA, "crowd.dynamics"}.isdisjoint([*given, *(free or ())])
    )
    return Request(
        whole, forces_alone, start is not None, free, given, longest_step, not settles_dynamics
    )


def fitted_settings(request: Request, found: Experiment, keys: Collection[str]) -> dict[str, Any]:
    """Return the request's settings with the forces that were `found`, the fitted `keys` rounded.

    A noise that the user has given stays.
    """
    values = {key: setting(found, key) for key in (*KEYS, NOISE)}
    values |= {key: float(f"{values[key]:.{_DIGITS}g}") for key in keys}
    if NOISE in request.given:
        del values[NOISE]
    if found.crowd.is_first_order:
        values |= {"crowd.dynamics": "first_order", "crowd.velocities": AT_REST}
    settings = merged(request.settings, as_groups(values))
    if not settings["dogs"].get("max_speed", 1):  # the tracks have no dog that moves
        return laid_over({"controller": {"rule": "still"}}, settings)
    return settings


def _under(start: Experiment, scene: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of `start`, with the scene's in place of those that are the defaults.

    Its cost, time and solver stay whole if it has changed any of their keys.
    """
    own = start.model_dump(exclude_defaults=True)
    kept = {
        group: keys
        for group, keys in scene.items()
        if not (group in ("cost", "time", "solver") and group in own)
    }
    if start.crowd.file:
        del kept["crowd"]
    return merged(kept, own)
