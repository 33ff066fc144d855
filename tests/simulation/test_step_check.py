"""A step that is too long is named as such, and the step that is advised gives the right answer."""

import re
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import herding
from herding import Experiment, HerdingError, HerdingWarning, Simulation, run
from tests.general import left_to_itself
from tests.twins import central_differences

AT_REST = [[0, 0], [0, 0]]
BUMPS = left_to_itself(2, 8, crowd={"size": 20}, terrain={"formula": "20 * sin(3*x) * sin(3*y)"})


def outcome(experiment, **options):
    """The result, or None if the run stopped; and all that was said of the step."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result, stop = run(experiment, progress=False, **options), []
        except HerdingError as error:
            result, stop = None, [str(error)]
    return result, [text for each in caught if "time.step" in (text := str(each.message))] + stop


def as_advised(experiment, message, **options):
    step = float(re.search(r"[Ss]et time.step to ([\d.e-]*\d)", message)[1])
    result, said = outcome(experiment.changed(time={"step": step}), **options)
    assert not said
    return result


def exact_end(result, acceleration):
    """The positions and velocities, (2, N, 2), by SciPy's DOP853."""
    start = np.array([result.positions[0], result.velocities[0]])

    def rates(_, flat):
        x, v = flat.reshape(start.shape)
        return np.ravel([v, acceleration(x, v)])

    span = 0, float(result.time[-1])
    return solve_ivp(rates, span, start.ravel(), "DOP853", rtol=1e-9).y[:, -1].reshape(start.shape)


@pytest.mark.parametrize(
    ("experiment", "acceleration", "stops"),
    [
        (BUMPS, lambda x, v: -60 * np.cos(3 * x) * np.sin(3 * x[:, ::-1]) - v / 4, False),
        (
            BUMPS.changed(
                terrain={"formula": "10*x"}, crowd={"propulsion": {"drive": 1, "drag": 1}}
            ),
            lambda x, v: (0.75 - (v**2).sum(axis=1, keepdims=True)) * v - [10, 0],
            False,
        ),
        (
            BUMPS.changed(terrain={"formula": "5 * (x^2 + y^2)"}, time={"horizon": 8, "step": 1}),
            lambda x, v: -10 * x - v / 4,
            True,
        ),
    ],
    ids=["bumps", "propulsion on a slope", "a bowl"],
)
def test_a_long_step_is_doubted_once_and_the_advised_one_is_right(experiment, acceleration, stops):
    result, said = outcome(experiment)
    assert (result is None, len(said)) == (stops, 1 + stops)
    assert ("unstable" in said[-1]) == stops
    result = as_advised(experiment, said[-1])
    x, v = exact_end(result, acceleration)
    assert np.linalg.norm(result.velocities[-1] - v) < 0.02 * np.linalg.norm(v)
    assert np.linalg.norm(result.positions[-1] - x) < 0.02 * np.linalg.norm(x - result.positions[0])


def test_a_stiff_pair_stops_the_run_and_the_advised_step_keeps_its_energy():
    crowd = {"friction": 0, "potential": {"formula": "4 * (r^-12 - r^-6)"}}
    experiment, pair = left_to_itself(0.2, 10, crowd=crowd), np.array([[0, 0], [0.5, 0]])
    result, (message,) = outcome(experiment, sheep=pair)
    assert result is None
    speed = as_advised(experiment, message, sheep=pair).velocities[-1, 1, 0]
    assert speed**2 == pytest.approx(4 * (2**12 - 2**6) / 2, rel=1e-3)


def test_frictionless_sheep_leave_a_ragged_fence_as_fast_as_they_came():
    fence = [[k % 2 / 2, k / 20 - 5] for k in range(201)]
    crowd = {
        "size": 9,
        "friction": 0,
        "region": [[3, 5], [-1, 1]],
        "velocities": [[-8, -8], [0, 0]],
    }
    experiment = left_to_itself(1.5, 15, crowd=crowd, terrain={"fences": [fence]})
    _, (message,) = outcome(experiment)
    speeds = np.hypot(*as_advised(experiment, message).velocities[-1].T)
    np.testing.assert_allclose(speeds, 8, rtol=1e-3)


