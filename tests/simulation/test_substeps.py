"""Whatever `time.step` is, a run ends where mathematics or SciPy's DOP853 says."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import herding
from herding import Experiment, HerdingError, HerdingWarning, Simulation
from herding.gym import Herding
from tests.general import left_to_itself
from tests.twins import central_differences

AT_REST = [[0, 0], [0, 0]]
TROUGH = {"formula": "(x^2 + y^2) / 2"}
BUMPS = left_to_itself(2, 8, crowd={"size": 20}, terrain={"formula": "20 * sin(3*x) * sin(3*y)"})
TOY_GRID = {"kind": "mean_field", "points": 24, "resolution": "ignore"}


def run(experiment, **options):
    with warnings.catch_warnings(action="error", category=HerdingWarning):
        return herding.run(experiment, progress=False, **options)


def exact_end(result, acceleration):
    """The positions and velocities, (2, N, 2)."""
    start = np.array([result.positions[0], result.velocities[0]])

    def rates(_, flat):
        x, v = flat.reshape(start.shape)
        return np.ravel([v, acceleration(x, v)])

    span = 0, float(result.time[-1])
    return solve_ivp(rates, span, start.ravel(), "DOP853", rtol=1e-9).y[:, -1].reshape(start.shape)


@pytest.mark.parametrize("steps", [1, 100, 400])
def test_sheep_swing_in_a_trough_without_loss(steps):
    crowd = {"size": 20, "friction": 0, "region": [[-10, 10], [-10, 10]]}
    result = run(left_to_itself(50, steps, crowd=crowd, terrain=TROUGH))
    exact = result.positions[0] * np.cos(50) + result.velocities[0] * np.sin(50)
    np.testing.assert_allclose(result.positions[-1], exact, atol=0.01)


@pytest.mark.parametrize(
    ("experiment", "acceleration"),
    [
        (BUMPS, lambda x, v: -60 * np.cos(3 * x) * np.sin(3 * x[:, ::-1]) - v / 4),
        (
            BUMPS.changed(
                terrain={"formula": "10*x"}, crowd={"propulsion": {"drive": 1, "drag": 1}}
            ),
            lambda x, v: (0.75 - (v**2).sum(axis=1, keepdims=True)) * v - [10, 0],
        ),
        (left_to_itself(1, 2, crowd={"size": 9, "friction": 300}), lambda x, v: -300 * v),
    ],
    ids=["bumps", "propulsion on a slope", "strong friction"],
)
def test_every_sheep_ends_within_one_percent(experiment, acceleration):
    result = run(experiment)
    x, _ = exact_end(result, acceleration)
    assert result.substeps.max() > 1
    assert abs(result.positions[-1] - x).max() < 0.01 * abs(x - result.positions[0]).max()


def test_two_sheep_that_collide_among_many_keep_their_energy():
    """Equal masses that meet head on swap their velocities."""
    far = 10 + 3 * np.indices((20, 20)).reshape(2, -1).T
    sheep = np.vstack([[[-2, 0, 2, 0], [2, 0, -2, 0]], np.hstack([far, 0 * far])])
    crowd = {"forces": "summed", "friction": 0, "potential": {"formula": "50 * max(0, 1 - r)^2"}}
    result = run(left_to_itself(4, 20, crowd=crowd), sheep=sheep)
    np.testing.assert_allclose(result.velocities[-1, :2], [[-2, 0], [2, 0]], atol=0.01)


def test_frictionless_sheep_leave_a_ragged_fence_as_fast_as_they_came():
    fence = [[k % 2 / 2, k / 20 - 5] for k in range(201)]
    crowd = {"size": 9, "friction": 0, "region": [[3, 5], [-1, 1]]}
    crowd["velocities"] = [[-8, -8], [0, 0]]
    result = run(left_to_itself(1.5, 1, crowd=crowd, terrain={"fences": [fence]}))
    np.testing.assert_allclose(np.hypot(*result.velocities[-1].T), 8, rtol=0.01)


def test_sheep_without_inertia_slide_down_exponentially():
    crowd = {"size": 5, "dynamics": "first_order", "velocities": AT_REST}
    result = run(left_to_itself(3, 1, crowd=crowd, terrain=TROUGH))
    np.testing.assert_allclose(result.positions[-1], result.positions[0] * np.exp(-3), rtol=0.01)


@pytest.mark.parametrize("crowd", [{"friction": 1}, {"dynamics": "first_order"}])
def test_noisy_sheep_settle_in_a_trough_with_the_variance_of_gibbs(crowd):
    """That is σ²/2 on each axis. The mean over sheep and time errs by about 0.2 % by chance."""
    crowd = crowd | {"size": 4000, "noise": 1, "region": [[-1, 1], [-1, 1]], "velocities": AT_REST}
    result = run(left_to_itself(200, 200, crowd=crowd, terrain=TROUGH))
    assert float(result.variance[20:].mean()) == pytest.approx(1, rel=0.01)


def test_a_grid_takes_a_step_far_past_its_courant_limits():
    """Under a wind a and the friction 1, the mean moves by  a (t − 1 + exp(−t))."""
    crowd = {"friction": 1, "region": [[-40, 40], [-40, 40]]}
    experiment = left_to_itself(8, 1, crowd=crowd, terrain={"formula": "-1.5 * x"}, solver=TOY_GRID)
    result = run(experiment)
    assert float(result["mean"][-1, 0]) == pytest.approx(1.5 * (7 + np.exp(-8)), rel=0.01)
    assert result.courant.max() <= 0.5


def test_a_force_that_no_substep_can_follow_stops_the_run_with_one_message():
    with pytest.raises(HerdingError, match="more than 1024 substeps"):
        run(BUMPS.changed(terrain={"formula": "1e9 * (x^2 + y^2)"}))


def test_a_fixed_number_is_obeyed_with_a_warning_and_stops_if_it_is_unstable():
    swing = left_to_itself(20, 20, crowd={"size": 5}, terrain=TROUGH, solver={"substeps": 1})
    with pytest.warns(HerdingWarning, match="solver.substeps") as said:
        assert (herding.run(swing, progress=False).substeps == 1).all()
    assert len(said) == 1
    with pytest.raises(HerdingError, match=r"unstable.*solver\.substeps"):
        run(swing.changed(terrain={"formula": "50 * x^2"}))


def test_two_substeps_are_two_steps_of_half_the_length():
    whole = left_to_itself(2, 10, crowd={"size": 5}, terrain=TROUGH, solver={"substeps": 2})
    halved = whole.changed(time={"step": 0.1}, solver={"substeps": 1})
    np.testing.assert_array_equal(run(whole).positions[-1], run(halved).positions[-1])


def test_a_dog_that_comes_upon_resting_sheep_needs_few_substeps():
    dogs = {"positions": [[-60, 0]], "max_speed": 5, "potential": {"formula": "exp(-(r / 3)^2)"}}
    crowd = {"size": 3, "region": [[0, 1], [0, 1]], "velocities": AT_REST}
    experiment = left_to_itself(12, 60, crowd=crowd, dogs=dogs)
    result = herding.run(experiment, controller=lambda _: [[4, 0]], progress=False)
    assert result.substeps.max() <= 8


def test_a_dog_that_dashes_past_a_sheep_gives_it_the_whole_impulse():
    """At the speed u and the distance b, Φ = exp(−r²) gives  2b exp(−b²) √π / u."""
    dogs = {"positions": [[-20, 0]], "max_speed": 1e9, "potential": {"formula": "exp(-r^2)"}}
    simulation = Simulation(left_to_itself(1, 1, crowd={"friction": 0}, dogs=dogs), sheep=[[0, 1]])
    simulation.step([[100, 0]])
    assert simulation.velocities[0, 1] == pytest.approx(2 / np.e * np.pi**0.5 / 100, rel=0.01)


@pytest.mark.parametrize("solver", [{}, TOY_GRID], ids=["sheep", "grid"])
def test_substeps_leave_the_gain_of_the_papers_controller(solver):
    slow = Experiment(crowd={"size": 20}, time={"horizon": 0.04}, cost={"control_weight": 1e-5})
    one, four = (run(slow.changed(solver=solver | {"substeps": k})).control[0] for k in (1, 4))
    assert 0.05 < abs(one).max() < 5
    np.testing.assert_array_equal(one, four)


STIFF = Experiment(
    crowd={"size": 6, "region": [[-10, 10], [-10, 10]]},
    dogs={"positions": [[-20, 0]]},
    terrain=TROUGH,
    cost={"final_weight": 1},
    time={"horizon": 4, "step": 1},
)


@pytest.mark.parametrize(
    "controller",
    [{"lookahead": 1}, {"lookahead": 3}, {"planner": True}, {"rule": "collect_and_drive"}],
    ids=str,
)
def test_under_each_controller_the_run_is_that_of_its_controls_with_many_substeps(controller):
    result = herding.run(STIFF.changed(controller=controller), progress=False)
    fine = Simulation(STIFF.changed(solver={"substeps": 256}))
    for control in result.control.values:
        fine.step(control)
    assert abs(result.control).max() > 0.1
    np.testing.assert_allclose(result.positions[-1], fine.positions, atol=0.01)


def test_the_environment_and_a_pickled_simulation_take_the_same_substeps():
    environment, simulation = Herding(STIFF), Simulation(STIFF)
    environment.reset(seed=0)
    for _ in range(4):
        environment.step(np.zeros(2))
        simulation = pickle.loads(pickle.dumps(simulation))
        simulation.step(np.zeros((1, 2)))
    still = run(STIFF.changed(controller={"rule": "still"}))
    np.testing.assert_array_equal(simulation.positions, still.positions[-1])
    np.testing.assert_array_equal(environment.simulation.result().substeps[-1], still.substeps[-1])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"crowd": {"noise": 2, "friction": 7}},
        {"crowd": {"noise": 2, "alignment": {"strength": 3}}},
        {"crowd": {"dynamics": "first_order", "velocities": AT_REST}},
        {
            "solver": TOY_GRID | {"points": 14, "domain": [[-50, 50]] * 2, "velocity_limit": 12},
            "terrain": {"formula": "x^2 / 99"},
        },
    ],
    ids=["inertia", "noise", "split noise", "first order", "grid"],
)
def test_the_gradient_goes_back_through_the_substeps(rng, changes):
    experiment, controls = STIFF.changed(**changes), rng.uniform(-3, 3, (4, 1, 2))
    expected = central_differences(lambda at: herding.gradient(experiment, at)[0], controls, 1e-4)
    ours = herding.gradient(experiment, controls)[1]
    np.testing.assert_allclose(ours, expected, atol=1e-4 * abs(expected).max())
