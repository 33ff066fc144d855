"""The loop, on a system whose slices all cost q·u: its controls are known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest

from herding import Experiment
from herding.control.instantaneous import steer
from herding.model.cost import Change, Cost, Moments
from herding.model.system import State

SLOPE = np.array([[2.0, -1.0]])


def controls(**controller):
    experiment = Experiment(
        dogs={"positions": [[0, 0]]},
        cost={"control_weight": 1},
        time={"horizon": 3, "step": 1},
        controller=controller,
    )
    start = State(None, np.zeros((1, 2)), Moments(np.zeros(2), 1.0))
    slice_ = SimpleNamespace(
        advance=lambda control: start,
        cost_change=lambda old, new: Change((SLOPE * (new - old)).sum(), 0.0),
        shortcut_gradient=lambda control: SLOPE,
        pull_back=lambda control, later: (None, SLOPE / 2),  # halved, to show which was asked
    )
    cost = Cost(experiment, start.moments)
    system = SimpleNamespace(start=start, cost=cost, slice_from=lambda state: slice_)
    return np.array([step.control for step in steer(system, experiment)])


@pytest.mark.parametrize(
    ("controller", "shares"),
    [
        ({}, [1, 1, 1]),  # Newton's step lands on the minimum, −q
        ({"adjoint": "full"}, [0.5, 0.5, 0.5]),
        ({"initial_step": 0.5, "warm_start": 0}, [0.5, 0.5, 0.5]),
        ({"initial_step": 0.5}, [0.5, 0.525, 0.52625]),  # each is (0.1 × the last + 1)/2
        ({"initial_step": 0.5, "warm_start": 0, "gradient_steps": 3}, [0.875] * 3),
    ],
)
def test_the_controls_by_hand(controller, shares):
    np.testing.assert_allclose(controls(**controller), -SLOPE * np.reshape(shares, (3, 1, 1)))
