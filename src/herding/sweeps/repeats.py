"""This module keeps a sweep from giving one result under several labels."""

from collections.abc import Mapping, Sequence
from typing import Any

from herding.experiment.experiment import Experiment, derived
from herding.experiment.planning import choices_of
from herding.experiment.term_settings import has_fences
from herding.experiment.unread import keys_in, require_read, setting, why_unread
from herding.failure import HerdingError
from herding.scheduling.batches import Run
from herding.simulation.user_files import Own
from herding.sweeps.axes import SAMPLE

_USE_CASES = "To vary a key in some runs only, list those runs under `case`."


def require_swept_read(changes: Mapping[str, Any], experiment: Experiment, own: Own) -> None:
    """Raise `HerdingError` if a combination's `changes` have a key on which its row cannot depend.

    `experiment` has those changes, and runs with the user's `own` functions.
    """
    has_places = experiment.crowd.file or experiment.controller.replay or experiment.cost.pen.region
    for key in keys_in(changes):
        if key.startswith("solver.") and (reason := why_unread(key, experiment)):
            raise HerdingError(f"{key} {reason}, or leave the key out. {_USE_CASES}")
        if key.startswith("output."):
            raise HerdingError(f"{key} does not change a sweep's table. Leave the key out.")
        if key == "crowd.size" and experiment.crowd.file:
            raise HerdingError(
                f"{key} comes from crowd.file. Set that to null, or leave the key out."
            )
        if key == "terrain.origin" and not (has_places or has_fences(experiment.terrain)):
            raise HerdingError(f"{key} has no places in degrees to project. Leave the key out.")
    if experiment.controller.kind == "planner" and not experiment.crowd.file:
        guesses = choices_of(experiment).guesses  # in much noise it plays fewer than usual
        experiment = derived(experiment, controller={"planning": {"guesses": guesses}})
    try:
        require_read(changes, [experiment], bool(own.get("controller")), _keys_for_own([own]))
    except HerdingError as error:
        raise HerdingError(f"{error} {_USE_CASES}") from None


def require_set_read(changes: Mapping[str, Any], runs: Sequence[Run]) -> None:
    """Raise `HerdingError` if the `changes` of --set have a key that none of the runs reads."""
    owns = [run.arguments["own"] for run in runs]
    experiments = [run.arguments["experiment"] for run in runs]
    for key in keys_in(changes):
        is_replaceable = key in ("controller.model", "controller.commit")
        if is_replaceable and not any(setting(each, key) for each in experiments):
            raise HerdingError(
                f"{key} from --set reaches no run, since the swept controllers replace it. Give it "
                "in their settings, like --over 'controller={lookahead: 60, model: N64}'."
            )
    are_all_own = all(own["controller"] for own in owns)
    require_read(changes, experiments, are_all_own, _keys_for_own(owns))


def seeds_of(experiment: Experiment, own: Own, count: int) -> range:
    """Return `count` seeds from the experiment's on, or only that one if its run draws nothing."""
    first = experiment.crowd.seed
    draws = any(own.values()) or not why_unread("crowd.seed", experiment)
    return range(first, first + (count if draws else 1))


def require_distinct(runs: Sequence[Run], combinations: int, seeds: int) -> None:
    """Raise `HerdingError` if two labels stand for one run, or no run can use several `seeds`."""
    if seeds > 1 and len(runs) == combinations:
        reason = why_unread("crowd.seed", runs[0].arguments["experiment"])
        raise HerdingError(
            f"All {seeds} seeds would give one run: crowd.seed {reason}, or leave the seeds out."
        )
    places: dict[str, str] = {}
    for labels, arguments, _ in runs:
        place = ", ".join(f"{key}={label}" for key, label in labels.items() if key != SAMPLE)
        settings = arguments["experiment"].model_dump_json() + repr(arguments["own"])
        if (first := places.setdefault(settings, place)) != place:
            raise HerdingError(
                f"The run with {place} has the same settings as that with {first}. Keep one of the "
                "two, and sweep each setting under one key only."
            )


def _keys_for_own(owns: Sequence[Own]) -> list[str]:
    """Return the keys that count as read because the user's own functions may depend on them."""
    keys = []
    if any(any(own.values()) for own in owns):
        keys.append("crowd.seed")
    if any(own["controller"] or own["guesses"] for own in owns):
        keys.append("cost.destination")
    return keys
