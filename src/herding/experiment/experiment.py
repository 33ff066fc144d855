"""The experiment: every setting of one run. The defaults are the paper's S3 with 1000 sheep."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from herding.experiment.column_settings import Columns
from herding.experiment.controller_settings import Controller
from herding.experiment.levels import as_settings
from herding.experiment.limits import check_limits
from herding.experiment.potential_settings import DogPotential, SheepPotential, potential_of
from herding.experiment.settings import (
    Box,
    Count,
    Document,
    File,
    NonNegative,
    Number,
    Point,
    Positive,
    Settings,
    Whole,
    merged,
)
from herding.experiment.term_settings import Alignment, CostFormula, Pen, Propulsion, Terrain
from herding.failure import HerdingError
from herding.model.potentials import Potentials

FILE_SETTINGS = (("crowd", "file"), ("terrain", "file"), ("controller", "replay"))

Group = Mapping[str, Any] | None


class Crowd(Settings):
    size: Count = 1000
    """N, the number of sheep. Particles only"""
    seed: Annotated[Whole, Field(ge=0)] = 0
    """Draws the sheep and their noise. Particles only"""
    sampling: Literal["random", "sobol"] = "random"
    """`random`, or `sobol` for evenly spread sheep, best at a power of two. Particles only"""
    region: Box = ((-10.0, 55.0), (-20.0, 55.0))
    """The crowd starts uniform on these ranges of x and y"""
    velocities: Box = ((-1.0, 1.0), (-1.0, 1.0))
    """And on these of vx and vy"""
    file: File | None = Field(default=None, examples=["sheep.csv"])
    """Your own crowd in place of those five: a table of x, y and optionally vx, vy"""
    frame: Whole | None = Field(default=None, examples=[120])
    """Which frame of a tracking file to start from; by default its first"""
    columns: Columns = Field(default=None, examples=[("frame", "id", "x", "y")])
    """What the file's columns are, if their names do not tell: a list, or like `{x: east}`"""
    frame_rate: Positive | None = Field(default=None, examples=[25])
    """Frames per unit of time. If given, the velocities come from the neighbouring frames"""
    at_fences: Literal["refuse", "move", "drop"] = "refuse"
    """For your own sheep that start on a fence or outside the area: `refuse`, `move` or `drop`"""
    friction: NonNegative = 0.25
    """alpha"""
    potential: SheepPotential = SheepPotential()
    """Phi 1, between two sheep"""
    noise: NonNegative = 0.0
    """sigma: in each unit of time, noise adds sigma^2 to the variance of vx and of vy"""
    alignment: Alignment = Alignment()
    """Sheep take on each other's velocities, at the rate strength / (1 + (r/range)^2)^decay"""
    propulsion: Propulsion = Propulsion()
    """A sheep is accelerated by (drive - drag |v|^2) v"""


class Dogs(Settings):
    positions: tuple[Point, ...] = ((-35.0, -5.0), (5.0, -45.0), (80.0, -5.0), (0.0, 80.0))
    """Where each of the M dogs starts"""
    max_speed: NonNegative = 5.0
    """The limit on each dog's speed"""
    softening: NonNegative = 0.0
    """A dog acts from the distance sqrt(r^2 + softening^2), which rounds off the cusp"""
    potential: DogPotential = DogPotential()
    """Phi 2, between a dog and a sheep"""

    @model_validator(mode="after")
    def _has_a_dog(self) -> Self:
        if not self.positions:
            raise ValueError("dogs.positions is empty. Give at least one dog, like [[0, 80]].")
        return self


class Weights(Settings):
    destination: Point = (-20.0, -20.0)
    """Where the crowd's mean should go"""
    variance_ratio: NonNegative = 0.9
    """The desired variance over the initial one"""
    variance_weight: NonNegative = 5e-3
    """sigma 1, the price of a wrong variance"""
    destination_weight: NonNegative = 0.5
    """sigma 2, the price of being far from the destination"""
    control_weight: NonNegative = 1e-10
    """sigma 3, the price of the dogs' speed"""
    pen: Pen = Pen()
    """Adds weight/2 times the crowd's mean squared walking distance to a pen"""
    formula: CostFormula = None
    final_weight: NonNegative = 0.0
    """The crowd's cost at the horizon is added once more, times this"""


class Time(Settings):
    horizon: Positive = 10.0
    """T, a multiple of the step"""
    step: Positive = 0.02
    """tau. The controller's gain goes as tau^3 / T"""

    @property
    def slices(self) -> int:
        """K, the number of time steps."""
        return round(self.horizon / self.step)

    @model_validator(mode="after")
    def _has_whole_slices(self) -> Self:
        if self.horizon / self.step > 1e8:
            raise ValueError("time.horizon is over 10^8 steps. Shorten it, or raise time.step.")
        if not math.isclose(self.slices * self.step, self.horizon):
            raise ValueError(
                f"time.horizon ({self.horizon}) is no multiple of time.step ({self.step}). "
                f"The nearest is {max(self.slices, 1) * self.step:.12g}."
            )
        return self


