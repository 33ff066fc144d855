import numpy as np
import pytest
from scipy.optimize import minimize

from herding import Experiment, HerdingError, run, summary
from herding.control import optimiser
from herding.control.optimiser import Optimiser
from herding.model.rollout import Rollout
from tests import twins
from tests.control.problems import KINDS, experiment_of
from tests.public import summary_text

# One dog and long steps. The first controls are at the speed limit, and the last within it.
SMALL = Experiment(
    crowd={"size": 4},
    dogs={"positions": [[70, 30]]},
    cost={"control_weight": 1e-3},
    time={"horizon": 2, "step": 0.5},
)


def best_controls(experiment, result, applied, length):
    """Those that follow the `applied` ones, by SciPy's SLSQP on the plain Runge–Kutta twin."""
    sheep = result.positions.values[0].T, result.velocities.values[0].T

    def cost(controls):
        controls = np.concatenate([applied, controls.reshape(-1, 1, 2)])
        return twins.runge_kutta(experiment, *sheep, controls)[2] + 1e-3 / 2 * (controls**2).sum()

    limit = {"type": "ineq", "fun": lambda u: 25 - (u.reshape(-1, 2) ** 2).sum(axis=1)}
    zero = np.zeros(2 * length)
    base = cost(zero)
    found = minimize(
        lambda u: 100 * (cost(u) - base), zero, jac="3-point", constraints=limit, tol=1e-9
    )
    return found.x.reshape(-1, 1, 2)


def test_the_whole_horizon_is_the_optimal_control():
    result = run(SMALL.changed(controller={"lookahead": 4, "tolerance": 1e-9}))
    expected = best_controls(SMALL, result, np.empty((0, 1, 2)), 4)
    speeds = np.linalg.norm(expected[:, 0], axis=1)
    assert speeds[0] == pytest.approx(5)
    assert speeds[-1] < 4
    np.testing.assert_allclose(result.control, expected, atol=2e-3)


def test_each_window_is_optimal_from_where_the_last_left_off():
    result = run(SMALL.changed(controller={"lookahead": 2, "tolerance": 1e-9}))
    applied = np.empty((0, 1, 2))
    for count in (1, 1, 2):  # the last plan reaches the horizon
        applied = np.concatenate([applied, best_controls(SMALL, result, applied, 2)[:count]])
    np.testing.assert_allclose(result.control, applied, atol=2e-3)


@pytest.mark.parametrize(
    ("lookahead", "commit", "starts"),
    [
        (3, None, range(10)),
        (8, None, [0, 2, 4]),
        (5, 5, [0, 5, 10]),
        (12, 1, [0]),
        (1000, None, [0]),
    ],
)
def test_a_search_starts_after_each_commitment(lookahead, commit, starts):
    controller = {"lookahead": lookahead, "commit": commit, "tolerance": 0, "max_iterations": 1}
    result = run(SMALL.changed(time={"horizon": 6}, controller=controller))
    assert result.iterations.values.tolist() == [k in starts for k in range(12)]


@pytest.mark.slow
@pytest.mark.parametrize("weights", [(9e-2, 1e-3), (1e-4, 0.9), (5e-3, 0.5)], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_no_iteration_is_worse_than_the_instantaneous_control(kind, weights):
    cost = dict(zip(("variance_weight", "destination_weight"), weights, strict=True))
    experiment = experiment_of(kind, cost=cost, time={"horizon": 5}, solver={"points": 20})
    results = [run(experiment)] + [
        run(experiment.changed(controller={"lookahead": 20, "max_iterations": most}))
        for most in (1, 4)
    ]
    costs = [summary(result)["mean_cost"] for result in results]
    assert costs[0] > costs[1] >= costs[2]
    assert summary(results[-1])["top_speed"] <= 5


def test_one_step_ahead_is_the_papers_method():
    assert "iterations" not in run(SMALL.changed(controller={"lookahead": 1}))


@pytest.mark.parametrize(
    "settings",
    [
        {"dogs": {"max_speed": 0}},
        {"cost": {"variance_weight": 0, "destination_weight": 0}},
        {"cost": {"variance_weight": 0, "destination_weight": 0, "control_weight": 0}},
    ],
    ids=str,
)
def test_with_nothing_to_gain_the_dogs_stand(settings):
    result = run(SMALL.changed(controller={"lookahead": 3, "initial_step": 1}, **settings))
    assert not result.control.any()
    assert not result.iterations.any()


def test_a_search_that_stops_short_says_so():
    settled = SMALL.changed(controller={"lookahead": 4})
    assert run(settled).gap.max() <= 1e-6
    assert "Note" not in summary_text(settled)
    hurried = settled.changed(controller={"max_iterations": 1})
    assert "4 of 4 slices stopped short of controller.tolerance" in summary_text(hurried)


def test_a_failed_line_search_keeps_the_guess(monkeypatch):
    class Uphill(Rollout):
        def gradient(self):
            return -super().gradient()

    monkeypatch.setattr(optimiser, "Rollout", Uphill)
    result = run(SMALL.changed(controller={"lookahead": 4}))
    np.testing.assert_array_equal(result.control, run(SMALL).control)
    assert result.gap.min() > 1e-5


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        ({"lookahead": 0}, "controller.lookahead should be"),
        ({"commit": 2}, r"controller.commit \(2\) is more than controller.lookahead \(1\)"),
        ({"lookahead": 2, "replay": "run.nc"}, "nothing to choose"),
    ],
)
def test_impossible_plans_are_refused(controller, message):
    with pytest.raises(HerdingError, match=message):
        Experiment(controller=controller)


@pytest.mark.slow
def test_a_plan_profits_from_the_last_ones_memory(monkeypatch):
    """Near the desired variance the cost is stiff, and every plan would have to learn that."""
    experiment = Experiment(
        crowd={"size": 16},
        cost={"variance_weight": 0.09, "destination_weight": 1e-3},
        time={"horizon": 8, "step": 0.1},  # by which time the variance is reached
        controller={"lookahead": 5},
    )
    warm, begin = run(experiment), Optimiser.begin
    monkeypatch.setattr(Optimiser, "begin", lambda *given, work, before: begin(*given, work))
    cold = run(experiment)
    assert warm.iterations.sum() < cold.iterations.sum()
    assert float(warm.variance[-1]) == pytest.approx(float(cold.variance[-1]), rel=1e-4)
