"""The experiment round the forces: what the user asks for, and the task and time step it gets."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from herding.checks import report
from herding.checks.settings import strength_of, unread_keys
from herding.errors import HerdingError
from herding.fit.drives import Scales
from herding.fit.forecast import Model, Windows
from herding.fit.parameters import KEYS, NOISE, OF_INERTIA, Request, as_groups
from herding.settings.base import Document, Positive, Settings, checked, merged, setting
from herding.settings.controller import laid_over
from herding.settings.experiment import Experiment
from herding.settings.groups import AT_REST, Time
from herding.simulation.inputs import require_experiment
from herding.template import _scaled_default
from herding.tracks.track import places_at
from herding.utils.arrays import Floats

_READING = ("columns", "frame", "frame_rate", "time_format")  # the keys of `crowd` about a file
_DIGITS = 5  # of a fitted value
_LONGEST_RUN = 100  # in horizons of the fit


class _Span(Settings):
    """The settings under `time`, where the step is only a limit and need not divide the horizon."""

    horizon: Positive = Time().horizon
    step: Positive = Time().step


class _Timing(Document):
    time: _Span


def model_and_reading(start: Experiment | None, settings: Any) -> tuple[dict[str, Any], Experiment]:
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
    report(unread_keys(settings, [experiment], but=ranges))
    solver, span = experiment.solver, scene["time"]["horizon"]
    forces_alone = Experiment(
        **experiment.model_dump(include={"crowd", "dogs", "terrain"}),
        time={"horizon": span, "step": span},
        solver={"summation": solver.summation, "tolerance": solver.tolerance},
    )
    settles_dynamics = (
        start is not None
        or solver.is_grid
        or any(key in (*OF_INERTIA, "crowd.dynamics") for key in [*given, *(free or ())])
    )
    return Request(
        settings=whole,
        experiment=forces_alone,
        has_start=start is not None,
        free=free,
        given=given,
        longest_step=longest_step,
        tries_first_order=not settles_dynamics,
    )


def fitted_experiment(request: Request, model: Model, fitted: pd.Series) -> Experiment:
    """Return the request's experiment with a model's forces, and a time step that suits them.

    The `fitted` values are rounded. A noise that the user has given stays. The step is at most the
    model's and the user's.
    """
    found = model.experiment
    values = {key: setting(found, key) for key in KEYS}
    values |= {key: float(f"{value:.{_DIGITS}g}") for key, value in fitted.items()}
    if NOISE in request.given:
        del values[NOISE]
    if found.crowd.is_first_order:
        values |= {"crowd.dynamics": "first_order", "crowd.velocities": AT_REST}
    if model.terms.forces:
        values["crowd.user_forces"] = [each.short_name for each in model.terms.forces]
    settings = merged(request.settings, as_groups(values))
    if not settings["dogs"].get("max_speed", 1):  # the tracks have no dog that moves
        settings = laid_over({"controller": {"rule": "still"}}, settings)
    span, longest = settings["time"]["horizon"], min(model.step, request.longest_step)
    if longest < request.longest_step:  # a step like 0.2 still divides another horizon
        power = 10.0 ** math.floor(math.log10(longest))
        longest = max(digit * power for digit in (1, 2, 5) if digit * power <= 1.001 * longest)
    settings["time"] = {"horizon": span, "step": float(f"{step_within(longest, span):.14g}")}
    return Experiment(**settings)


def _under(start: Experiment, scene: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of `start`, with the scene's in place of those that are the defaults.

    Its cost, time and solver stay whole if it has changed any of their keys.
    """
    given = start.model_dump(exclude_defaults=True)
    kept = {
        group: keys
        for group, keys in scene.items()
        if not (group in ("cost", "time", "solver") and group in given)
    }
    if start.crowd.file:
        del kept["crowd"]
    return merged(kept, given)


def scene_of(windows: Windows, scales: Scales) -> dict[str, Any]:
    """Return the settings of a task like the first drive: from its start to its flock's end."""
    first = np.lexsort([windows.begin, windows.drive])[0]
    drive, begin = windows.drives[windows.drive[first]], windows.begin[first] * windows.horizon / 2
    sheep = windows.starts[windows.window == first].T
    dogs = [dog.at(np.array(begin)) for dog in windows.dogs[first]]
    if not dogs:  # an experiment needs one, which stands aside
        dogs = [sheep[:2].mean(axis=1) + 2 * scales.width]
    end = np.nanmean(places_at(drive.sheep, np.array([drive.duration]))[0], axis=0)
    # The paper's weights, for a crowd of the flock's usual width and a run of this length.
    horizon = float(f"{min(drive.duration - begin, _LONGEST_RUN * windows.horizon):.1g}")
    corners = scales.width / math.sqrt(12) * np.array([[-1, 1], [-1, 1], [0, 0], [0, 0]])
    scaled = _scaled_default(corners)
    weights = {key: value for key, value in scaled.cost if key.endswith("_weight")}
    weights["variance_weight"] = 0  # a real flock has its own size
    weights["control_weight"] *= horizon / scaled.time.horizon
    visited = np.concatenate([track.places for track in drive.sheep])
    domain = np.transpose(
        [visited.min(axis=0) - 2 * scales.width, visited.max(axis=0) + 2 * scales.width]
    )
    ranges = np.transpose([sheep.min(axis=1), sheep.max(axis=1)])
    top = max(np.hypot(*windows.starts[:, 2:].T).max(), scales.speed)

    def placed(values: Any) -> Any:
        """Return places, rounded to about a thousandth of the flock's width."""
        return np.round(values, 3 - math.floor(math.log10(scales.width))).tolist()

    return {
        "crowd": {
            "size": sheep.shape[1],
            "region": placed(ranges[:2]),
            "velocities": _rounded(ranges[2:]),
        },
        "dogs": {"positions": placed(dogs), "max_speed": _rounded(_dog_speed(windows))},
        "cost": {"destination": placed(end)}
        | {key: _rounded(each) for key, each in weights.items()},
        "time": {"horizon": horizon},
        "solver": {"domain": placed(domain), "velocity_limit": _rounded(2 * top)},
    }


def _dog_speed(windows: Windows) -> float:
    """Return the speed that the dogs pass for a hundredth of the time, or 0 without dogs."""
    span = max(windows.horizon / 10, 2 * windows.gap)
    moves = [dog.at(dog.times + span) - dog.places for each in windows.drives for dog in each.dogs]
    if not moves:
        return 0.0
    return float(np.quantile(np.hypot(*np.concatenate(moves).T) / span, 0.99))


def _rounded(values: Floats | float) -> Any:
    """Return the values as floats or lists of them, with three significant digits."""
    return np.vectorize(lambda value: float(f"{value:.3g}"))(values).tolist()


def step_within(longest: float, horizon: float) -> float:
    """Return a step of at most `longest` that divides the horizon, in few digits if it can."""
    if not longest * 1e12 > horizon:  # far more steps than a run may take
        return float(f"{longest:.1g}")
    fewest = math.ceil(horizon / longest * (1 - 1e-12))
    steps = (horizon / count for count in range(fewest, min(2 * fewest, fewest + 10_000) + 1))
    round_steps = (step for step in steps if math.isclose(step, float(f"{step:.2g}")))
    return next(round_steps, horizon / fewest)
