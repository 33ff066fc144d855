"""A sweep's runs: every combination, checked so that no result comes under several labels."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from pydantic import Field

from herding.checks import refusal, report
from herding.checks.before import place_findings
from herding.checks.settings import keys_set_by, unread_keys, why_unread
from herding.control.planner import choices_of
from herding.errors import HerdingError, errors_in
from herding.scheduling.batches import Run
from herding.settings.base import Count, Document, Sources, Unchecked, checked, merged, setting
from herding.settings.controller import RULES
from herding.settings.experiment import Experiment, derived
from herding.settings.files import nested, read_yaml, resolve_paths
from herding.simulation.inputs import inputs_of, require_memory
from herding.sweeps.axes import SAMPLE, Axis, Choice, Combination, Range, axis_of, combinations
from herding.sweeps.measure import user_functions
from herding.utils.user_files import OPTIONS, UserCode, file_and_name

CASE = "case"  # the swept key whose values are changes to the whole experiment
_NO_CONTROLLER = {
    "rule": None,
    "lookahead": 1,
    "commit": None,
    "model": None,
    "replay": None,
    "planner": False,
}
_CONTROLLERS: dict[str, Any] = {
    "instantaneous": {},
    **{rule: {"rule": rule} for rule in RULES},
    "planner": {"planner": True},
}

_USE_CASES = "To vary a key in some runs only, list those runs under `case`."


class Sweep(Document):
    """These settings say what a sweep varies. They are also the keys of its file."""

    over: Unchecked = Field(default_factory=dict)
    seeds: Count = 1
    samples: Count | None = None
    forces: Sources = ()
    costs: Sources = ()
    guesses: Sources = ()


class Plan:
    """A plan holds a sweep's checked runs, in the order of its table."""

    def __init__(
        self, experiment: Experiment, sweep: Sweep, folders: Mapping[str, Path], is_local: bool
    ) -> None:
        """Check every combination.

        `folders` has, for each key that a file gave, the folder to which its paths are relative.
        If the runs are made on this machine, which `is_local` says, they must fit its memory.
        """
        # The jobs may run in another folder, so all paths are made absolute.
        self.experiment = Experiment(**resolve_paths(experiment.model_dump(), Path.cwd()))
        self._folders, self._is_local = folders, is_local
        if "crowd.seed" in sweep.over and sweep.seeds > 1:
            raise HerdingError("crowd.seed is swept, and there are seeds too. Keep one of the two.")
        self.axes = {key: _checked_axis(key, given) for key, given in sweep.over.items()}
        every = combinations(self.axes, sweep.samples, sweep.seeds)
        self._loaded: set[str] = set()
        self._terms = {
            kind: [self._source(kind, each) for each in getattr(sweep, kind)]
            for kind in ("forces", "costs", "guesses")
        }
        self.runs = [run for each in every for run in self._runs_of(each, sweep.seeds)]
        require_distinct(self.runs, len(every), sweep.seeds)
        if sweep.guesses and not any(run.arguments["user_code"]["guesses"] for run in self.runs):
            raise HerdingError(
                "A first guess is for the planner, which steers in none of these runs. Set "
                "controller.planner to true, or add planner to the values of controller."
            )

    def _runs_of(self, combination: Combination, seeds: int) -> list[Run]:
        """Return a combination's run with each seed, or raise a `HerdingError` that names it."""
        labels = {key: choice.label for key, choice in combination.items()}
        place = ", ".join(f"{key}={label}" for key, label in labels.items())
        with errors_in(f"With {place}") if place else nullcontext():
            runs = seeded_runs(*self._experiment_of(combination), seeds, self._is_local)
        return [run._replace(labels=labels | run.labels) for run in runs]

    def _experiment_of(self, combination: Combination) -> tuple[Experiment, UserCode]:
        """Return a combination's experiment, and the user's own functions that it runs with."""
        changes: dict[str, Any] = {}
        user_code: dict[str, Any] = self._terms | {"controller": []}
        # A whole group comes before any key within it.
        for key in sorted(set(combination) - {SAMPLE}, key=lambda key: (key != CASE, key)):
            value = combination[key].value
            if key == "controller":
                if isinstance(value, str):  # a function of the user's
                    user_code["controller"], value = [self._source(key, value)], {}
                value = _NO_CONTROLLER | value
            change = value if key == CASE else nested(key, value)
            changes = merged(changes, resolve_paths(change, self._folder(key)))
        experiment = derived(self.experiment, **{str(key): each for key, each in changes.items()})
        if user_code["controller"] or experiment.controller.kind != "planner":
            user_code["guesses"] = []
        require_swept_read(changes, experiment, user_code)
        return experiment.changed(output={"frames": 2}), user_code  # a summary reads no frame

    def _source(self, key: str, text: str) -> str:
        """Return FILE.py:NAME with the file's whole path, once it has been loaded for a check."""
        file, name = file_and_name(text, OPTIONS[key])
        if (source := f"{self._folder(key) / file}:{name}") not in self._loaded:
            with user_functions({key: [source]}):
                self._loaded.add(source)
        return source

    def _folder(self, key: str) -> Path:
        return Path(os.path.normpath(self._folders.get(key, Path()).absolute()))


