"""What a run takes besides its settings: a crowd, an area, a stored control and a user's terms."""

import json
import math
import reprlib
from collections.abc import Callable
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding.experiment.experiment import Experiment
from herding.experiment.ground import file_shapes
from herding.experiment.planning import choices_text
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.user_terms import UserTerms, as_functions, name_of, user_terms
from herding.runs.files import experiment_of, is_a_run, read_run


class Inputs(NamedTuple):
    """All that is needed to make a run's system and its controller."""

    experiment: Experiment  # with the size and ranges of the user's crowd
    sheep: Floats | None  # (4, N)
    controls: Floats | None  # (K, M, 2)
    origins: dict[str, Any]  # where those came from, as the run file's attributes
    warnings: list[str]  # about the user's crowd
    terms: UserTerms
    guesses: tuple[Callable[[Any], Any], ...] = ()  # the user's controllers, for the planner


def inputs_of(
    experiment: Experiment,
    sheep: Any = None,
    controller: str = "",
    forces: Any = (),
    costs: Any = (),
    guesses: Any = (),
) -> Inputs:
    """Read and check what a user has given to a run.

    `controller` names the user's own controller, beside which no stored control is read.
    """
    require_experiment(experiment)
    if not controller:
        experiment.controller.require_planner_if_set()
    own = None
    if sheep is not None or experiment.crowd.file:
        from herding.simulation.own_crowd import with_own_crowd  # slow to import

        experiment, own = with_own_crowd(experiment, sheep)
    elif not experiment.controller.replay:
        for key in ("frame", "columns", "frame_rate", "time_format"):
            if getattr(experiment.crowd, key) is not None:
                raise HerdingError(f"crowd.{key} is about crowd.file, which is not set. Set it.")
    origins: dict[str, Any] = (
        {"crowd_sha256": own.checksum, "crowd_source": own.account} if own else {}
    )
    if experiment.terrain.file:
        area = _area_text(experiment)
        origins |= {"terrain_wkt": area, "terrain_sha256": sha256(area.encode()).hexdigest()}
    if origin := experiment.terrain.origin:
        origins |= {"origin_longitude": origin[0], "origin_latitude": origin[1]}
    terms, controls = user_terms(forces, costs), None
    require_forces(experiment, terms)
    clock = own.clock if own else None
    for key, functions in terms._asdict().items():
        if functions:
            origins[key] = ", ".join(each.name for each in functions)
    kind = experiment.controller.kind
    if guesses := _checked_guesses(guesses, kind == "planner" and not controller):
        origins["guesses"] = ", ".join(map(name_of, guesses))
    if controller:
        origins["controller"] = controller
    elif kind == "planner":
        origins["planner"] = choices_text(experiment)
    elif kind == "replay":
        from herding.tracks.replay import replayed  # slow to import

        try:
            if is_a_run(path := str(experiment.controller.replay)):
                controls = _stored_controls(path, experiment)
            else:
                experiment, controls, clock = replayed(experiment, clock)
        except HerdingError as error:
            raise HerdingError(f"controller.replay: {error}") from None
        origins["replay_sha256"] = sha256(controls.astype("<f8").tobytes()).hexdigest()
    if clock:
        origins["clock"] = json.dumps(clock._asdict())
    sheep, warnings = (own.sheep, own.warnings) if own else (None, [])
    return Inputs(experiment, sheep, controls, origins, warnings, terms, guesses)


def _stored_controls(path: str, experiment: Experiment) -> Floats:
    """Return a run file's controls, (K, M, 2), if they suit the experiment that replays them."""
    run = read_run(path)
    controls, stored, time = run["control"].values, experiment_of(run), experiment.time
    shape = stored.time.slices, len(stored.dogs.positions), 2
    if (
        controls.shape != shape
        or controls.dtype.kind not in "fi"
        or not np.isfinite(controls).all()
    ):
        problem = "a control that lacks some steps, dogs or numbers. Name a whole run"
    elif shape[1] != len(experiment.dogs.positions):
        problem = f"the controls of {shape[1]} dogs. Give dogs.positions as many"
    elif not math.isclose(stored.time.step, time.step):
        problem = f"steps of {stored.time.step:.12g}. Set time.step to that"
    elif len(controls) < time.slices:
        problem = f"a control up to t = {stored.time.horizon:.12g}. Keep time.horizon within that"
    elif (top := np.hypot(*controls[: time.slices].T).max()) > experiment.dogs.max_speed:
        problem = f"speeds up to {top:.6g}, over dogs.max_speed. Raise that limit"
    else:
        return np.ascontiguousarray(controls[: time.slices], dtype=float)
    raise HerdingError(f"{path} has {problem}.")


def _checked_guesses(given: Any, has_planner: bool) -> tuple[Callable[[Any], Any], ...]:
    """Return the argument `guesses` as a tuple of functions, or raise `HerdingError`."""
    if (guesses := as_functions(given)) is None:
        raise HerdingError(
            f"guesses should be a list of your own controllers, but is {reprlib.repr(given)}. "
            "Built-in ones are named in controller.planning.guesses."
        )
    if guesses and not has_planner:
        raise HerdingError(
            "A first guess is for the planner, which does not steer here. Set controller.planner "
            "to true, and give no controller of your own besides."
        )
    return guesses


def require_experiment(experiment: Any) -> None:
    """Raise `HerdingError` if a user's argument is not an `Experiment`."""
    if not isinstance(experiment, Experiment):
        raise HerdingError(
            f"experiment should be an Experiment, but is {type(experiment).__name__}. "
            "Make one with herding.Experiment(**settings) or herding.read_experiment(path)."
        )


def require_forces(experiment: Experiment, terms: UserTerms) -> None:
    """Raise `HerdingError` if `crowd.user_forces` names a force that has not been given."""
    given = {each.short_name for each in terms.forces}
    if missing := [name for name in experiment.crowd.user_forces or () if name not in given]:
        raise HerdingError(
            f"This experiment needs your force {missing[0]}. Give --force FILE.py:{missing[0]}, or "
            "forces=[…] in Python. To run without it, set crowd.user_forces to null."
        )


def require_same_area(inputs: Inputs) -> None:
    """Raise `HerdingError` unless `terrain.file` still holds the area that it held at the start."""
    file = inputs.experiment.terrain.file
    if file and _area_text(inputs.experiment) != inputs.origins["terrain_wkt"]:
        raise HerdingError(f"terrain.file, {file}, has changed since the run began. Restore it.")


def _area_text(experiment: Experiment) -> str:
    return str(shapely.to_wkt(file_shapes(experiment.terrain), rounding_precision=-1))
