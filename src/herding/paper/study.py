"""A study, such as config.yaml, lists scenarios, the levels to run them at, and what to show."""

import difflib
import json
import logging
import math
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from hashlib import sha256
from logging.handlers import BufferingHandler
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from herding.checks import report
from herding.checks.before import place_findings
from herding.checks.settings import unread_keys, why_unread
from herding.errors import HerdingError, errors_in
from herding.settings.base import (
    Checked,
    Count,
    Document,
    Identifier,
    NonNegative,
    Number,
    Overrides,
    Settings,
    Some,
    Source,
    Sources,
    Unchecked,
    as_list,
    checked,
    flattened,
    merged,
)
from herding.settings.controller import laid_over
from herding.settings.experiment import Experiment, derived
from herding.settings.files import read_yaml, resolve_paths
from herding.settings.levels import Level, as_settings, in_order, kind_of, size_of
from herding.utils.arrays import Floats
from herding.utils.files import decoded, read_bytes
from herding.utils.user_files import UserCode

STYLE_ENDING = ".mplstyle"

# The runs of Figures 1 and 5 are not scenarios, but their files are named as if they were.
START, LONG = "start", "long"
# Variations that the workflow names itself: none at all, more gradient steps, and standing dogs.
BASE, ITERATED, STILL = "base", "iterated", "still"
# The settings of the further studies, by their key in the config. A study's module is slow to
# import, so it is loaded only if a user changes that key, or asks for that study.
FURTHER = {
    "printed": "paper.study.PrintedStudy",
    "departures": "paper.departures.Departures",
    "literal": "paper.literal.LiteralReading",
    "sensitivity": "paper.sensitivity.Sensitivity",
    "explanation": "paper.explanation.Explanation",
    "refinement": "paper.refinement.Refinement",
    "convergence": "paper.convergence.Convergence",
    "foresight": "paper.foresight.Foresight",
    "robustness": "paper.robustness.Robustness",
    "trials": "sweeps.trials.Trials",
}
_SEEDS_PER_SIZE = 1000
# The settings that only one of the two systems reads.
_OF_ONE_SYSTEM = {
    "crowd": ("seed", "sampling"),
    "solver": ("domain", "velocity_limit", "resolution", "start", "summation", "tolerance"),
}
# The cost has no effect on dogs that cannot move, so one run with weights of 1 serves several
# scenarios.
_STILL_DOGS: dict[str, Any] = {
    "dogs": {"max_speed": 0},
    "cost": {"variance_weight": 1, "destination_weight": 1},
    "controller": {"lookahead": 1, "model": None},
}
_OF_VERDICTS = {"scenarios", "levels", "reference", "experiment", "scenario_settings", "long_run"}
_OF_VERDICTS |= {"timing", "claims"}
Seeds = Annotated[Count, Field(le=_SEEDS_PER_SIZE)]


def read_style(style: Any) -> str | dict[str, Any]:
    """Return a style's name, or else its settings by their dotted keys, from a file or a mapping.

    Raise `HerdingError` if Matplotlib would refuse the style, or would pass over a line of it.
    """
    import matplotlib.style

    if isinstance(style, str) and style.lower().endswith(STYLE_ENDING):
        style = _read_style_file(Path(style))
    if isinstance(style, Mapping):
        return {key: _checked_style_setting(key, each) for key, each in flattened(style).items()}
    if style not in (names := ["default", *matplotlib.style.available]):
        raise HerdingError(
            f"figures.style has {style!r}. Give a file that ends in {STYLE_ENDING}, settings like "
            f"{{font.size: 8}}, or one of {', '.join(each for each in names if each[0] != '_')}."
        )
    return str(style)


def _check_style(style: Any) -> Any:
    read_style(style)
    return style


Style = Annotated[Any, BeforeValidator(_check_style)]


