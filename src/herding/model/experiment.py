"""The experiment: every setting of one run. The defaults are the paper's S3 with 1000 sheep."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, WrapValidator, model_validator

from herding.model.settings import (
    Box,
    Count,
    Document,
    NonNegative,
    Number,
    Point,
    Positive,
    Settings,
    Whole,
)

# One RK4 step of v' = −αv grows v once ατ passes 2.785.
_RK4_STABILITY = 2.78


class SheepPotential(Settings):
    attraction: NonNegative = 20.0
    repulsion: NonNegative = 50.0
    attraction_range: Positive = 100.0
    repulsion_range: Positive = 2.0


class DogPotential(Settings):
    attraction: NonNegative = 5.0
    repulsion: NonNegative = 100.0
    attraction_range: Positive = 1000.0
    repulsion_range: Positive = 50.0


class Crowd(Settings):
    size: Count = 1000
    seed: Annotated[Whole, Field(ge=0)] = 0
    region: Box = ((-10.0, 55.0), (-20.0, 55.0))
    velocities: Box = ((-1.0, 1.0), (-1.0, 1.0))
    friction: NonNegative = 0.25
    potential: SheepPotential = SheepPotential()


class Dogs(Settings):
    positions: tuple[Point, ...] = ((-35.0, -5.0), (5.0, -45.0), (80.0, -5.0), (0.0, 80.0))
    max_speed: NonNegative = 5.0
    softening: NonNegative = 0.0
    potential: DogPotential = DogPotential()

    @model_validator(mode="after")
    def _has_a_dog(self) -> Self:
        if not self.positions:
            raise ValueError("dogs.positions is empty. Give at least one dog, like [[0, 80]].")
        return self


class Weights(Settings):
    destination: Point = (-20.0, -20.0)
    variance_ratio: NonNegative = 0.9
    variance_weight: NonNegative = 5e-3
    destination_weight: NonNegative = 0.5
    control_weight: NonNegative = 1e-10


class Time(Settings):
    horizon: Positive = 10.0
    step: Positive = 0.02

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
    points: Annotated[Whole, Field(ge=5, le=2000)] = 50
    domain: Box = ((-100.0, 100.0), (-100.0, 100.0))
    velocity_limit: Positive = 5.0
    summation: Literal["direct", "fast", "auto"] = "auto"
    tolerance: Annotated[Number, Field(ge=1e-10, le=1e-2)] = 1e-6

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if any(low == high for low, high in self.domain):
            raise ValueError("solver.domain has no width. Give [low, high] with low < high.")
        return self


def _step_or_auto(value: Any, check: Any) -> Any:
    try:
        return check(value)
    except ValidationError:
        raise ValueError("should be a number above 0, or auto") from None


class Controller(Settings):
    initial_step: Annotated[Positive | Literal["auto"], WrapValidator(_step_or_auto)] = "auto"
    sufficient_decrease: Annotated[Number, Field(gt=0, lt=1)] = 1e-4
    warm_start: Annotated[Number, Field(ge=0, le=1)] = 0.1
    gradient_steps: Count = 1
    adjoint: Literal["shortcut", "full"] = "shortcut"


class Output(Settings):
    frames: Annotated[Whole, Field(ge=2)] = 101


class Experiment(Document):
    """The settings of one run, frozen and checked. docs/settings.md explains each.

    Give a group as a dict of the keys that depart from their defaults:

    >>> Experiment(crowd={"size": 4000}, cost={"variance_weight": 0.09})

    Raises `HerdingError` for an unknown key or an impossible value.
    """

    crowd: Crowd = Crowd()
    dogs: Dogs = Dogs()
    cost: Weights = Weights()
    time: Time = Time()
    solver: Solver = Solver()
    controller: Controller = Controller()
    output: Output = Output()

    def __init__(self, /, **groups: Any) -> None:  # tells type checkers that dicts will do
        super().__init__(**groups)

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.controller.initial_step == "auto" and self.cost.control_weight == 0:
            raise ValueError(
                "controller.initial_step: auto divides by cost.control_weight, which is 0. "
                "Raise the weight, or give the step as a number."
            )
        if self.solver.kind == "mean_field":
            _check_grid(self.crowd, self.solver, self.time.step)
        elif self.crowd.friction * self.time.step > _RK4_STABILITY:
            raise ValueError(
                f"time.step is too long for crowd.friction: RK4 is unstable. "
                f"Keep the step below {_RK4_STABILITY / self.crowd.friction:.3g}."
            )
        return self


def frame_count(experiment: Experiment) -> int:
    return min(experiment.output.frames, experiment.time.slices + 1)


def frame_steps(experiment: Experiment) -> list[int]:
    """The steps at which the whole crowd is kept: evenly spaced, the first and last included."""
    slices, gaps = experiment.time.slices, frame_count(experiment) - 1
    return [round(gap * slices / gaps) for gap in range(gaps + 1)]


def _check_grid(crowd: Crowd, solver: Solver, step: float) -> None:
    """What can be known before the run. The solver checks the rest at every step."""
    for (low, high), (least, most) in zip(crowd.region, solver.domain, strict=True):
        if low < least or high > most:
            raise ValueError("crowd.region reaches outside solver.domain. Widen the domain.")
    if max(abs(end) for ends in crowd.velocities for end in ends) > solver.velocity_limit:
        raise ValueError("crowd.velocities reach beyond solver.velocity_limit. Raise the limit.")
    width = min(high - low for low, high in solver.domain) / solver.points
    if (courant := solver.velocity_limit * step / width) > 1:
        raise ValueError(
            f"time.step breaks the Courant limit in space ({courant:.3g} > 1). "
            f"Keep it below {step / courant:.3g}, or lower solver.points."
        )
