"""The experiment: every setting of one run. The defaults are the paper's S3 with 1000 sheep."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Self

from pydantic import ValidationInfo, field_validator, model_validator

from herding.checks import report
from herding.checks.settings import (
    conflicts,
    unread_keys,
)
from herding.errors import errors_in
from herding.model.potentials import Potentials
from herding.settings.base import checked, located, merged, setting
from herding.settings.controller import ControllerSettings, laid_over
from herding.settings.groups import (
    Crowd,
    Dogs,
    Groups,
    Output,
    Solver,
    Terrain,
    Time,
    Weights,
)
from herding.settings.levels import as_settings

FILE_SETTINGS = (("crowd", "file"), ("terrain", "file"), ("controller", "replay"))
# The code that only some runs use, each part with the names of its modules and folders.
OPTIONAL_PARTS = {
    "particles": ["particles"],
    "mean_field": ["mean_field"],
    "planner": ["planner"],
    "tracks": ["tracks"],
}

Group = Mapping[str, Any] | None


class Experiment(Groups):
    """The settings of one run, frozen and checked. The defaults are the paper's S3.

    Give each group as a dict of the keys that depart from their defaults. `help(experiment.crowd)`
    gives the meanings of a group's keys, and so does docs/settings.md.

    Parameters
    ----------
    crowd : dict, optional
        How the sheep start, and how they move by themselves.
    dogs : dict, optional
        Where the dogs start, their limits and their force.
    terrain : dict, optional
        The height of the ground, the fences and the walkable area.
    cost : dict, optional
        What the dogs should achieve.
    time : dict, optional
        The horizon and the time step.
    solver : dict, optional
        Particles or a density, and how finely they are resolved.
    controller : dict, optional
        How the dogs' velocities are chosen.
    output : dict, optional
        What the run file keeps, and what pictures call the agents.

    Raises
    ------
    HerdingError
        For an unknown key or an impossible value.

    Examples
    --------
    >>> Experiment(crowd={"size": 4000}, cost={"variance_weight": 0.09})
    """

    if TYPE_CHECKING:  # tells editors and type checkers that dicts will do

        def __init__(
            self,
            *,
            crowd: Crowd | Group = ...,
            dogs: Dogs | Group = ...,
            terrain: Terrain | Group = ...,
            cost: Weights | Group = ...,
            time: Time | Group = ...,
            solver: Solver | Group = ...,
            controller: ControllerSettings | Group = ...,
            output: Output | Group = ...,
        ) -> None: ...

    def changed(self, /, **groups: Group) -> "Experiment":
        """Return a copy with other values for some keys.

        Parameters
        ----------
        **groups : dict
            The keys to change, by their group. A controller that is named here replaces this
            experiment's.

        Returns
        -------
        Experiment

        Raises
        ------
        HerdingError
            For a bad value, or for a key that the copy's run would never read.

        Examples
        --------
        >>> Experiment().changed(crowd={"size": 4000})
        """
        experiment = derived(self, **groups)
        # A run's arguments `sheep` and `controller` may bring a reader for these two.
        report(unread_keys(groups, [experiment], but=("crowd.at_fences", "cost.destination")))
        return experiment

    @property
    def level(self) -> str:
        """The resolution as a name, like N1000 or M50."""
        return f"M{self.solver.points}" if self.solver.is_grid else f"N{self.crowd.size}"

    @property
    def potentials(self) -> Potentials:
        """The potentials whose means over the sheep and over the dogs are the forces.

        Forces that are summed are the means of potentials that are N or M times as strong.
        """
        crowd, dogs = self.crowd, self.dogs
        of_dogs = dogs.potential.function(len(dogs.positions) if dogs.forces == "summed" else 1)
        return Potentials(crowd.potential.function(crowd.pair_factor), of_dogs)

    @property
    def files(self) -> dict[str, str]:
        """The paths of the files that a run reads, by the settings that name them."""
        names = {f"{group}.{key}": setting(self, f"{group}.{key}") for group, key in FILE_SETTINGS}
        return {key: located(name) for key, name in names.items() if name}

    @property
    def frame_count(self) -> int:
        """At how many times a run keeps the whole crowd."""
        return min(self.output.frames, self.time.slices + 1)

    @property
    def frame_steps(self) -> list[int]:
        """The steps at which a run keeps the whole crowd. They are evenly spaced."""
        gaps = self.frame_count - 1
        return [round(gap * self.time.slices / gaps) for gap in range(gaps + 1)]

    def __repr__(self) -> str:
        """Return the call that makes this experiment, with only what departs from the defaults."""
        departures = self.model_dump(mode="json", exclude_defaults=True)
        return f"Experiment({', '.join(f'{name}={group}' for name, group in departures.items())})"

    __str__ = __repr__

    @field_validator("dogs")
    @classmethod
    def _spread_dogs(cls, dogs: Dogs, earlier: ValidationInfo) -> Dogs:
        """Apply `dogs.count`. With `crowd.file` that waits until the file has been read."""
        crowd = earlier.data.get("crowd")
        return dogs.spread_round(crowd.region) if crowd and not crowd.file else dogs

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        report(conflicts(self))
        if self.controller.model or self.controller.assumes:
            with errors_in(about_the_model(self)):
                model_of(self)
        return self


def derived(experiment: Experiment, /, **groups: Group) -> Experiment:
    """Return a copy as `Experiment.changed` does, but accept keys that its run never reads."""
    settings = experiment.model_dump()
    dogs = groups.get("dogs")
    if isinstance(dogs, Mapping) and "positions" in dogs:
        settings["dogs"]["count"] = None  # or the old count would move the new dogs
    return Experiment(**laid_over(settings, groups))


def as_stored(settings: Mapping[str, Any], source: str) -> Experiment:
    """Return the experiment of a run that has been made, even if it would be refused a new run."""
    return Experiment.model_construct(**dict(checked(Groups, settings, source)))


def assumed(experiment: Experiment, level: str | None = None) -> Experiment:
    """Return an experiment as its controller sees it, at its own level or another."""
    settings = merged(experiment.controller.assumes or {}, as_settings(level) if level else {})
    return derived(experiment, **settings, controller={"model": None, "assumes": None})


def model_of(experiment: Experiment) -> Experiment | None:
    """Return the experiment that the controller plans on, or None if that is the real one."""
    controller = experiment.controller
    if controller.assumes or controller.model:
        return assumed(experiment, controller.model if controller.has_model else None)
    return None


def about_the_model(experiment: Experiment) -> str:
    """Return the start of a message that is about the controller's model, not the real crowd."""
    keys = (key for key in ("model", "assumes") if getattr(experiment.controller, key))
    return "Under " + " and ".join(f"controller.{key}" for key in keys)


def parts_of(experiment: Experiment) -> set[str]:
    """Return the names of those `OPTIONAL_PARTS` whose code an experiment's run may use."""
    parts: set[str] = {experiment.solver.kind, (model_of(experiment) or experiment).solver.kind}
    if experiment.controller.kind == "planner":  # which by default plans on sheep
        parts |= {"planner", "particles"}
    if experiment.crowd.file or experiment.controller.replay:
        parts.add("tracks")
    return parts


def modules_outside(parts: Collection[str]) -> list[str]:
    """Return the names of the modules and folders of all `OPTIONAL_PARTS` but these `parts`."""
    return [name for part, names in OPTIONAL_PARTS.items() if part not in parts for name in names]


def settings_but_paths(experiment: Experiment) -> str:
    """Return the settings as JSON without the paths, for digests that hold the files' contents."""
    return experiment.model_dump_json(exclude={group: {key} for group, key in FILE_SETTINGS})