def test_small_errors_add_up_where_no_friction_wipes_them_out():
    swing = {"crowd": {"size": 5, "friction": 0}, "terrain": {"formula": "(x^2 + y^2) / 2"}}
    assert not outcome(left_to_itself(5, 10, **swing))[1]
    assert outcome(left_to_itself(200, 400, **swing))[1]


def test_under_friction_alone_the_estimate_is_the_true_error():
    crowd = {"size": 1, "friction": 1, "velocities": [[1, 1], [0, 0]]}
    result, said = outcome(left_to_itself(1, 1, crowd=crowd))
    assert float(result.step_error[1]) == pytest.approx(3 / 8 - np.exp(-1))
    assert not said


@pytest.mark.parametrize("crowd", [{"friction": 300}, {"alignment": {"strength": 300, "decay": 0}}])
def test_the_step_that_a_refusal_advises_works(crowd):
    with pytest.raises(HerdingError, match="RK4 is unstable") as refusal:
        left_to_itself(0.14, 7, crowd=crowd)
    as_advised(left_to_itself(0.14, 70, crowd=crowd | {"noise": 1, "size": 9}), str(refusal.value))


def test_noise_that_a_step_cannot_follow_is_doubted_in_a_fast_flock_too():
    """The velocities' spread is so small beside their mean that only the noise's bias tells."""
    crowd = {"size": 9, "noise": 1e-3, "friction": 0, "alignment": {"strength": 7}}
    _, (message,) = outcome(left_to_itself(1, 4, crowd=crowd | {"velocities": [[5, 5], [0, 0]]}))
    assert "too long for the forces" in message


def test_a_dog_that_comes_upon_resting_sheep_raises_no_false_alarm():
    dogs = {"positions": [[-60, 0]], "max_speed": 5, "potential": {"formula": "exp(-(r / 3)^2)"}}
    crowd = {"size": 3, "region": [[0, 1], [0, 1]], "velocities": AT_REST}
    assert not outcome(
        left_to_itself(12, 60, crowd=crowd, dogs=dogs), controller=lambda _: [[5, 0]]
    )[1]


def test_a_sheep_that_starts_at_rest_on_a_dogs_cusp_raises_no_false_alarm():
    """At any step its first one errs by much of its speed, which is still next to nothing."""
    result, said = outcome(Experiment(time={"horizon": 2}), sheep=[[0, 80], [3, 4]])
    assert result.step_error[1] > 0.05 > 10 * result.step_error[-1]
    assert not said


def test_the_advice_keeps_the_controllers_gain_or_foresight():
    steered = BUMPS.changed(dogs={"max_speed": 1}, time={"horizon": 0.5})
    message = outcome(steered)[1][0]
    divisor = 0.25 / float(re.search(r"time.step to ([\d.]*\d)", message)[1])
    assert f"cost.control_weight to {1e-10 / divisor**3:.3g}." in message
    message = outcome(steered.changed(controller={"lookahead": 2}))[1][0]
    assert f"controller.lookahead to {2 * divisor:.0f}." in message


def test_a_force_that_no_step_can_follow_is_named_as_such():
    _, (*_, message) = outcome(BUMPS.changed(terrain={"formula": "1e15 * (x^2 + y^2)"}))
    assert "Not even a step of" in message


def test_stepping_by_hand_and_the_gradient_warn_too():
    with pytest.warns(HerdingWarning, match="too long"):
        Simulation(BUMPS).step(np.zeros((4, 2)))
    with pytest.warns(HerdingWarning, match="too long"):
        herding.gradient(BUMPS, np.zeros((8, 4, 2)))


@pytest.mark.parametrize("alignment", [0, 3])
def test_the_adjoint_is_exact_with_noise_under_strong_friction(rng, alignment):
    experiment = Experiment(
        crowd={"size": 5, "noise": 2, "friction": 7, "alignment": {"strength": alignment}},
        dogs={"positions": [[-20, 0]], "potential": {"repulsion": 3000}},
        time={"horizon": 1, "step": 0.25},
    )
    controls = rng.uniform(-3, 3, (4, 1, 2))
    expected = central_differences(lambda at: herding.gradient(experiment, at)[0], controls, 0.03)
    ours = herding.gradient(experiment, controls)[1]
    np.testing.assert_allclose(ours, expected, atol=1e-6 * abs(expected).max())
