"""The same experiment in other units of length: x → shift + scale · x, with time as it is.

Each setting is scaled by its own dimension, so the run is the scaled run, with the same cost.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from herding.experiment.experiment import Experiment
from herding.experiment.limits import step_within
from herding.experiment.scales import starting_moments
from herding.experiment.settings import Document, Positive, checked, merged
from herding.experiment.term_settings import Terrain, has_fences
from herding.machine.arrays import Floats

_ROOM = 2  # times the fastest sheep's speed. A fence's free end stops only 0.7 of its own
_STEPS_IN_RANGE = 5  # of a sheep at terrain.fence_speed


def default_for(sheep: Floats) -> Experiment:
    """The default experiment, with a crowd of the mean and variance of `sheep`, (4, N).

    Time is not scaled, so their own speed may be far over the scaled ones. The fences and the grid
    then get room for it.
    """
    default = Experiment()
    old, new = starting_moments(default.crowd), starting_moments(default.crowd, sheep)
    scale = np.sqrt(new.variance / old.variance) or 1.0  # a lone sheep has no size

    def times(power: int, value: ArrayLike) -> object:
        return _rounded(scale**power * np.asarray(value))

    def points(value: ArrayLike) -> object:
        return _rounded(new.mean + scale * (np.asarray(value) - old.mean))

    def box(value: ArrayLike) -> object:
        return _rounded(new.mean[:, None] + scale * (np.asarray(value) - old.mean[:, None]))

    def potential(numbers: dict[str, float]) -> dict[str, object]:
        return {name: times(1 if "range" in name else 2, each) for name, each in numbers.items()}

    def with_room(speed: float) -> object:
        return _rounded(np.maximum(scale * speed, _ROOM * np.hypot(*sheep[2:]).max()))

    crowd, dogs, cost, solver = default.crowd, default.dogs, default.cost, default.solver
    return default.changed(
        crowd={
            "region": box(crowd.region),
            "velocities": times(1, crowd.velocities),
            "potential": potential(crowd.potential.numbers),
            "alignment": {"range": times(1, crowd.alignment.range)},
        },
        dogs={
            "positions": points(dogs.positions),
            "max_speed": times(1, dogs.max_speed),
            "potential": potential(dogs.potential.numbers),
        },
        terrain={
            "fence_range": times(1, default.terrain.fence_range),
            "fence_speed": with_room(default.terrain.fence_speed),
        },
        cost={
            "pen": {"weight": times(-2, cost.pen.weight)},
            "destination": points(cost.destination),
            "variance_weight": times(-4, cost.variance_weight),
            "destination_weight": times(-2, cost.destination_weight),
            "control_weight": times(-2, cost.control_weight),
        },
        solver={"domain": box(solver.domain), "velocity_limit": with_room(solver.velocity_limit)},
    )


def step_for_fences(default: Experiment, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a shorter step than the `default` one, if the fences in the user's `changes` need it.

    The control's weight goes with the cube of the step, so that the controller keeps its gain.
    """
    given = merged(default.model_dump(include={"terrain": True, "time": {"horizon"}}), changes)
    time = given["time"] if isinstance(given["time"], dict) else {}
    scene = checked(_Scene, {"terrain": given["terrain"], "time": time.get("horizon")}, "--set")
    longest = scene.terrain.fence_range / scene.terrain.fence_speed / _STEPS_IN_RANGE
    if "step" in time or not has_fences(scene.terrain) or longest >= default.time.step:
        return {}
    step = step_within(longest, scene.time)
    weight = default.cost.control_weight * (step / default.time.step) ** 3
    return {"time": {"step": step}, "cost": {"control_weight": _rounded(np.array(weight))}}


class _Scene(Document):
    """The settings that decide the step. They are checked without the rules between groups."""

    terrain: Terrain
    time: Positive  # the horizon


def _rounded(values: Floats) -> object:
    """To twelve digits, which keep a hundredth of a millimetre in UTM coordinates."""
    return np.vectorize(lambda value: float(f"{value:.12g}"))(values).tolist()
