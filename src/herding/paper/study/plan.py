"""This module checks a study, and builds the experiment of each run that it asks for."""

import json
import math
from collections.abc import Iterable, Iterator
from functools import reduce
from hashlib import sha256
from typing import Any, Self

from pydantic import PrivateAttr, model_validator

from herding.experiment.controller_settings import laid_over
from herding.experiment.crowd_file.sheep import (
    OwnCrowd,
    fitted_to,
    place_on_terrain,
    read_crowd,
    with_own_crowd,
)
from herding.experiment.experiment import Experiment, frame_steps, level_of
from herding.experiment.ground import ground_warnings
from herding.experiment.levels import Level, as_settings, in_order
from herding.experiment.settings import Document, checked, merged
from herding.experiment.unread import require_read, why_unread
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.paper.study.printed import Departures, PrintedStudy
from herding.paper.study.questions import (
    CONVERGENCE,
    FORESIGHT,
    Convergence,
    Explanation,
    Foresight,
)
from herding.paper.study.robustness import Robustness
from herding.paper.study.sections import (
    BASE,
    ITERATED,
    LONG,
    START,
    STILL,
    Claims,
    Figures,
    Levels,
    LiteralReading,
    LongRun,
    Overrides,
    Refinement,
    Scenario,
    Scenarios,
    Sensitivity,
    Timing,
    Variation,
)
from herding.paper.study.trials import Trials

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


class Study(Document):
    """A study holds the settings of all the runs, tables and figures that the workflow can make.

    It checks every run of the default target, so that a bad setting is found before the first run.
    The runs of other targets are checked as those are asked for: a study need not suit them all.
    """

    scenarios: Scenarios
    """The scenarios of Table 1"""
    levels: Levels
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
    printed: PrintedStudy
    departures: Departures
    literal: LiteralReading
    sensitivity: Sensitivity
    explanation: Explanation
    refinement: Refinement
    convergence: Convergence
    foresight: Foresight
    robustness: Robustness
    trials: Trials
    variation_settings: dict[Variation, Overrides]
    """For each variation, the settings that it changes in every scenario and in the long run. Names
    are as for scenarios; `base`, `iterated` and `literal` are taken"""

    _crowds: dict[object, OwnCrowd] = PrivateAttr(default_factory=dict)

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
        return sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]

    def experiment_at(self, scenario: str, level: str, variation: str = BASE) -> Experiment:
        """Return the checked experiment of a scenario at a level, under a variation.

        Settings that its system ignores keep their defaults, so that changing them reruns nothing.
        """
        settings = merged(self._settings_of(scenario, variation), as_settings(level))
        under = "" if variation == BASE else f" under {variation}"
        experiment = checked(Experiment, settings, place := f"{scenario} at {level}{under}")
        if changes := self.variation_settings.get(variation):
            scenarios = [scenario, *self.scenarios, LONG]
            self._require_read(changes, scenarios, variation, f"variation_settings.{variation}")
        try:
            experiment, sheep = self._with_own_crowd(_without_other_system(experiment))
            list(ground_warnings(experiment, sheep))  # only to raise errors; the run itself warns
            return experiment
        except HerdingError as error:
            raise HerdingError(f"{place}: {error}") from None

    def stand_in(self, scenario: str, level: str, variation: str = BASE) -> str:
        """Return the first scenario whose run with still dogs is the same as that of `scenario`."""
        own = self.experiment_at(scenario, level, still := f"{variation}/{STILL}")
        same = (each for each in self.scenarios if self.experiment_at(each, level, still) == own)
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

        try:
            require_read(changes, experiments())
        except HerdingError as error:
            raise HerdingError(f"{place}: {error}") from None

    def _with_own_crowd(self, experiment: Experiment) -> tuple[Experiment, Floats | None]:
        """Return the experiment fitted to its crowd file, and that file's sheep, (4, N), or None.

        Each file is read once. Raise `HerdingError` if the level has another number of sheep.
        """
        crowd, origin = experiment.crowd, experiment.terrain.origin
        if not (file := crowd.file):
            return with_own_crowd(experiment)[0], None
        if (
            key := (file, crowd.frame, crowd.columns, crowd.frame_rate, origin)
        ) not in self._crowds:
            self._crowds[key] = read_crowd(crowd, origin)
        experiment, own = place_on_terrain(experiment, self._crowds[key])
        size = own.sheep.shape[1]
        if experiment.solver.kind == "particles" and experiment.crowd.size != size:
            raise HerdingError(
                f"{file} has {size} sheep. Use the level N{size} in place of "
                f"{level_of(experiment)}, or grids alone."
            )
        return fitted_to(own, experiment), own.sheep

    def _variation(self, name: str) -> list[dict[str, Any]]:
        """Return the layers of settings that the variation `name` lays over a scenario.

        `X/iterated` is the variation X with more gradient steps, and `X/still` is X with dogs that
        stand still.
        """
        before, _, last = name.rpartition("/")
        steps: dict[str, Any] = {"controller": {"gradient_steps": self.claims.gradient_steps}}
        if before and (more := {ITERATED: steps, STILL: _STILL_DOGS}.get(last)):
            return [*self._variation(before), more]
        target, *details = name.split("/")
        if target == CONVERGENCE and len(details) in (1, 2):
            settings = self.convergence.overrides(*details)
            return [_check_no_level_keys(settings, f"{CONVERGENCE}.settings")]
        if target == FORESIGHT and len(details) == 1:
            settings = self.foresight.overrides(*details)
            return [_check_no_level_keys(settings, f"{FORESIGHT}.settings")]
        known = {BASE: {}, **self.literal.variations, **self.variation_settings}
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
        try:
            self._check_settings()
            self._check_runs()
        except HerdingError as error:
            raise ValueError(str(error)) from None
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
        frames = [step * long_run.time.step for step in frame_steps(long_run)]
        for time in self.long_run.snapshots:
            if not math.isclose(time, nearest := min(frames, key=lambda frame: abs(frame - time))):
                raise HerdingError(
                    f"long_run.snapshots: no frame is kept at t = {time:g}; the nearest is at "
                    f"{nearest:g}. Change the snapshot, or the long run's output.frames."
                )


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
