"""Rescaling an experiment to other units of length, x → shift + scale · x, with time unchanged.

Each setting is scaled by its own dimension, so the new run is a scaled copy of the old one and has
the same cost.
"""

import numpy as np
from numpy.typing import ArrayLike

from herding.experiment.experiment import Experiment, derived
from herding.experiment.first_order import AT_REST
from herding.experiment.regions import bounds_of
from herding.experiment.scales import starting_moments
from herding.machine.arrays import Floats

# Speed limits are at least this multiple of the fastest sheep's speed, because a fence's free end
# stops only sheep that are slower than 0.7 of terrain.fence_speed.
_SPEED_MARGIN = 2


def scaled_default(sheep: Floats, dynamics: str = "inertial") -> Experiment:
    """Return the default experiment, moved and scaled to the mean and variance of `sheep`, (4, N).

    Time is not scaled, so the sheep may be far faster than the scaled speeds. In that case
    `terrain.fence_speed` and `solver.velocity_limit` are raised to twice the top speed of the
    sheep.
    """
    default = Experiment(crowd={"dynamics": dynamics})
    old, new = starting_moments(default.crowd), starting_moments(default.crowd, sheep)
    scale = np.sqrt(new.variance / old.variance) or 1.0  # a lone sheep has no size

    def scaled(power: int, value: ArrayLike) -> object:
        """Return a `value` whose dimension is length to the given `power`, in the new units."""
        return _rounded(scale**power * np.asarray(value))

    def points(value: ArrayLike) -> object:
        """Return points, (..., 2), moved and scaled to the new crowd."""
        return _rounded(new.mean + scale * (np.asarray(value) - old.mean))

    def box(value: ArrayLike) -> object:
        """Return the ranges of x and y, (2, 2), moved and scaled to the new crowd."""
        return _rounded(new.mean[:, None] + scale * (np.asarray(value) - old.mean[:, None]))

    def potential(numbers: dict[str, float]) -> dict[str, object]:
        """Return a potential's parameters scaled: ranges as lengths, strengths as their squares."""
        return {name: scaled(1 if "range" in name else 2, each) for name, each in numbers.items()}

    def speed_limit(speed: float) -> object:
        """Return the scaled `speed`, or the fastest sheep's with a margin if that is higher."""
        return _rounded(np.maximum(scale * speed, _SPEED_MARGIN * np.hypot(*sheep[2:]).max()))

    crowd, dogs, cost, solver = default.crowd, default.dogs, default.cost, default.solver
    return derived(
        default,
        crowd={
            "region": box(bounds_of(crowd.region)),
            "velocities": AT_REST if crowd.is_first_order else scaled(1, crowd.velocities),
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


def _rounded(values: Floats) -> object:
    """Return the values as floats or lists of them, rounded to twelve significant digits.

    Twelve digits keep a hundredth of a millimetre in UTM coordinates.
    """
    return np.vectorize(lambda value: float(f"{value:.12g}"))(values).tolist()