def _read_style_file(path: Path) -> dict[str, Any]:
    """Return a style file's settings. Matplotlib takes only UTF-8, and only logs a bad line."""
    import matplotlib as mpl

    log, complaints = logging.getLogger("matplotlib"), BufferingHandler(capacity=sys.maxsize)
    complaints.setLevel(logging.WARNING)
    log.addHandler(complaints)
    try:
        with TemporaryDirectory() as folder:
            copy = Path(folder, path.name)
            copy.write_text(decoded(read_bytes(path, 1)), "utf-8")
            settings = mpl.rc_params_from_file(copy, use_default_template=False)
    finally:
        log.removeHandler(complaints)
    if complaints.buffer:
        problem = complaints.buffer[0].getMessage().strip().splitlines()[0]
        raise HerdingError(f"{problem.replace(str(copy), str(path))}. Correct that line.")
    return {str(key): each for key, each in settings.items()}


def _checked_style_setting(key: str, value: Any) -> Any:
    """Return a setting's value, or raise `HerdingError` unless Matplotlib can use it."""
    import matplotlib as mpl

    if key not in mpl.rcParams:
        meant = difflib.get_close_matches(key, mpl.rcParams, n=1)
        cure = f"Did you mean {meant[0]!r}?" if meant else "Remove it."
        raise HerdingError(f"figures.style: {key} is not one of Matplotlib's settings. {cure}")
    try:
        (taken,) = mpl.RcParams({key: value}).values()
    except (ValueError, TypeError) as error:
        raise HerdingError(
            f"figures.style: {str(error).rstrip('.')}. Give another value."
        ) from None
    if key == "text.usetex" and taken and not (shutil.which("latex") and shutil.which("dvipng")):
        raise HerdingError("figures.style: text.usetex needs latex and dvipng. Install both.")
    return value


def _other_than(*taken: str) -> AfterValidator:
    """Return a validator that refuses the names which are `taken`."""

    def check(name: str) -> str:
        if name.lower() in taken:
            raise ValueError(f"should be a name other than {' or '.join(map(repr, taken))}")
        return name

    return AfterValidator(check)


def _of_kind(kind: str, like: str) -> AfterValidator:
    """Return a validator that refuses a level of another kind than `kind`."""

    def check(level: str) -> str:
        if kind_of(level) != kind:
            raise ValueError(f"should be a level like {like}")
        return level

    return AfterValidator(check)


Scenario = Annotated[Identifier, _other_than(START, LONG)]
Variation = Annotated[Identifier, _other_than(BASE, ITERATED, "literal")]
Crowd = Annotated[Level, _of_kind("particles", "N1000")]
Grid = Annotated[Level, _of_kind("mean_field", "M50")]
Crowds = Annotated[Some[Crowd], AfterValidator(in_order)]
Grids = Annotated[Some[Grid], AfterValidator(in_order)]


