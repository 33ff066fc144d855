"""Bad terms get one message with the setting and the cure, before the run where that can be."""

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
        ({"crowd": {"noise": 2}, "solver": GRID}, "crowd.noise spreads .* solver.velocity_limit"),
        (
            {"crowd": {"propulsion": {"drive": 3.85, "drag": 0.1}}, "solver": GRID},
            "crowd.propulsion drives the sheep to a speed of 6, .* solver.velocity_limit",
        ),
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


def test_a_start_within_a_fences_range_gives_a_warning():
    with pytest.warns(HerdingWarning, match="starts 1.2 from a fence"):
        Simulation(Experiment(terrain={"fences": [[[-11.2, 0], [-11.2, 9]]]}))


@pytest.mark.parametrize("speed", [10.5, 300])
def test_a_sheep_that_gets_through_ends_the_run(speed):
    experiment = left_to_itself(2, 100, crowd={"friction": 0}, terrain=gate(9))
    with pytest.raises(HerdingError, match=r"through a fence near .* Raise terrain\.fence_speed"):
        run(experiment, sheep=[[-20, 4.5, -speed, 0], [-20, 40, -speed, 0]])
    assert run(experiment, sheep=[[-20, 4.5, -speed, 0]])["mean"][-1, 0] < -40  # through the gate
