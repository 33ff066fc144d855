"""What a run takes besides its settings: a crowd, an area, a stored control and a user's terms."""

import reprlib
from collections.abc import Callable
from hashlib import sha256
from typing import Any, NamedTuple

import shapely

from herding.experiment.experiment import Experiment
from herding.experiment.ground import file_shapes
from herding.experiment.planning import choices_text
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.user_terms import UserTerms, as_functions, name_of, user_terms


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
        from herding.experiment.crowd_file.sheep import with_own_crowd  # slow to import

        experiment, own = with_own_crowd(experiment, sheep)
    elif not experiment.controller.replay:
        for key in ("frame", "columns", "frame_rate"):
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
        from herding.runs.replay import replayed  # slow to import

        experiment, controls = replayed(experiment)
        origins["replay_sha256"] = sha256(controls.astype("<f8").tobytes()).hexdigest()
    sheep, warnings = (own.sheep, own.warnings) if own else (None, [])
    return Inputs(experiment, sheep, controls, origins, warnings, terms, guesses)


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


def require_same_area(inputs: Inputs) -> None:
    """Raise `HerdingError` unless `terrain.file` still holds the area that it held at the start."""
    file = inputs.experiment.terrain.file
    if file and _area_text(inputs.experiment) != inputs.origins["terrain_wkt"]:
        raise HerdingError(f"terrain.file, {file}, has changed since the run began. Restore it.")


def _area_text(experiment: Experiment) -> str:
    return str(shapely.to_wkt(file_shapes(experiment.terrain), rounding_precision=-1))