def seeds_at(level: str, seeds: int, most_sheep: int) -> range:
    """Return up to `seeds` seeds for a level: as many as `most_sheep` allows, and at least one.

    No two crowd sizes share a seed, so that their errors are independent.
    """
    first = _SEEDS_PER_SIZE * size_of(level)
    return range(first, first + max(min(seeds, most_sheep // size_of(level)), 1))


class Further(Settings):
    """These are the settings that most of the further studies have."""

    scenarios: Some[Scenario] | None = None
    """The scenarios that it runs; by default the study's"""


class Compared(Further):
    """These are the settings of a further study that has cheap levels of its own."""

    levels: Some[Level]
    """The levels at which each of its cases is run"""
    reference: Level
    """The level that each case's errors are measured against"""

    @property
    def all_levels(self) -> list[str]:
        return in_order([*self.levels, self.reference])

    @field_validator("reference")
    @classmethod
    def _is_not_alone(cls, reference: str, earlier: ValidationInfo) -> str:
        if earlier.data.get("levels") == (reference,):
            raise ValueError("should have another level beside it in `levels`")
        return reference


class PrintedStudy(Further):
    """These settings say at which of the study's levels the printed method is run."""

    most_sheep: Count
    """The printed method runs at the study's levels, but for crowds of more sheep than this. Its
    Table 2 has all levels"""


class Chance(Settings):
    """These settings name the random crowds from which Figures 3 and 4 get their bands."""

    level: Crowd = "N250"
    """The size of the random crowds whose spread, scaled as 1/√N, gives the bands"""
    seeds: Annotated[Count, Field(ge=2)] = 32
    """How many of those crowds are drawn"""


class Figures(Settings):
    """These settings say which scenarios the paper's figures show, and how they look."""

    compared: Some[Scenario]
    """The scenarios of Figure 2"""
    detailed: Scenario
    """The scenario of Figures 1, 3 and 4"""
    chance: Chance = Chance()
    width: Annotated[Number, Field(ge=3, le=20)] = 7.0
    """The width of Figures 1 to 5 in inches, from 3 to 20. LaTeX has 72.27 pt to the inch"""
    style: Annotated[tuple[Style, ...], BeforeValidator(as_list)] = ()
    """A Matplotlib style for Figures 1 to 5, laid over ours: a name like `grayscale`, a file that
    ends in `.mplstyle`, settings like `{font.family: serif}`, or a list of those"""

    @property
    def look(self) -> dict[str, Any]:
        """Return the width and the styles, with a file's settings in place of its name."""
        return {"width": self.width, "style": [read_style(each) for each in self.style]}


class LongRun(Settings):
    """These settings describe the long run of Figure 5."""

    level: Level
    """The level of the long run, which Figure 5 shows"""
    snapshots: Some[NonNegative]
    """The times of Figure 5's panels. The long run must keep a frame at each"""
    settings: Overrides = Field(default_factory=dict)
    """How the long run departs from `experiment`"""


class Timing(Settings):
    """These settings say how Table 2 is measured."""

    scenario: Scenario
    """The scenario of Table 2"""
    reference: Level
    """The level by whose time and memory Table 2 divides the others'"""
    steps: Count
    """How many time steps Table 2 measures"""
    repeats: Count
    """How often those steps are timed, or less often once they have taken 3 s in all. Table 2 has
    the median"""


class Claims(Settings):
    gradient_steps: Annotated[Count, Field(ge=2)] = 5
    """The claim that more gradient steps hardly help sets so many against the study's own number"""


class Study(Document):
    """A study holds the settings of all the runs, tables and figures that the workflow can make.

    It checks every run of the default target, so that a bad setting is found before the first run.
    The runs of other targets are checked as those are asked for: a study need not suit them all.
    """

    scenarios: Some[Scenario]
    """The scenarios of Table 1"""
    levels: Some[Level]
    """The resolutions at which each scenario is run. `M<n>` is the mean field with n cells per
    axis, and `N<n>` is n sheep"""
    reference: Level
    """The level that errors are measured against. It runs even if `levels` omits it"""
    experiment: Overrides
    """The settings that all runs share, but for the three that a level sets: `crowd.size`,
    `solver.kind`, `solver.points`"""
    scenario_settings: dict[Scenario, Overrides]
    """For each scenario, how it departs from `experiment`. A name is a letter, then letters,
    digits, `_` or `-`; `long` and `start` are taken"""
    figures: Figures
    long_run: LongRun
    timing: Timing
    claims: Claims = Claims()
    controller: Source | None = None
    """Your own controller, as `FILE.py:NAME`. It steers in place of the experiment's"""
    force: Sources = ()
    """Your own forces, each as `FILE.py:NAME`. They act in every run"""
    cost: Sources = ()
    """Your own costs, each as `FILE.py:NAME`. They count in every run"""
    printed: Unchecked
    departures: Unchecked
    literal: Unchecked
    sensitivity: Unchecked
    explanation: Unchecked
    refinement: Unchecked
    convergence: Unchecked
    foresight: Unchecked
    robustness: Unchecked
    trials: Unchecked
    variation_settings: dict[Variation, Overrides]
    """For each variation, the settings that it changes in every scenario and in the long run. Names
    are as for scenarios; `base`, `iterated` and `literal` are taken"""

    _known: dict[object, Any] = PrivateAttr(default_factory=dict)  # what is slow to find again

    @property
    def all_levels(self) -> list[str]:
        return in_order([*self.levels, self.reference])

    @property
    def timed_levels(self) -> list[str]:
        return in_order([*self.levels, self.timing.reference])

    @property
    def fingerprint(self) -> str:
        """A checksum of the settings on which the verdicts rest."""
        settings = self.model_dump(mode="json", include=_OF_VERDICTS)
        if any(self.user_code.values()):
            settings |= self.user_code
        return sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def user_code(self) -> UserCode:
        """The user's own functions."""
        return {"controller": as_list(self.controller), "forces": self.force, "costs": self.cost}

    def section(self, name: str) -> Any:
        """Return the checked settings of one of the `FURTHER` studies."""
        if name not in self._known:
            document, given = with_sections(Document, name), getattr(self, name)
            if name == "trials" and self.controller not in (None, *as_list(given.get("own"))):
                given = given | {"own": [*as_list(given.get("own")), self.controller]}
            self._known[name] = getattr(checked(document, {name: given}, "config"), name)
        return self._known[name]

    def experiment_at(self, scenario: str, level: str, variation: str = BASE) -> Experiment:
        """Return the checked experiment of a scenario at a level, under a variation.

        Settings that its system ignores keep their defaults, so that changing them reruns nothing.
        """
        if (key := (scenario, level, variation)) not in self._known:
            self._known[key] = self._experiment_at(*key)
        return self._known[key]

    def _experiment_at(self, scenario: str, level: str, variation: str) -> Experiment:
        settings = merged(self._settings_of(scenario, variation), as_settings(level))
        under = "" if variation == BASE else f" under {variation}"
        place = f"{scenario} at {level}{under}"
        experiment = checked(Experiment, settings, place)
        if changes := self.variation_settings.get(variation):
            scenarios = [scenario, *self.scenarios, LONG]
            self._require_read(changes, scenarios, variation, f"variation_settings.{variation}")
        with errors_in(place):
            experiment, sheep = self._with_user_crowd(_without_other_system(experiment))
            report(place_findings(experiment, sheep), with_warnings=False)  # the run itself warns
        return experiment

    def stand_in(self, scenario: str, level: str, variation: str = BASE) -> str:
        """Return the first scenario whose run with still dogs is the same as that of `scenario`."""
        still = f"{variation}/{STILL}"
        wanted = self.experiment_at(scenario, level, still)
        same = (each for each in self.scenarios if self.experiment_at(each, level, still) == wanted)
        return next(same, scenario)

    def _settings_of(self, scenario: str, variation: str) -> dict[str, Any]:
        """Return the settings of a scenario under a variation, without those of a level."""
        layers = [self._scenario_overrides(scenario), *self._variation(variation)]
        return reduce(laid_over, layers, self.experiment)

    def _require_read(
        self, changes: dict[str, Any], scenarios: Iterable[str], variation: str, place: str
    ) -> None:
        """Raise `HerdingError` if `changes` set a key that no scenario reads in either system."""

        def experiments() -> Iterator[Experiment]:
            for scenario in scenarios:
                of_sheep = Experiment(**self._settings_of(scenario, variation))
                grid = of_sheep.solver.model_copy(update={"kind": "mean_field"})
                yield of_sheep.model_copy(update={"solver": grid})  # unchecked: it may never run
                yield of_sheep

        with errors_in(place):
            report(unread_keys(changes, experiments()))

    def _with_user_crowd(self, experiment: Experiment) -> tuple[Experiment, Floats | None]:
        """Return the experiment fitted to its crowd file, and that file's sheep, (4, N), or None.

        Raise `HerdingError` if the level has another number of sheep.
        """
        if not experiment.crowd.file:
            return experiment, None
        from herding.simulation.inputs import user_crowd_of  # slow to import

        fitted, crowd = user_crowd_of(
            derived(experiment, crowd={"size": Experiment().crowd.size}), read=self._known
        )
        if fitted.level != experiment.level:
            raise HerdingError(
                f"{experiment.crowd.file} has {fitted.crowd.size} sheep. Use the level "
                f"{fitted.level} in place of {experiment.level}, or grids alone."
            )
        return fitted, crowd.sheep

    def _variation(self, name: str) -> list[dict[str, Any]]:
        """Return the layers of settings that the variation `name` lays over a scenario.

        `X/iterated` is the variation X with more gradient steps, and `X/still` is X with dogs that
        stand still. Three further studies have variations of their own, like `foresight/25`.
        """
        before, _, last = name.rpartition("/")
        steps: dict[str, Any] = {"controller": {"gradient_steps": self.claims.gradient_steps}}
        if before and (more := {ITERATED: steps, STILL: _STILL_DOGS}.get(last)):
            return [*self._variation(before), more]
        target, *details = name.split("/")
        if details and target in ("convergence", "foresight", "literal"):
            settings = self.section(target).overrides(*details)
            return [_check_no_level_keys(settings, f"{target}.settings")]
        known = {BASE: {}, **self.variation_settings}
        if name not in known:
            raise HerdingError(f"The variation {name} is not in variation_settings. Add it there.")
        return [_check_no_level_keys(known[name], f"variation_settings.{name}")]

    def _scenario_overrides(self, scenario: str) -> dict[str, Any]:
        """Return what a scenario, or the run `long` or `start`, changes in `experiment`."""
        if scenario == LONG:
            return self.long_run.settings
        if scenario == START:  # one step is enough, since only the first frame is shown
            shown = self._scenario_overrides(self.figures.detailed)
            step = Experiment(**laid_over(self.experiment, shown)).time.step
            return merged(shown, {"time": {"horizon": step}})
        if scenario not in self.scenario_settings:
            raise HerdingError(
                f"The scenario {scenario} is not in scenario_settings. Add it there."
            )
        return self.scenario_settings[scenario]

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        self._check_settings()
        self._check_runs()
        return self

    def _check_settings(self) -> None:
        """Raise `HerdingError` if a scenario's settings are bad, or names differ only in case."""
        for key in ("scenario_settings", "variation_settings"):
            first: dict[str, str] = {}
            for name in getattr(self, key):
                if (other := first.setdefault(name.lower(), name)) != name:
                    raise HerdingError(
                        f"{key} has {other} and {name}, which differ only in case. On macOS and "
                        f"Windows their files would be the same. Write {other}, or rename one."
                    )
        checked(Experiment, _check_no_level_keys(self.experiment, "experiment"), "experiment")
        places = {name: f"scenario_settings.{name}" for name in self.scenario_settings}
        for scenario, place in {LONG: "long_run.settings", **places}.items():
            changes = _check_no_level_keys(self._scenario_overrides(scenario), place)
            checked(Experiment, self._settings_of(scenario, BASE), place)
            self._require_read(changes, [scenario], BASE, place)

    def _check_runs(self) -> None:
        """Raise `HerdingError` if the default target has a bad run, timing or snapshot."""
        if self.all_levels == [self.reference]:
            raise HerdingError("levels has only the reference. Add a level to compare with it.")
        for scenario in (*self.scenarios, *self.figures.compared, self.figures.detailed):
            for level in self.all_levels:
                self.experiment_at(scenario, level)
        for level in self.timed_levels:
            most = self.experiment_at(self.timing.scenario, level).time.slices
            if self.timing.steps > most:
                raise HerdingError(f"timing.steps is more than a run has. Keep it within {most}.")
        long_run = self.experiment_at(LONG, self.long_run.level)
        frames = [step * long_run.time.step for step in long_run.frame_steps]
        for time in self.long_run.snapshots:
            nearest = min(frames, key=lambda frame: abs(frame - time))
            if not math.isclose(time, nearest):
                raise HerdingError(
                    f"long_run.snapshots: no frame is kept at t = {time:g}; the nearest is at "
                    f"{nearest:g}. Change the snapshot, or the long run's output.frames."
                )


def with_sections(base: type[Checked], *names: str) -> type[Checked]:
    """Return a kind of document that also checks the settings of these `FURTHER` studies."""
    fields: dict[str, Any] = {
        name: (resolve_name(f"herding.{FURTHER[name]}"), ...) for name in names
    }
    return create_model("Sections", __base__=base, **fields)


def _without_other_system(experiment: Experiment) -> Experiment:
    """Return an experiment with the defaults for the keys of a system that it does not use."""
    unread = {
        group: {key for key in keys if why_unread(f"{group}.{key}", experiment)}
        for group, keys in _OF_ONE_SYSTEM.items()
    }
    return Experiment(**experiment.model_dump(exclude=unread))


def _check_no_level_keys(settings: dict[str, Any], place: str) -> dict[str, Any]:
    """Return `settings`, or raise `HerdingError` if they hold a key that the level sets."""
    for group, key in (("crowd", "size"), ("solver", "kind"), ("solver", "points")):
        if key in settings.get(group, {}):
            raise HerdingError(f"{place}: {group}.{key} comes from the level. Remove it.")
    return settings


def read_study(project: Path, paths: Iterable[Path], changes: Mapping[str, Any]) -> Study:
    """Return the project's own study, with the files in `paths` and then the `changes` over it."""
    ours = layered(project, [])
    config = laid_over(reduce(laid_over, map(_read, paths), ours), changes)
    study = checked(Study, config, "config")
    if changed := [name for name in FURTHER if config[name] != ours[name]]:
        smoke = laid_over(ours, _read(project / "workflow/smoke.yaml"))
        for name in changed:
            if config[name] != smoke[name]:
                study.section(name)
    return study


def layered(project: Path, paths: Iterable[Path]) -> dict[str, Any]:
    """Return the settings of the project's own study, with each of `paths` merged over them."""
    config = _read(project / "config.yaml")
    for path in sorted(project.glob("workflow/studies/[!.]*.yaml")):
        for name, section in _read(path).items():
            # An entry in config.yaml replaces the one of the same name here, and is not merged.
            given = config.get(name) or {}
            are_groups = isinstance(section, dict) and isinstance(given, dict)
            config[name] = section | given if are_groups else given or section
    return reduce(laid_over, map(_read, paths), config)


def _read(path: Path) -> dict[str, Any]:
    """Return a study file's settings, with the paths in them relative to the working directory."""
    return resolve_study_paths(read_yaml(path), Path(os.path.relpath(path.parent)))


def resolve_study_paths(config: Mapping[Any, Any], folder: Path) -> dict[Any, Any]:
    """Return a copy of `config` with `folder` put before every relative path that it names."""

    def resolved(value: Any, ending: str = "") -> Any:
        if isinstance(value, list | tuple):
            return [resolved(each, ending) for each in value]
        if isinstance(value, str) and value.lower().endswith(ending):
            return str(folder / os.path.expanduser(value))  # noqa: PTH111
        return value

    result = resolve_paths(config, folder)
    result |= {
        key: resolved(result[key]) for key in ("controller", "force", "cost") if key in result
    }
    for section, key, ending in (("trials", "own", ""), ("figures", "style", STYLE_ENDING)):
        group = result.get(section)
        if isinstance(group, dict) and key in group:
            group[key] = resolved(group[key], ending)
    return result
