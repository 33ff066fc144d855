"""The same experiment in other units of length: x → shift + scale · x, with time as it is.

Each setting is scaled by its own dimension, so the run is the scaled run, with the same cost.
"""

import numpy as np
from numpy.typing import ArrayLike

from herding.experiment.experiment import Experiment
from herding.experiment.scales import starting_moments
from herding.machine.arrays import Floats


def default_for(sheep: Floats) -> Experiment:
    """The default experiment, with a crowd of the mean and variance of `sheep`, (4, N)."""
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
            "fence_speed": times(1, default.terrain.fence_speed),
        },
        cost={
            "pen": {"weight": times(-2, cost.pen.weight)},
            "destination": points(cost.destination),
            "variance_weight": times(-4, cost.variance_weight),
            "destination_weight": times(-2, cost.destination_weight),
            "control_weight": times(-2, cost.control_weight),
        },
        solver={"domain": box(solver.domain), "velocity_limit": times(1, solver.velocity_limit)},
    )


def _rounded(values: Floats) -> object:
    """To twelve digits, which keep a hundredth of a millimetre in UTM coordinates."""
    return np.vectorize(lambda value: float(f"{value:.12g}"))(values).tolist()
