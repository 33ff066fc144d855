import warnings

import numpy as np
import pytest

import herding
from herding import Experiment, HerdingWarning, run

pytestmark = pytest.mark.filterwarnings("ignore:Cells")
SUMMED = Experiment(
    crowd={
        "size": 50,
        "forces": "summed",
        "noise": 0.2,
        "potential": {"attraction": 0.5, "repulsion": 1},
        "alignment": {"strength": 0.01},
    },
    dogs={"forces": "summed", "potential": {"formula": "20 * exp(-r / 50)"}},
    cost={"control_weight": 1e-7},
    time={"horizon": 0.5, "step": 0.05},
    solver={"points": 16},
)
AVERAGED = SUMMED.changed(
    crowd={
        "forces": "averaged",
        "potential": {"attraction": 25, "repulsion": 50},
        "alignment": {"strength": 0.5},
    },
    dogs={"forces": "averaged", "potential": {"formula": "80 * exp(-r / 50)"}},
)
ROOM = Experiment(
    crowd={
        "size": 100,
        "region": [[-5, 5], [-5, 5]],
        "friction": 2,
        "potential": {"attraction": 0, "repulsion": 0.5, "repulsion_range": 0.3},
    },
    terrain={"formula": "(x^2 + y^2) / 2"},
    time={"horizon": 10, "step": 0.05},
    controller={"rule": "still"},
)


def test_two_dogs_and_two_neighbours_push_twice_as_hard_as_one():
    push = {"formula": "-r"}
    experiment = Experiment(
        crowd={"dynamics": "first_order", "forces": "summed", "potential": push},
        dogs={"positions": [[0, -3], [0, -7]], "forces": "summed", "potential": push},
    )
    first = herding.Simulation(experiment, sheep=[[0, 0], [1, 0], [5, 0]]).velocities[0]
    np.testing.assert_allclose(first, [-2, 2])


@pytest.mark.parametrize("kind", ["particles", "mean_field"])
@pytest.mark.parametrize("model", [None, "N8", "M12"])
def test_a_sum_is_a_mean_of_stronger_forces_on_any_model(kind, model):
    summed, averaged = (
        run(each.changed(crowd={"noise": 0}, solver={"kind": kind}, controller={"model": model}))
        for each in (SUMMED, AVERAGED)
    )
    assert 0.01 < abs(summed.control).max() < 5
    np.testing.assert_allclose(summed.control, averaged.control, rtol=1e-9)
    np.testing.assert_allclose(summed["mean"], averaged["mean"], rtol=1e-12)


def test_summed_alignment_damps_the_noise_by_all_neighbours():
    """v settles at the variance σ²/(2 N a)."""
    crowd = {"size": 400, "friction": 0, "noise": 1, "potential": {"attraction": 0, "repulsion": 0}}
    experiment = SUMMED.changed(
        crowd=crowd | {"alignment": {"strength": 0.01, "decay": 0}},
        dogs={"potential": {"formula": "0"}},
        time={"horizon": 10, "step": 0.1},
        controller={"rule": "still"},
    )
    assert float(run(experiment).velocities[20:].var("sheep").mean()) == pytest.approx(1 / 8, 0.02)


def test_a_controller_counts_the_sheep_that_it_is_shown(rng):
    experiment = SUMMED.changed(cost={"variance_weight": 0}, controller={"warm_start": 0})
    decide, dogs = herding.controller(experiment), experiment.dogs.positions
    decide(herding.Observation(positions=rng.uniform(0, 40, (90, 2)), dogs=dogs, time=0))
    fewer = herding.Observation(positions=rng.uniform(0, 40, (9, 2)), dogs=dogs, time=0.05)
    assert (decide(fewer) == herding.controller(experiment)(fewer)).all()


def test_a_crowd_that_averaged_forces_let_collapse_is_warned_of():
    with pytest.warns(HerdingWarning, match="collapsed.*repels over 0.3.*crowd.forces to summed"):
        assert run(ROOM).variance[-1] < 0.3
    with warnings.catch_warnings(action="error"):
        assert run(ROOM.changed(crowd={"forces": "summed"})).variance[-1] > 1
        run(ROOM.changed(crowd={"potential": {"repulsion": 0}}))  # whose sheep may overlap
