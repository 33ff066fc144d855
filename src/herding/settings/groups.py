"""The groups of an experiment's settings. `herding init` prints the text under each key."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
import shapely
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from herding.model.formula import Formula, as_formula
from herding.model.potentials import (
    Influence,
    Morse,
    Potential,
)
from herding.settings.base import (
    Box,
    Count,
    Document,
    File,
    Name,
    NonNegative,
    Number,
    Point,
    Positive,
    Settings,
    Whole,
    as_list,
    with_message,
)
from herding.settings.controller import ControllerSettings
from herding.settings.regions import (
    MAX_COORDINATE,
    Line,
    Moments,
    PenRegion,
    Region,
    StartRegion,
    bounds_of,
    can_be_degrees,
    depth_of,
    moments_of,
    shape_of,
)
from herding.utils.arrays import Floats

_as_radial_formula = partial(as_formula, names=("r", *Morse._fields), example="exp(-r / 2)")
_Attraction = Annotated[
    NonNegative, Field(description="The strength of the potential's attraction")
]
_Repulsion = Annotated[NonNegative, Field(description="The strength of the potential's repulsion")]
_AttractionRange = Annotated[
    Positive, Field(description="The distance over which the attraction falls to 1/e")
]
_RepulsionRange = Annotated[
    Positive, Field(description="The distance over which the repulsion falls to 1/e")
]
_Formula = Annotated[
    Annotated[str, BeforeValidator(_as_radial_formula)] | None,
    Field(
        description="Your own potential in place of Morse's, as a formula in the distance r and "
        "`attraction`, `repulsion`, `attraction_range` and `repulsion_range`",
        examples=["repulsion * exp(-(r / repulsion_range)**2)"],
    ),
]

ROLES = ("x", "y", "vx", "vy", "longitude", "latitude", "id", "frame", "time", "kind")


ColumnsSetting = tuple[str, ...] | Mapping[str, Any] | None


_as_terrain_formula = partial(as_formula, names="xyt", example="0.01 * y**2")
_as_xyt_formula = partial(as_formula, names="xyt", example="(x - 2 * t)**2")

CostFormula = Annotated[
    Annotated[str, BeforeValidator(_as_xyt_formula)] | None,
    Field(
        description="Your own cost, as a formula in x, y and t. Its mean over the sheep is added",
        examples=["(x - 2 * t)**2"],
    ),
]

AT_REST = ((0.0, 0.0), (0.0, 0.0))


class _Potential(Settings):
    """The base class of a potential's settings: Morse's four parameters and an optional formula."""

    @property
    def numbers(self) -> dict[str, float]:
        """Return the potential's four parameters by name, without the formula."""
        return {name: value for name, value in self if name != "formula"}

    def function(self, factor: int = 1) -> Potential:
        """Return `factor` times the potential Φ(r): the user's formula, or else Morse's."""
        if formula := dict(self)["formula"]:
            return Formula(formula, **self.numbers, factor=factor)
        morse = Morse(**self.numbers)
        return morse._replace(
            attraction=factor * morse.attraction, repulsion=factor * morse.repulsion
        )

    @model_validator(mode="after")
    def _check_formula(self) -> Self:
        """Raise `ValueError` if the user's formula is NaN at one of a sample of distances."""
        if formula := dict(self)["formula"]:
            Formula(formula, **self.numbers).check()
        return self


class SheepPotential(_Potential):
    """The settings of `crowd.potential`, which acts between two sheep."""

    attraction: _Attraction = 20.0
    repulsion: _Repulsion = 50.0
    attraction_range: _AttractionRange = 100.0
    repulsion_range: _RepulsionRange = 2.0
    formula: _Formula = None


class DogPotential(_Potential):
    """The settings of `dogs.potential`, which acts between a dog and a sheep."""

    attraction: _Attraction = 5.0
    repulsion: _Repulsion = 100.0
    attraction_range: _AttractionRange = 1000.0
    repulsion_range: _RepulsionRange = 50.0
    formula: _Formula = None


class _Roles(dict[str, Any]):
    """A mapping from each role to a column's name, its number from 1, or None for no column.

    The further key `dogs` has a tuple of the dogs' ids or kinds.

    The mapping is hashable because the experiment that holds it must be.
    """

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def roles_in(columns: ColumnsSetting) -> dict[str, str | int | None]:
    """Return the roles to which a mapping in `crowd.columns` gives a column; none for a list."""
    given = columns if isinstance(columns, Mapping) else {}
    return {role: name for role, name in given.items() if role != "dogs"}