def seeded_runs(
    experiment: Experiment, user_code: UserCode, seeds: int, is_local: bool = False, **more: Any
) -> list[Run]:
    """Check an experiment, and return its run with each seed. `more` goes to the measure."""
    inputs = inputs_of(experiment, stepped_by="user" if user_code.get("controller") else "")
    report(place_findings(inputs.experiment, inputs.sheep), with_warnings=False)
    if inputs.experiment.solver.is_grid:
        from herding.checks.mean_field import grid_findings  # slow to import

        report(grid_findings(inputs))
    if is_local:
        require_memory(inputs.experiment)
    runs = []
    for seed in seeds_of(experiment, user_code, seeds):
        crowd = experiment.crowd.model_copy(update={"seed": seed})
        seeded = experiment.model_copy(update={"crowd": crowd})
        runs.append(Run({"seed": seed}, {"experiment": seeded, "user_code": user_code, **more}))
    return runs


def sweep_from(
    path: Path | None, assignments: Iterable[str], **flags: Any
) -> tuple[Sweep, dict[str, Path]]:
    """Return the sweep in a file, if any, under the command's flags, and the `folders` of a plan.

    `assignments` are texts like `dogs.count=1,2,4`. Those of the other `flags` count that are set.
    """
    stored = checked(Sweep, read_yaml(path), path) if path else Sweep()
    over: dict[str, str] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not (key and text):
            raise HerdingError(f"--over {assignment} should be KEY=VALUES, like dogs.count=1,2,4.")
        if key in over:
            raise HerdingError(f"--over gives {key} twice. List its values once, like 1,2,4.")
        over[key] = text
    given = {name: value for name, value in flags.items() if value not in (None, [])}
    from_file = {*stored.over, "forces", "costs", "guesses"} - {*over, *given}
    folders = dict.fromkeys(from_file, path.parent) if path else {}
    settings: dict[str, Any] = dict(stored) | given | {"over": stored.over | over}
    return Sweep(**settings), folders


def _checked_axis(key: str, given: Any) -> Axis:
    """Return a swept key's values, with the names of built-in controllers as their settings."""
    if key in ("seed", "seeds", SAMPLE) or not all(key.split(".")):
        raise HerdingError(f"{key!r} is not a setting. Name one with dots, like crowd.size.")
    axis = axis_of(key, given)
    if key not in (CASE, *Experiment.model_fields):
        return axis
    values = [0] if isinstance(axis, Range) else [choice.value for choice in axis]
    for value in values:
        if key == "controller" and isinstance(value, str):
            if value not in _CONTROLLERS and ":" not in value:
                raise HerdingError(
                    f"controller has no value {value!r}. Give {', '.join(_CONTROLLERS)}, "
                    "FILE.py:NAME, or settings in quotes, like '{lookahead: 60, model: N64}'."
                )
        elif not isinstance(value, Mapping):
            raise HerdingError(
                f"{key} is a group, so each of its values should be `key: value` lines. To sweep "
                "one setting, write its key with dots, like crowd.size."
            )
    assert not isinstance(axis, Range)
    return [
        Choice(label, _CONTROLLERS.get(value, value) if isinstance(value, str) else value)
        for label, value in axis
    ]


