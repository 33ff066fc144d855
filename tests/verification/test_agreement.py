"""The two systems share the model and the controller, but no scheme."""

import numpy as np
from scipy.stats import qmc

from herding import Experiment
from herding.simulation.mean_field import mean_field_of
from tests.steps import steer
from tests.verification.problems import particles_at


def test_the_two_systems_agree_as_both_are_refined(gauge, pool):
    """Both systems: S3 on M16, M32 and M64 against 128, 512 and 2048 Sobol points"""
    # Steps of five times the paper's, at the same gain τ³/σ3.
    shared = {"time": {"step": 0.1}, "cost": {"control_weight": 1e-10 * 5**3}}
    widths, gaps = [], []
    for points, size in ((16, 128), (32, 512), (64, 2048)):
        experiment = Experiment(solver={"kind": "mean_field", "points": points}, **shared)
        low, high = np.transpose([*experiment.crowd.region, *experiment.crowd.velocities])
        sheep = qmc.scale(qmc.Sobol(4, rng=0).random(size), low, high).T.reshape(2, 2, size)
        histories = []
        for system in (mean_field_of(experiment, pool), particles_at(*sheep, experiment, pool)):
            steps = [(u, crowd.mean, crowd.variance) for u, crowd, _ in steer(system, experiment)]
            histories.append([np.array(each) for each in zip(*steps, strict=True)])
        widths.append(200 / points)
        gaps.append([abs(a - b).mean() / abs(a).mean() for a, b in zip(*histories, strict=True)])
    for quantity, errors in zip(("u", "E", "V"), np.transpose(gaps), strict=True):
        assert (np.diff(errors) < 0).all(), quantity
        gauge.order(quantity, widths, errors, 1)
        gauge.at_most(f"last relative gap in {quantity}", errors[-1], 1e-2)