class Solver(Settings):
    kind: Literal["particles", "mean_field"] = "particles"
    """`particles` for N sheep, or `mean_field` for a density on a grid"""
    points: Annotated[Whole, Field(ge=5, le=2000)] = 50
    """Cells per axis, from 5 to 2000; in vx and vy one more, if even. Mean field only"""
    domain: Box = ((-100.0, 100.0), (-100.0, 100.0))
    """The grid's ranges of x and y. Dogs may leave it. Mean field only"""
    velocity_limit: Positive = 5.0
    """The grid covers plus and minus this in vx and vy. Mean field only"""
    summation: Literal["direct", "fast", "auto"] = "auto"
    """Of the sheep's forces: `direct`, `fast`, or `auto` for the quicker. Particles only"""
    tolerance: Annotated[Number, Field(ge=1e-10, le=1e-2)] = 1e-6
    """The relative error allowed in the forces, from 1e-10 to 1e-2. Particles only"""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if any(low == high for low, high in self.domain):
            raise ValueError("solver.domain has no width. Give [low, high] with low < high.")
        return self


class Output(Settings):
    frames: Annotated[Whole, Field(ge=2)] = 101
    """How often the whole crowd is kept: evenly, with both ends, at most once a step"""


class Experiment(Document):
    """The settings of one run, frozen and checked. docs/settings.md explains each.

    Give a group as a dict of the keys that depart from their defaults:

    >>> Experiment(crowd={"size": 4000}, cost={"variance_weight": 0.09})

    Raises `HerdingError` for an unknown key or an impossible value.
    """

    crowd: Crowd = Crowd()
    dogs: Dogs = Dogs()
    terrain: Terrain = Terrain()
    cost: Weights = Weights()
    time: Time = Time()
    solver: Solver = Solver()
    controller: Controller = Controller()
    output: Output = Output()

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
            controller: Controller | Group = ...,
            output: Output | Group = ...,
        ) -> None: ...

    def changed(self, **groups: Group) -> "Experiment":
        """A copy with other values for some keys: `experiment.changed(crowd={"size": 4000})`."""
        return Experiment(**merged(self.model_dump(), groups))

    def __repr__(self) -> str:
        """The call that makes it, with only what departs from the defaults."""
        departures = self.model_dump(mode="json", exclude_defaults=True)
        return f"Experiment({', '.join(f'{name}={group}' for name, group in departures.items())})"

    __str__ = __repr__

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.controller.initial_step == "auto" and self.cost.control_weight == 0:
            raise ValueError(
                "controller.initial_step: auto divides by cost.control_weight, which is 0. "
                "Raise the weight, or give the step as a number."
            )
        check_limits(self)
        try:
            model_of(self)
        except HerdingError as error:
            raise ValueError(f"{about_the_model(self)}: {error}") from None
        return self


def level_of(experiment: Experiment) -> str:
    """Like N1000 or M50."""
    particles = experiment.solver.kind == "particles"
    return f"N{experiment.crowd.size}" if particles else f"M{experiment.solver.points}"


def assumed(experiment: Experiment, level: str | None = None) -> Experiment:
    """As its controller sees it, at its own level or another."""
    settings = merged(experiment.controller.assumes or {}, as_settings(level) if level else {})
    return experiment.changed(**settings, controller={"model": None, "assumes": None})


def model_of(experiment: Experiment) -> Experiment | None:
    """What its controller plans on, unless that is the experiment itself."""
    controller = experiment.controller
    if controller.assumes or controller.model:
        return assumed(experiment, None if controller.rule else controller.model)
    return None


def about_the_model(experiment: Experiment) -> str:
    """How a message starts that is not about the real crowd."""
    keys = (key for key in ("model", "assumes") if getattr(experiment.controller, key))
    return "Under " + " and ".join(f"controller.{key}" for key in keys)


def only_system(experiment: Experiment) -> str | None:
    """The `solver.kind` of its crowd, unless its controller plans on the other one."""
    kind = experiment.solver.kind
    return kind if (model_of(experiment) or experiment).solver.kind == kind else None


def potentials_of(experiment: Experiment) -> Potentials:
    crowd, dogs = experiment.crowd, experiment.dogs
    return Potentials(potential_of(crowd.potential), potential_of(dogs.potential))


def has_destination(experiment: Experiment) -> bool:
    """Whether it is part of the task, and so worth showing."""
    return experiment.cost.destination_weight > 0


def commitment(controller: Controller) -> int:
    """How many of a plan's slices are applied."""
    return controller.commit or max(controller.lookahead // 4, 1)


def files_of(experiment: Experiment) -> dict[str, str]:
    """Those that it reads, by the settings that name them."""
    files = {
        f"{group}.{key}": getattr(getattr(experiment, group), key) for group, key in FILE_SETTINGS
    }
    return {setting: file for setting, file in files.items() if file}


def settings_but_paths(experiment: Experiment) -> str:
    """For telling runs apart, where the files' contents count instead."""
    return experiment.model_dump_json(exclude={group: {key} for group, key in FILE_SETTINGS})


def frame_count(experiment: Experiment) -> int:
    return min(experiment.output.frames, experiment.time.slices + 1)


def frame_steps(experiment: Experiment) -> list[int]:
    """The steps at which the whole crowd is kept: evenly spaced, the first and last included."""
    slices, gaps = experiment.time.slices, frame_count(experiment) - 1
    return [round(gap * slices / gaps) for gap in range(gaps + 1)]