def dogs_in(columns: ColumnsSetting) -> list[str] | None:
    """Return the ids or kinds under `dogs` in `crowd.columns`, or None if it lacks that key."""
    if isinstance(columns, Mapping) and "dogs" in columns:
        return [str(name) for name in columns["dogs"]]
    return None


def _as_columns(value: Any) -> ColumnsSetting:
    """Return `crowd.columns` as a tuple of roles, a mapping or None, or raise `ValueError`."""
    if isinstance(value, list | tuple) and all(isinstance(name, str | None) for name in value):
        return tuple(name or "_" for name in value) or None
    if isinstance(value, Mapping):
        if not set(value) <= {*ROLES, "dogs"}:
            raise ValueError(f"should have only the keys {', '.join(ROLES)}, dogs")
        dogs = {"dogs": tuple(as_list(value["dogs"]))} if "dogs" in value else {}
        names = [*roles_in(value).values(), *dogs.get("dogs", ())]
        if all(type(name) in (str, int) or name is None for name in names):
            return _Roles({**value, **dogs}) or None
    if value is None:
        return None
    raise ValueError("should be a list like [frame, id, x, y], or like {x: easting, id: tag}")


Columns = Annotated[Any, BeforeValidator(_as_columns)]


def _as_lines(value: Any) -> Any:
    """Return the list of fences, empty for None. Raise `ValueError` for a bare list of points."""
    if depth_of(value) == 2 and len(value[0]):
        raise ValueError("should be a list of fences, even for one: [[[0, 0], [10, 0]]]")
    return () if value is None else value


def _check_degrees(point: tuple[float, float]) -> tuple[float, float]:
    """Return the `point`. Raise `ValueError` unless it can be a longitude and a latitude."""
    if not can_be_degrees(np.array(point)):
        raise ValueError("should be a longitude and then a latitude, in degrees")
    return point


class Alignment(Settings):
    """The settings of `crowd.alignment`, by which sheep take on each other's velocities."""

    strength: NonNegative = 0.0
    """The rate of alignment between two sheep on one spot; 0 turns alignment off"""
    range: Annotated[Positive, Field(ge=1e-15, le=MAX_COORDINATE)] = 10.0
    """The distance beyond which the rate of alignment falls"""
    decay: Annotated[NonNegative, Field(le=50)] = 1.0
    """How steeply the rate of alignment falls with distance, up to 50. At 0 all sheep count
    alike"""


class Propulsion(Settings):
    """The settings of `crowd.propulsion`, which accelerates a sheep by (drive - drag |v|²) v."""

    drive: NonNegative = 0.0
    """The rate at which a sheep speeds up. If it is over `crowd.friction`, a sheep keeps running by
    itself"""
    drag: NonNegative = 0.0
    """How strongly a fast sheep is braked. A running sheep settles at the speed sqrt((drive -
    friction) / drag)"""


class Terrain(Settings):
    """The settings of `terrain`: the height of the ground, the fences and the walkable area."""

    formula: Annotated[str, BeforeValidator(_as_terrain_formula)] | None = Field(
        default=None, examples=["0.01 * y**2"]
    )
    """U, the ground's height as a formula in x, y and t. Sheep are pushed down its slope"""
    fences: Annotated[tuple[Line, ...], BeforeValidator(_as_lines)] = ()
    """The fences, each a list of points. They stop sheep, and with `dogs.fenced` the dogs too. A
    fence is closed if it ends at its start"""
    file: File | None = Field(default=None, examples=["area.wkt"])
    """A file with the walkable area, as WKT or GeoJSON. The area's edges are fences too"""
    origin: Annotated[Point, AfterValidator(_check_degrees)] | None = Field(
        default=None, examples=[(9.41, 47.22)]
    )
    """The longitude and latitude of x = y = 0, for places that are given in degrees; by default the
    crowd's centre"""
    fence_range: Positive = 2.0
    """A fence pushes the sheep that are within this distance"""
    fence_speed: Positive = 10.0
    """A fence turns back the sheep that come at it slower than this speed. Without inertia, it
    pushes them away at up to this speed"""

    @property
    def has_fences(self) -> bool:
        """Whether there are fences, given as points or in `file`."""
        return bool(self.fences or self.file)


