"""Sheep without inertia. tests/verification has their exact answers."""

import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
import shapely

import herding
from herding import Experiment, HerdingError, HerdingWarning, run
from tests import twins
from tests.general import left_to_itself

PLAIN = Experiment(crowd={"size": 9, "dynamics": "first_order"}, time={"horizon": 1, "step": 0.1})
# A weak fence round a sharp corner, into which the ground and the noise throw the sheep.
TRIANGLE = [[-4, 0], [8, -2], [8, 2], [-4, 0]]
CORNERED = PLAIN.changed(
    crowd={"region": [[2, 6], [-0.5, 0.5]], "noise": 1.5, "potential": {"repulsion": 2}},
    dogs={"positions": [[9, 3], [5, -6]], "potential": {"repulsion": 9, "repulsion_range": 5}},
    terrain={
        "formula": "4 * x + sin(y + t)",
        "fences": [TRIANGLE],
        "fence_range": 0.5,
        "fence_speed": 0.3,
    },
    cost={
        "pen": {"region": {"centre": [6, 0], "radius": 1}},
        "formula": "abs(y - t)",
        "final_weight": 2,
    },
    time={"horizon": 3},
)
pytestmark = pytest.mark.filterwarnings("ignore:The crowd is about")


def haste(crowd):
    return crowd.masses @ (crowd.velocities**2).sum(axis=1)


haste.pull_back = lambda crowd, w: {"velocities": 2 * w * crowd.masses[:, None] * crowd.velocities}


