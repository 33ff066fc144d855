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

_SPEED_MARGIN = 2  # times the fastest sheep's speed. A fence's free end stops only 0.7 of its own
_STEPS_IN_RANGE = 5  # of a sheep at terrain.fence_speed


def default_for(sheep: Floats) -> Experiment:
    """The default experiment, with a crowd of the mean and variance of `sheep`, (4, N).

    Time is not scaled, so their own speed may be far over the scaled ones. The fences and the grid
    then get room for it.
    """
    default = Experiment()
    old, new = starting_moments(default.crowd), starting_moments(default.crowd, sheep)
    scale = np.sqrt(new.variance / old.variance) or 1.0  # a lone sheep has no size

    def scaled(power: int, value: ArrayLike) -> object:
        return _rounded(scale**power * np.asarray(value))

    def points(value: ArrayLike) -> object:
        return _rounded(new.mean + scale * (np.asarray(value) - old.mean))

    def box(value: ArrayLike) -> object:
        return _rounded(new.mean[:, None] + scale * (np.asarray(value) - old.mean[:, None]))

    def potential(numbers: dict[str, float]) -> dict[str, object]:
        return {name: scaled(1 if "range" in name else 2, each) for name, each in numbers.items()}

    def speed_limit(speed: float) -> object:
        return _rounded(np.maximum(scale * speed, _SPEED_MARGIN * np.hypot(*sheep[2:]).max()))

    crowd, dogs, cost, solver = default.crowd, default.dogs, default.cost, default.solver
    return default.changed(
        crowd={
            "region": box(crowd.region),
            "velocities": scaled(1, crowd.velocities),
            "potential": potential(crowd.potential.numbers),
            "alignment": {"range": scaled(1, crowd.alignment.range)},
        },
        dogs={
            "positions": points(dogs.positions),
            "max_speed": scaled(1, dogs.max_speed),
            "potential": potential(dogs.potential.numbers),
        },
        terrain={
            "fence_range": scaled(1, default.terrain.fence_range),
            "fence_speed": speed_limit(default.terrain.fence_speed),
        },
        cost={
            "pen": {"weight": scaled(-2, cost.pen.weight)},
            "destination": points(cost.destination),
            "variance_weight": scaled(-4, cost.variance_weight),
            "destination_weight": scaled(-2, cost.destination_weight),
            "control_weight": scaled(-2, cost.control_weight),
        },
        solver={"domain": box(solver.domain), "velocity_limit": speed_limit(solver.velocity_limit)},
    )


def step_for_fences(default: Experiment, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a shorter step than the `default` one, if the fences in the user's `changes` need it.

    The control's weight goes with the cube of the step, so that the controller keeps its gain.
    """
    given = merged(default.model_dump(include={"terrain": True, "time": {"horizon"}}), changes)
    time = given["time"] if isinstance(given["time"], dict) else {}
    settings = checked(
        _StepSettings, {"terrain": given["terrain"], "time": time.get("horizon")}, "--set"
    )
    longest = settings.terrain.fence_range / settings.terrain.fence_speed / _STEPS_IN_RANGE
    if "step" in time or not has_fences(settings.terrain) or longest >= default.time.step:
        return {}
    step = step_within(longest, settings.time)
    weight = default.cost.control_weight * (step / default.time.step) ** 3
    return {"time": {"step": step}, "cost": {"control_weight": _rounded(np.array(weight))}}


class _StepSettings(Document):
    """The settings that decide the step. They are checked without the rules between groups."""

    terrain: Terrain
    time: Positive  # the horizon


def _rounded(values: Floats) -> object:
    """To twelve digits, which keep a hundredth of a millimetre in UTM coordinates."""
    return np.vectorize(lambda value: float(f"{value:.12g}"))(values).tolist()