class Pen(Settings):
    """The settings of `cost.pen`, a region into which the crowd should be driven."""

    region: PenRegion | None = Field(
        default=None, examples=[((-40, -40), (0, -40), (0, 0), (-40, 0))]
    )
    """The pen's corners, in their order round it, or a disc like `{centre: [0, 0], radius: 5}`.
    Without a region there is no pen"""
    weight: NonNegative = 1.0
    """The weight of the sheep's squared distance from the pen in the cost"""
    share: Annotated[Positive, Field(le=1)] = 0.95
    """The crowd counts as penned once this share of it is in the pen"""


class Crowd(Settings):
    """The settings under `crowd`: how the sheep start, and how they move by themselves."""

    size: Count = 1000
    """N, the number of sheep. On a grid it matters only with `forces: summed`"""
    dynamics: Literal["inertial", "first_order"] = "inertial"
    """`inertial` if the forces accelerate a sheep, or `first_order` if they are its velocity. The
    latter is for particles only"""
    forces: Literal["averaged", "summed"] = "averaged"
    """`averaged` divides the forces between sheep by N, so that a larger crowd pushes no harder.
    `summed` does not"""
    seed: Annotated[Whole, Field(ge=0)] = 0
    """The seed of the random numbers that place the sheep and make their noise. Particles only"""
    sampling: Literal["random", "sobol"] = "random"
    """How the sheep are placed: `random`, or `sobol` for evenly spread sheep, which is best at a
    power of two. Particles only"""
    region: StartRegion = ((-10.0, 55.0), (-20.0, 55.0))
    """Where the sheep are spread at the start: the ranges of x and of y, three or more corners of a
    polygon, a disc like `{centre: [0, 0], radius: 20}`, which may have an `inner_radius`, or a list
    of discs"""
    velocities: Box = ((-1.0, 1.0), (-1.0, 1.0))
    """The ranges of vx and of vy over which the sheep's first velocities are spread"""
    file: File | None = Field(default=None, examples=["sheep.csv"])
    """A file with your own crowd: a table of x, y and optionally vx, vy. It replaces `size`,
    `seed`, `sampling`, `region` and `velocities`, but `seed` still makes the noise"""
    frame: Whole | None = Field(default=None, examples=[120])
    """The frame of a tracking file from which the crowd starts; by default the file's first"""
    columns: Columns = Field(default=None, examples=[("frame", "id", "x", "y")])
    """What the columns of `crowd.file` or of tracks hold, if their names do not tell: a list, or
    like `{x: east}`. With `{dogs: [7, 8]}` the animals of those ids are dogs"""
    frame_rate: Positive | None = Field(default=None, examples=[25])
    """The frames of `crowd.file` per unit of time. If it is given, the sheep's velocities come from
    the neighbouring frames"""
    time_format: str | None = Field(default=None, examples=["%d/%m/%Y %H:%M"])
    """How `crowd.file` or tracks spell their times, if that is ambiguous: in the codes of
    `strftime`, or `days` for Excel's dates, or `seconds` for plain numbers"""
    at_fences: Literal["refuse", "move", "drop"] = "refuse"
    """What to do with sheep of `crowd.file` that start on a fence or outside the walkable area:
    `refuse`, `move` or `drop`"""
    friction: NonNegative = 0.25
    """alpha, the rate at which a sheep loses its velocity: it is accelerated by -alpha v"""
    potential: SheepPotential = SheepPotential()
    """Phi 1, the potential between two sheep"""
    noise: NonNegative = 0.0
    """sigma, the strength of the random kicks. In each unit of time they add sigma^2 to the
    variance of a sheep's vx and vy, or without inertia to that of its x and y"""
    user_forces: tuple[str, ...] | None = Field(default=None, examples=[("wind",)])
    """The names of your own forces, without which this experiment is refused. A fit writes them"""
    alignment: Alignment = Alignment()
    """Sheep at the distance r take on each other's velocities, at the rate strength / (1 +
    (r/range)^2)^decay. That rate is averaged or summed over the crowd, as `forces` says"""
    propulsion: Propulsion = Propulsion()
    """A sheep runs by itself: it is accelerated by (drive - drag speed^2) times its velocity"""

    @property
    def is_first_order(self) -> bool:
        """Whether the sheep have no inertia."""
        return self.dynamics == "first_order"

    @property
    def pair_factor(self) -> int:
        """What a mean over the other sheep is multiplied by: N if the forces are summed, or 1."""
        return self.size if self.forces == "summed" else 1

    @property
    def influence(self) -> Influence:
        """The rate of alignment whose mean over the sheep is the force."""
        alignment = self.alignment
        return Influence(self.pair_factor * alignment.strength, alignment.range, alignment.decay)

    @property
    def cruising_speed(self) -> float:
        """The speed at which propulsion and friction cancel, or 0 if there is none."""
        drive, drag = self.propulsion.drive, self.propulsion.drag
        return math.sqrt(max(drive - self.friction, 0) / drag) if drag else 0.0

    def noisy_speed(self, horizon: float, damping: float) -> float:
        """Return the standard deviation that the noise gives vx by the horizon, under a damping."""
        decay = 2 * damping * horizon
        return self.noise * math.sqrt(horizon * (-math.expm1(-decay) / decay if decay > 0 else 1))

    def noise_spread(self, times: Floats) -> Floats:
        """Return about how far the noise alone moves a sheep along one axis, in these `times`."""
        spreads = self.noise * np.sqrt(times)
        if self.is_first_order:
            return spreads
        # That is at most σ √(t³/3), and with the friction α at most σ √t / α.
        return spreads * (times / np.maximum(math.sqrt(3), self.friction * times))

    def starting_moments(self, sheep: Floats | None = None) -> Moments:
        """Return the moments of any `sheep`, (4, N), or else of a crowd uniform on `region`."""
        if sheep is None:
            return moments_of(self.region)
        return Moments(sheep[:2].mean(axis=1), float(sheep[:2].var(axis=1).sum()))


