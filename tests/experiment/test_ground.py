"""Bad terms get one message with the setting and the cure, before the run where that can be."""

import warnings

import numpy as np
import pytest

from herding import Experiment, HerdingError, HerdingWarning, Simulation, run
from tests.general import left_to_itself

GRID = {"kind": "mean_field", "points": 25}  # cells of 8
SQUARE = [[-60, -60], [-30, -60], [-30, -30], [-60, -30]]
ROUND_IT = [[-70, -70], [-25, -70], [-25, -25], [-70, -25], [-70, -70]]


def gate(width):
    return {"fences": [[[-30, -90], [-30, 0]], [[-30, width], [-30, 90]]]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cost": {"pen": {"region": [[0, 0], [4, 4], [4, 0], [0, 4]]}}}, r"itself at \(2, 2\)"),
        ({"cost": {"pen": {"region": [[0, 0], [1, 1], [2, 2]]}}}, "pen.region .* three corners"),
        ({"cost": {"pen": {"region": [[0, 4], [0, 4]]}}}, "pen.region .* corners"),
        ({"cost": {"pen": {"region": [0, 4]}}}, "pen.region should be a list of points"),
        ({"cost": {"formula": "x + z"}}, r"cost.formula should use only .* \(not z\)"),
        ({"terrain": {"formula": "x + r"}}, r"terrain.formula should use only .* \(not r\)"),
        ({"terrain": {"fences": [[0, 0], [1, 1]]}}, "terrain.fences should be a list of fences"),
        ({"terrain": {"fences": [[[0, 0], [0, 0]]]}}, r"fences\[0\] should have at least two"),
        ({"terrain": {"fences": [[[0, 0], [1e300, 0]]]}}, r"fences\[0\] should lie within"),
        (
            {"terrain": gate(9), "time": {"step": 0.2}},
            "too long for the fences.* time.step to 0.1.$",
        ),
        ({"crowd": {"noise": 0.9}, "solver": GRID | {"points": 150}}, "diffusion.* below 0.0108"),
        ({"crowd": {"noise": 2}, "solver": GRID}, "crowd.noise spreads .* solver.velocity_limit"),
        (
            {"crowd": {"propulsion": {"drive": 3.85, "drag": 0.1}}, "solver": GRID},
            "crowd.propulsion drives the sheep to a speed of 6, .* solver.velocity_limit",
        ),
        ({"crowd": {"alignment": {"strength": 200}}}, "too long for crowd.alignment"),
        ({"crowd": {"propulsion": {"drive": 90, "drag": 1}}}, "too long for crowd.propulsion"),
    ],
)
def test_what_the_settings_alone_show(settings, message):
    with pytest.raises(HerdingError, match=message):
        Experiment(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"terrain": {"fences": [[[0, -90], [0, 90]]]}}, "starts on a fence.* Move crowd.region"),
        ({"terrain": {"fences": [[[0, 0], [1, 1]]]}}, "starts on a fence"),
        ({"terrain": {"fences": [[[-14, 0], [-14, 9]]]}, "solver": GRID}, "fence.* solver.points"),
        ({"terrain": gate(10), "solver": GRID}, r"gate at \(-30, 5\) is 10 wide.*points to 50,"),
        ({"terrain": gate(1), "solver": GRID}, "gate .* Close it"),
        (
            {"terrain": {"fences": [[*ROUND_IT[:-1], [-70, -60]]]}, "solver": GRID},
            r"gate at \(-70, -65\) is 10 wide",
        ),
        *(
            (
                {
                    "terrain": {"fences": [fence]},
                    "cost": {"pen": {"region": SQUARE}},
                    "solver": how,
                },
                "cost.pen.region cannot be reached",
            )
            for fence, how in [(ROUND_IT, {}), (ROUND_IT, GRID), ([*ROUND_IT[:-1], [-70, -69]], {})]
        ),
        (
            {"terrain": gate(9) | {"fence_range": 0.1, "fence_speed": 1}}
            | {"cost": {"pen": {"region": SQUARE}}},
            "too many times terrain.fence_range .* Raise the range to",
        ),
        ({"cost": {"formula": "log(x)"}}, "cost.formula has no value at x = -"),
        ({"terrain": {"formula": "sqrt(y)"}, "solver": GRID}, "terrain.formula has no value at"),
    ],
)
def test_what_shows_before_the_first_step(settings, message):
    with pytest.raises(HerdingError, match=message):
        Simulation(Experiment(**settings))


@pytest.mark.parametrize(
    "fence",
    [
        [[-30, -90], [-30, 90], [-90, 0]],
        np.linspace([-30, -90], [-40, 90], 500),
        -60 + 30 * np.exp(2j * np.pi * np.arange(201) / 200).view(float).reshape(-1, 2).round(9),
        [[-30, -50], [-30, 50], [-31, 50], [-31, -50], [-30, -50]],
    ],
    ids=["a sharp corner", "many points", "a circle", "a thin wall"],
)
def test_what_is_no_gate(fence):
    assert Simulation(Experiment(terrain={"fences": [fence]}, solver=GRID)).time == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"terrain": {"fences": [[[-11.2, 0], [-11.2, 9]]]}}, "starts 1.2 from a fence"),
        ({"terrain": gate(40), "solver": GRID}, "cannot resolve the fences' push"),
        (
            {"crowd": {"alignment": {"strength": 1, "range": 0.3}}, "solver": GRID},
            "crowd.alignment",
        ),
    ],
)
def test_what_gives_a_warning(settings, message):
    with pytest.warns(HerdingWarning, match=message):
        Simulation(Experiment(**settings))


def test_the_advice_for_a_grids_fences_is_enough():
    terrain = {"fences": [[[-80, -90], [-80, 90]]]}
    with pytest.warns(
        HerdingWarning, match="fence_range of 16 with a terrain.fence_speed under 3.5"
    ):
        Simulation(first := Experiment(terrain=terrain, solver={"kind": "mean_field"}))
    with warnings.catch_warnings(action="error"):
        Simulation(first.changed(terrain={"fence_range": 16, "fence_speed": 3.5}))


@pytest.mark.parametrize("speed", [10.5, 300])
def test_a_sheep_that_gets_through_ends_the_run(speed):
    experiment = left_to_itself(2, 100, crowd={"friction": 0}, terrain=gate(9))
    with pytest.raises(HerdingError, match=r"through a fence near .* Raise terrain\.fence_speed"):
        run(experiment, sheep=[[-20, 4.5, -speed, 0], [-20, 40, -speed, 0]])
    assert run(experiment, sheep=[[-20, 4.5, -speed, 0]])["mean"][-1, 0] < -40  # through the gate
