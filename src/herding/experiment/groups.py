"""The main groups of an experiment's settings. `herding init` prints the text under each key."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from herding.experiment.column_settings import Columns
from herding.experiment.potential_settings import DogPotential, SheepPotential
from herding.experiment.settings import (
    Box,
    Count,
    File,
    NonNegative,
    Number,
    Point,
    Positive,
    Settings,
    Whole,
)
from herding.experiment.term_settings import Alignment, CostFormula, Pen, Propulsion


class Crowd(Settings):
    """The settings under `crowd`: how the sheep start, and how they move by themselves."""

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
    """The settings under `dogs`."""

    positions: tuple[Point, ...] = ((-35.0, -5.0), (5.0, -45.0), (80.0, -5.0), (0.0, 80.0))
    """Where each of the M dogs starts"""
    count: Annotated[Count, Field(le=1000)] | None = Field(default=None, examples=[6])
    """Spreads so many dogs evenly on a circle round the crowd, in place of `positions`. The circle
    has their mean distance from the crowd's centre, and starts in the direction of the first"""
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
    """The settings under `cost`."""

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
    """The settings under `time`."""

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
    """The settings under `solver`: the system, and how finely it is resolved."""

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
    """The settings under `output`."""

    frames: Annotated[Whole, Field(ge=2)] = 101
    """How often the whole crowd is kept: evenly, with both ends, at most once a step"""