class Dogs(Settings):
    """The settings under `dogs`."""

    positions: tuple[Point, ...] = ((-35.0, -5.0), (5.0, -45.0), (80.0, -5.0), (0.0, 80.0))
    """Where each dog starts, as [x, y]. M is the number of dogs"""
    count: Annotated[Count, Field(le=1000)] | None = Field(default=None, examples=[6])
    """Spreads so many dogs evenly on a circle round the crowd, in place of `positions`. The circle
    has the mean distance of `positions` from the crowd's centre, and starts in the direction of the
    first"""
    max_speed: NonNegative = 5.0
    """The limit on each dog's speed"""
    max_acceleration: Positive | None = Field(default=None, examples=[4])
    """The most by which a dog's velocity can change in a unit of time. The dogs start at rest"""
    fenced: bool = False
    """Whether the fences stop the dogs too"""
    clearance: NonNegative = 0.0
    """How near a built-in controller may bring a dog to a sheep"""
    forces: Literal["averaged", "summed"] = "averaged"
    """`averaged` divides the dogs' forces by M, so that more dogs push no harder. `summed` does
    not"""
    softening: NonNegative = 0.0
    """A dog at the distance r acts as if it were at sqrt(r^2 + softening^2). That keeps its force
    from jumping as it passes a sheep"""
    potential: DogPotential = DogPotential()
    """Phi 2, the potential between a dog and a sheep"""

    @model_validator(mode="after")
    def _has_a_dog(self) -> Self:
        if not self.positions:
            raise ValueError("dogs.positions is empty. Give at least one dog, like [[0, 80]].")
        return self

    def spread_round(self, region: Region) -> Self:
        """Return the dogs with `count` positions round the crowd's `region`, if `count` is set.

        Their circle has the mean distance of the given positions from the region's centre, or
        passes the region's furthest point at `clearance` if that is further. The first dog keeps
        its direction. Places are complex numbers here.
        """
        if self.count is None:
            return self
        centre, given = bounds_of(region).mean(axis=1) @ [1, 1j], np.array(self.positions) @ [1, 1j]
        rim = shapely.get_coordinates(shape_of(region)) @ [1, 1j]
        radius = max(np.abs(given - centre).mean(), np.abs(rim - centre).max() + self.clearance)
        angles = np.angle(given[0] - centre) + 2 * np.pi * np.arange(self.count) / self.count
        places = centre + radius * np.exp(1j * angles)
        # Dogs that were spread before stay to the last bit, so that a stored experiment reruns
        # alike.
        rounding = 1e-12 * (radius + abs(centre))
        if len(given) == self.count and np.abs(places - given).max() <= rounding:
            return self
        return self.model_copy(
            update={"positions": tuple((z.real, z.imag) for z in places.tolist())}
        )


