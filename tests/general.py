"""Small experiments with the terms that the paper does not have."""

from herding import Experiment
from tests.public import derived

_NO_FORCE = {"attraction": 0, "repulsion": 0}

# The crowd runs into the fence, which stands between it and the pen.
ALL_TERMS = Experiment(
    crowd={
        "size": 30,
        "region": [[0, 16], [-8, 8]],
        "velocities": [[-1.6, -0.2], [-0.8, 0.8]],
        "noise": 0.3,
        "alignment": {"strength": 0.5, "range": 6},
        "propulsion": {"drive": 0.45, "drag": 0.12},
        "potential": {"repulsion": 20, "repulsion_range": 5},
    },
    dogs={"positions": [[40, 10], [10, -40]], "potential": {"repulsion": 40}},
    terrain={
        "formula": "0.004 * x^2 + sin(y / 9)",
        "fences": [[[-11, -40], [-10, 0], [-12, 12]]],
        "fence_range": 10,
        "fence_speed": 3,
    },
    cost={
        "pen": {"region": [[-40, -10], [-25, -10], [-25, 10], [-40, 10]]},
        "formula": "(y - t)^2",
        "final_weight": 2,
    },
    time={"horizon": 3, "step": 0.1},
    solver={"points": 12, "domain": [[-20, 32], [-26, 26]], "velocity_limit": 3.5}
    | {"resolution": "ignore"},
)


def left_to_itself(horizon, steps, **groups):
    """Sheep that feel neither each other nor the dogs."""
    alone = Experiment(
        crowd={"potential": _NO_FORCE},
        dogs={"potential": _NO_FORCE, "max_speed": 0},
        time={"horizon": horizon, "step": horizon / steps},
    )
    return derived(alone, **groups)
