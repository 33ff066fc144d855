"""The two systems share the model and the controller, but no scheme."""

import numpy as np
from scipy.stats import qmc

from herding import Experiment, run


def test_the_two_systems_agree_as_both_are_refined(gauge):
    """Both systems: S3 on M16, M32 and M64 against 128, 512 and 2048 Sobol points"""
    # Steps of five times the paper's, at the same gain τ³/σ3.
    s3 = Experiment(
        time={"step": 0.1},
        cost={"control_weight": 1e-10 * 5**3},
        solver={"substeps": 1, "resolution": "ignore"},
    )
    low, high = np.transpose([*s3.crowd.region, *s3.crowd.velocities])
    widths, gaps = [], []
    for points, size in ((16, 128), (32, 512), (64, 2048)):
        grid = run(s3.changed(solver={"kind": "mean_field", "points": points}), progress=False)
        sheep = run(
            s3, sheep=qmc.scale(qmc.Sobol(4, rng=0).random(size), low, high), progress=False
        )
        widths.append(200 / points)
        names = "control", "mean", "variance"
        gaps.append(
            [abs(grid[name] - sheep[name]).mean() / abs(grid[name]).mean() for name in names]
        )
    for quantity, errors in zip(("u", "E", "V"), np.transpose(gaps), strict=True):
        assert (np.diff(errors) < 0).all(), quantity
        gauge.order(quantity, widths, errors, 1)
        gauge.at_most(f"last relative gap in {quantity}", errors[-1], 1e-2)