class Weights(Settings):
    """The settings under `cost`."""

    destination: Point = (-20.0, -20.0)
    """The place to which the dogs should bring the crowd's mean position"""
    variance_ratio: NonNegative = 0.9
    """The variance of position that the crowd should reach, as a share of its first variance"""
    variance_weight: NonNegative = 5e-3
    """sigma 1, the weight of the variance's squared miss in the cost"""
    destination_weight: NonNegative = 0.5
    """sigma 2, the weight of the squared distance from the crowd's mean to `destination`"""
    control_weight: NonNegative = 1e-10
    """sigma 3, the weight of the dogs' squared speed in the cost"""
    pen: Pen = Pen()
    """A pen for the crowd. It adds weight/2 times the sheep's mean squared walking distance to the
    pen to the cost"""
    formula: CostFormula = None
    final_weight: NonNegative = 0.0
    """The weight with which the crowd's cost at the end of the run is added once more"""

    @property
    def has_destination(self) -> bool:
        """Whether the destination is part of the task, and so worth showing."""
        return self.destination_weight > 0


class Time(Settings):
    """The settings under `time`."""

    horizon: Positive = 10.0
    """T, how long the run lasts. It must be a multiple of `step`"""
    step: Positive = 0.02
    """tau, the time for which a control holds. Below their speed limit, the paper's dogs run at a
    speed proportional to tau^3 / T"""

    @property
    def slices(self) -> int:
        """K, the number of time steps."""
        return round(self.horizon / self.step)

    @property
    def times(self) -> Floats:
        """The K + 1 times at which the steps start and end."""
        return self.rounded(np.linspace(0, self.horizon, self.slices + 1))

    def rounded(self, times: Floats) -> Floats:
        """Return times without their round-off, so that 0.7 is not 0.7000000000000001."""
        decimals = 13 - math.floor(math.log10(self.horizon))
        return np.where(times < self.horizon, times.round(decimals), times)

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
    """How the crowd is simulated: `particles` for N sheep, or `mean_field` for a density on a
    grid"""
    points: Annotated[Whole, Field(ge=5, le=2000)] = 50
    """The grid's cells per axis, from 5 to 2000. If that is even, vx and vy get one more. Mean
    field only"""
    domain: Box = ((-100.0, 100.0), (-100.0, 100.0))
    """The grid's ranges of x and y. Dogs may leave it. Mean field only"""
    velocity_limit: Positive = 5.0
    """The grid covers vx and vy from minus this speed to plus this speed. Mean field only"""
    summation: Literal["direct", "fast", "auto"] = "auto"
    """How the forces between sheep are summed: `direct` over every pair, `fast` by a multipole
    method, or `auto` for the quicker. Particles only"""
    tolerance: Annotated[Number, Field(ge=1e-10, le=1e-2)] = 1e-6
    """The relative error allowed in the forces, from 1e-10 to 1e-2. Particles only"""
    substeps: Annotated[
        Count | Literal["auto"], with_message("should be a whole number from 1 on, or auto")
    ] = "auto"
    """Into how many steps the solver divides each time step. `auto` takes as many as keep the
    error under 1 %, up to 1024"""
    resolution: Literal["require", "ignore"] = "require"
    """`require` refuses a grid that is too coarse for the crowd or its forces. `ignore` runs on it
    all the same, which is for toy sizes. Mean field only"""
    start: Literal["matched", "plain"] = "matched"
    """`matched` adjusts the first density until its cells have the crowd's own mean and variance.
    `plain` gives each cell the mass that lies in it, as the paper does. Mean field only"""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if any(low == high for low, high in self.domain):
            raise ValueError("solver.domain has no width. Give [low, high] with low < high.")
        return self

    @property
    def is_grid(self) -> bool:
        """Whether the crowd is a density on a grid."""
        return self.kind == "mean_field"


class Names(Settings):
    """The settings of `output.names`."""

    sheep: Name = "sheep"
    """What pictures call the members of the crowd, such as people"""
    dogs: Name = "dogs"
    """What pictures call those who steer it, such as robots"""


class Output(Settings):
    """The settings under `output`."""

    frames: Annotated[Whole, Field(ge=2)] = 101
    """At how many times the run file keeps the whole crowd. They are evenly spaced from the start
    to the end, and at most one for each step"""
    names: Names = Names()
    """What pictures call the agents, in the plural"""


class Groups(Document):
    """An experiment's groups, each checked by itself. `Experiment` checks them together."""

    crowd: Crowd = Crowd()
    dogs: Dogs = Dogs()
    terrain: Terrain = Terrain()
    cost: Weights = Weights()
    time: Time = Time()
    solver: Solver = Solver()
    controller: ControllerSettings = ControllerSettings()
    output: Output = Output()