def require_swept_read(
    changes: Mapping[str, Any], experiment: Experiment, user_code: UserCode
) -> None:
    """Raise `HerdingError` if a combination's `changes` have a key on which its row cannot depend.

    `experiment` has those changes, and runs with the `user_code`.
    """
    has_places = experiment.crowd.file or experiment.controller.replay or experiment.cost.pen.region
    for key in keys_set_by(changes):
        if key.startswith("solver.") and (reason := why_unread(key, experiment)):
            raise HerdingError(f"{key} {reason}, or leave the key out. {_USE_CASES}")
        if key.startswith("output."):
            raise HerdingError(f"{key} does not change a sweep's table. Leave the key out.")
        if key == "crowd.size" and experiment.crowd.file:
            raise HerdingError(
                f"{key} comes from crowd.file. Set that to null, or leave the key out."
            )
        if key == "terrain.origin" and not (has_places or experiment.terrain.has_fences):
            raise HerdingError(f"{key} has no places in degrees to project. Leave the key out.")
    if experiment.controller.kind == "planner" and not experiment.crowd.file:
        guesses = choices_of(experiment).guesses  # in much noise it plays fewer than usual
        experiment = derived(experiment, controller={"planning": {"guesses": guesses}})
    is_users, keys = bool(user_code.get("controller")), _keys_for_user_code([user_code])
    unread = unread_keys(changes, [experiment], has_user_controller=is_users, but=keys)
    report(refusal(f"{finding.message} {_USE_CASES}") for finding in unread)


def require_set_read(changes: Mapping[str, Any], runs: Sequence[Run]) -> None:
    """Raise `HerdingError` if the `changes` of --set have a key that none of the runs reads."""
    user_codes = [run.arguments["user_code"] for run in runs]
    experiments = [run.arguments["experiment"] for run in runs]
    for key in keys_set_by(changes):
        is_replaceable = key in ("controller.model", "controller.commit")
        if is_replaceable and not any(setting(each, key) for each in experiments):
            raise HerdingError(
                f"{key} from --set reaches no run, since the swept controllers replace it. Give it "
                "in their settings, like --over 'controller={lookahead: 60, model: N64}'."
            )
    all_steer_themselves = all(user_code["controller"] for user_code in user_codes)
    report(unread_keys(changes, experiments, all_steer_themselves, _keys_for_user_code(user_codes)))


def seeds_of(experiment: Experiment, user_code: UserCode, count: int) -> range:
    """Return `count` seeds from the experiment's on, or only that one if its run draws nothing."""
    first = experiment.crowd.seed
    draws = any(user_code.values()) or not why_unread("crowd.seed", experiment)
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
        settings = arguments["experiment"].model_dump_json() + repr(arguments["user_code"])
        if (first := places.setdefault(settings, place)) != place:
            raise HerdingError(
                f"The run with {place} has the same settings as that with {first}. Keep one of the "
                "two, and sweep each setting under one key only."
            )


def _keys_for_user_code(user_codes: Sequence[UserCode]) -> list[str]:
    """Return the keys that count as read because the user's own functions may depend on them."""
    keys = []
    if any(any(user_code.values()) for user_code in user_codes):
        keys.append("crowd.seed")
    if any(user_code["controller"] or user_code["guesses"] for user_code in user_codes):
        keys.append("cost.destination")
    return keys