def test_steps_match_kuttas_plain_method(rng):
    def drift(x, dogs):
        total = 0
        for potential, others in (((20, 50, 100, 2), x), ((5, 100, 1000, 50), dogs)):
            r = np.linalg.norm(z := x[:, None] - others, axis=2, keepdims=True)
            total -= (twins.morse_derivative(1, r, *potential) * z / (r + (r == 0))).mean(axis=1)
        return total

    simulation = herding.Simulation(PLAIN)
    x, dogs = simulation.positions, simulation.dogs
    np.testing.assert_allclose(simulation.velocities, drift(x, dogs), atol=1e-13)
    for u in rng.uniform(-3, 3, (10, 4, 2)):
        simulation.step(u)
        second = drift(x + 0.05 * (first := drift(x, dogs)), dogs + 0.05 * u)
        mean = (first + 4 * second + drift(x + 0.1 * (2 * second - first), dogs + 0.1 * u)) / 6
        x, dogs = x + 0.1 * mean, dogs + 0.1 * u
    np.testing.assert_allclose([simulation.positions, simulation.velocities], [x, mean], atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_with_every_term_and_with_sheep_that_bounce(rng, seed):
    experiment = CORNERED.changed(crowd={"seed": seed})
    controls, nudge = rng.uniform(-2, 2, (2, 30, 2, 2))

    def both(h):
        return herding.gradient(experiment, controls + h * nudge, costs=[haste])

    expected = (both(1e-6)[0] - both(-1e-6)[0]) / 2e-6
    assert (both(0)[1] * nudge).sum() == pytest.approx(expected, rel=1e-5)


def test_neither_noise_nor_a_steep_ground_takes_a_sheep_through_a_fence():
    result = run(CORNERED.changed(crowd={"size": 300, "noise": 6}, terrain={"formula": "30 * x"}))
    assert shapely.contains_xy(shapely.Polygon(TRIANGLE), *result.positions.values.T).all()


def test_a_fence_pushes_at_up_to_its_speed():
    fence = {"fences": [[[0, -50], [0, 50]]], "fence_range": 2, "fence_speed": 3}
    experiment = left_to_itself(1, 10, crowd={"dynamics": "first_order"}, terrain=fence)
    with pytest.warns(HerdingWarning, match="throws it off"):
        speed = herding.Simulation(experiment, sheep=[[1, 0]]).velocities[0, 0]
    profile = (d := np.linspace(0, 1, 10_001)) * (1 - d * d) ** 2.5
    assert speed == pytest.approx(3 * profile[5000] / profile.max())


def test_the_papers_controller_has_the_gain_of_the_slices_exact_gradient():
    """To leading order a control moves E by t²/2 times the force's change, on average τ²/6."""
    cost = {"variance_weight": 0, "control_weight": 1e-3}
    experiment = PLAIN.changed(cost=cost, time={"horizon": 1, "step": 1e-3})
    simulation, potential = herding.Simulation(experiment), (5, 100, 1000, 50)
    r = np.linalg.norm(z := simulation.positions[:, None] - simulation.dogs, axis=2, keepdims=True)
    way, pull = 0.5 * (simulation.mean + 20), twins.morse_derivative(1, r, *potential) / r
    bent = (
        pull * way
        + (twins.morse_derivative(2, r, *potential) - pull) * z * (z @ way)[..., None] / r**2
    )
    expected = -(1e-3**2) / 6 * bent.mean(axis=0) / 1e-3
    np.testing.assert_allclose(herding.controller(experiment)(simulation), expected, rtol=2e-3)


@pytest.mark.parametrize("noise", [0, 1.5])
def test_the_shortcut_the_full_adjoint_and_single_steps_agree(noise):
    experiment = PLAIN.changed(crowd={"noise": noise}, cost={"control_weight": 1e-4})
    first, full = run(experiment), run(experiment.changed(controller={"adjoint": "full"}))
    assert 0.1 < np.hypot(*first.control.values.T).max() < 5  # below the limit, which hides errors
    np.testing.assert_allclose(first.control, full.control, rtol=1e-9)
    stepped = run(experiment, controller=herding.controller(experiment))
    assert (stepped.positions == first.positions).all()


def test_both_sums_agree():
    sums = [
        run(PLAIN.changed(crowd={"size": 2000}, solver={"summation": each}, time={"horizon": 0.2}))
        for each in ("direct", "fast")
    ]
    assert 0 < abs(sums[0].positions - sums[1].positions).max() < 1e-6


@pytest.mark.parametrize(
    "controller",
    [{}, {"lookahead": 10}, {"lookahead": 10, "model": "N8"}, {"rule": "collect_and_drive"}],
    ids=str,
)
def test_every_controller_beats_standing_dogs(controller):
    experiment = PLAIN.changed(crowd={"size": 30, "noise": 0.3}, time={"horizon": 20, "step": 0.5})
    costs = [
        herding.summary(run(experiment.changed(controller=each)))["final_cost"]
        for each in (controller, {"rule": "still"})
    ]
    assert costs[0] < 0.9 * costs[1]


def test_an_episode_ends_when_all_are_penned_and_can_be_pickled():
    task = herding.example("scattered").changed(crowd={"size": 3})
    environment = gymnasium.make("herding.gym:Herding-v0", experiment=task, stop_when_penned=True)
    decide, is_over = herding.controller(task), False
    environment.reset(seed=0)
    while not is_over:
        action = decide(environment.unwrapped.simulation).ravel() / 8
        _, _, is_over, _, info = environment.step(action)
    simulation = pickle.loads(pickle.dumps(environment.unwrapped.simulation))
    assert info["is_success"]
    assert np.hypot(*simulation.positions.T).max() <= 5


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"crowd": {"friction": 2}}, "crowd.friction has no meaning .* divide each force"),
        ({"crowd": {"velocities": [[0, 1], [0, 1]]}}, "crowd.velocities has no meaning"),
        ({"crowd": {"frame_rate": 25, "file": "a.csv"}}, "crowd.frame_rate has no meaning"),
        (
            {"crowd": {"alignment": {"strength": 1}, "propulsion": {"drag": 1}}},
            "crowd.alignment and crowd.propulsion have no meaning .* Remove them.$",
        ),
        ({"solver": {"kind": "mean_field"}}, "no density on a grid.*solver.kind to particles"),
        ({"controller": {"model": "M25"}}, "Under controller.model: .*no density on a grid"),
        ({"controller": {"assumes": {"crowd": {"friction": 1}}}}, "assumes: crowd.friction has no"),
    ],
)
def test_what_needs_inertia_is_refused_by_name(groups, message):
    with pytest.raises(HerdingError, match=message):
        PLAIN.changed(**groups)


def test_a_force_that_sees_velocities_is_refused():
    def drag(crowd):
        return -crowd.velocities

    with pytest.raises(HerdingError, match=r"Your force drag depends on crowd.velocities"):
        run(PLAIN, forces=[drag])


def test_a_crowds_own_velocities_are_left_out_and_the_run_says_so(rng):
    sheep = pd.DataFrame(rng.uniform(0, 50, (9, 4)), columns=["x", "y", "vx", "vy"])
    moving, still = run(PLAIN, sheep=sheep), run(PLAIN, sheep=sheep[["x", "y"]])
    assert (moving.velocities == still.velocities).all()
    assert "without the velocities" in moving.crowd_source
