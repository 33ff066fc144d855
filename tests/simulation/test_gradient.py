import numpy as np
import pytest

from herding import Experiment, HerdingError, Simulation, gradient, summary
from tests import twins
from tests.control.problems import KINDS, experiment_of

PRICED = {"control_weight": 1e-2}


def test_the_cost_is_the_integral_and_no_speed_is_capped(rng):
    experiment = experiment_of("particles", cost=PRICED, solver={"substeps": 1})
    controls = rng.uniform(-20, 20, (4, 4, 2))
    sheep = rng.uniform(0, 40, (9, 4)) * [1, 1, 0.02, 0.02]

    def integral(controls):
        of_crowd = twins.runge_kutta(experiment, sheep.T[:2], sheep.T[2:], controls)[2]
        return 0.25 * (of_crowd + 1e-2 / 8 * (controls**2).sum())

    cost, by_control = gradient(experiment, controls, sheep=sheep)
    assert cost == pytest.approx(integral(controls), rel=1e-13)
    np.testing.assert_allclose(
        by_control, twins.central_differences(integral, controls, 1e-3), 1e-5
    )


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_the_cost_of_the_run_under_those_controls(kind, rng):
    experiment = experiment_of(kind, 0.02, time={"horizon": 1}, cost=PRICED)
    simulation, controls = Simulation(experiment), np.tile(rng.uniform(-3, 3, (4, 2)), (50, 1, 1))
    for control in controls:
        simulation.step(control)
    cost, by_control = gradient(experiment, controls)
    # A summary uses the trapezoid rule, as the grid does; particles integrate by RK4.
    assert cost == pytest.approx(summary(simulation.result())["mean_cost"], rel=1e-5)
    nudge = 1e-2 * np.sign(by_control)
    above, below = (gradient(experiment, controls + each)[0] for each in (nudge, -nudge))
    assert (by_control * nudge).sum() == pytest.approx((above - below) / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        (np.zeros((4, 2)), r"controls has the shape \(4, 2\)\. .* \(4, 4, 2\)"),
        (np.full((4, 4, 2), np.inf), r"controls has inf at \[0, 0, 0\]"),
        (np.full((4, 4, 2), 1e200), "an extreme value"),
    ],
)
def test_bad_controls_are_refused(controls, message):
    with pytest.raises(HerdingError, match=message):
        gradient(experiment_of("particles"), controls)


def test_a_gradient_stops_where_a_run_would():
    fleeing = {"region": [[40, 60], [0, 20]], "velocities": [[1, 2], [0, 0]], "friction": 0}
    experiment = experiment_of("mean_field", crowd=fleeing, time={"horizon": 20})
    with pytest.raises(HerdingError, match="leaving the grid"):
        gradient(experiment, np.zeros((80, 4, 2)))
    with pytest.raises(HerdingError, match=r"Lower time\.horizon or crowd\.size"):
        gradient(Experiment(crowd={"size": 10**9}), np.zeros((500, 4, 2)))
