"""`controller.model` and `controller.assumes`."""

import numpy as np
import pytest
import xarray as xr

from herding import Experiment, HerdingError, run, summary
from herding.assembly import system_of
from herding.control.small_model import model_for
from herding.simulation.inputs import inputs_of
from tests.general import ALL_TERMS
from tests.public import derived
from tests.simulation.stopping import assert_goes_on_alike

S1 = Experiment(
    crowd={"size": 400},
    cost={"variance_weight": 0.09, "destination_weight": 1e-3},
    time={"step": 0.5},
)


def cost(experiment, **controller):
    return summary(run(experiment.changed(controller=controller)))["mean_cost"]


def test_a_small_model_gets_most_of_what_foresight_gains():
    short, far = cost(S1), cost(S1, lookahead=20, max_iterations=12)
    assert far < 0.95 * short
    assert short - cost(S1, lookahead=20, max_iterations=12, model="N64") > 0.9 * (short - far)


@pytest.mark.slow
@pytest.mark.parametrize("lookahead", [1, 4])
@pytest.mark.parametrize("model", ["N24", "M11"])
@pytest.mark.parametrize("kind", ["particles", "mean_field"])
def test_with_every_term_either_model_steers_either_crowd_as_it_would_itself(
    kind, model, lookahead
):
    real = derived(
        ALL_TERMS,
        crowd={"size": 200},
        solver={"kind": kind},
        time={"horizon": 0.4},
        controller={"lookahead": lookahead, "commit": min(2, lookahead), "max_iterations": 1},
    )
    own, planned = (run(real.changed(controller={"model": each})) for each in (None, model))
    assert 0 < abs(planned.control - own.control).max() < 0.2 * abs(own.control).max()


def test_a_plan_that_reaches_the_horizon_is_still_made_anew():
    controller = {"lookahead": 20, "commit": 8, "tolerance": 0, "max_iterations": 1, "model": "N9"}
    assert np.flatnonzero(run(S1.changed(controller=controller)).iterations).tolist() == [0, 8, 16]


@pytest.mark.parametrize("solver", [{}, {"kind": "mean_field", "points": 12}], ids=str)
def test_the_controller_plans_with_what_it_assumes_and_the_crowd_does_not(solver):
    wrong = {"crowd": {"friction": np.float32(1)}, "dogs": {"potential": {"repulsion_range": 20}}}
    real = derived(
        S1,
        crowd={"size": 20},
        solver=solver | {"substeps": 1},
        time={"horizon": 1, "step": 0.25},
        controller={"lookahead": 4, "commit": 4, "max_iterations": 3},
    )
    misled, fancied = run(real.changed(controller={"assumes": wrong})), run(real.changed(**wrong))
    np.testing.assert_allclose(misled.control, fancied.control, atol=1e-6)
    assert abs(misled.control - run(real).control).max() > 0.1
    controls = iter(misled.control.values)
    xr.testing.assert_allclose(
        run(real, controller=lambda _: next(controls)).variance, misled.variance
    )


def test_no_sheep_of_the_model_is_moved_to_a_fence():
    """Four strays stand at the fence, and the model must be stretched to its covariance."""
    experiment = Experiment(
        crowd={"region": [[-99, 99], [-99, 99]]},
        terrain={"fences": [[[-100, -100], [100, -100], [100, 100], [-100, 100], [-100, -100]]]},
        controller={"model": "N32"},
    ).changed(terrain={"fence_range": 1})
    rim = np.array([[-99, 99, 0, 0], [0, 0, -99, 99], [0] * 4, [0] * 4])
    inputs = inputs_of(
        experiment, sheep=np.hstack([rim, np.random.default_rng(0).normal(0, 9, (4, 500))]).T
    )
    real = system_of(inputs)
    small = model_for(inputs, real).reduced(real.start)
    assert 98 < abs(small.crowd.x).max() < 99.05
    np.testing.assert_allclose(
        *(real.cost.measure(real.points(each))[:3] for each in (small, real.start))
    )


@pytest.mark.usefixtures("ctrl_c")
def test_a_run_that_is_stopped_within_a_search_goes_on_to_the_same_bits(tmp_path, monkeypatch):
    controller = {"lookahead": 4, "commit": 2, "tolerance": 0, "max_iterations": 2, "model": "N16"}
    experiment = ALL_TERMS.changed(time={"horizon": 0.6}, controller=controller)
    assert_goes_on_alike(experiment, 2, tmp_path, monkeypatch)


@pytest.mark.filterwarnings("error::herding.HerdingWarning")
@pytest.mark.parametrize("model", ["N2", "M6"])
def test_a_model_may_be_as_coarse_as_it_likes(model):
    assert (
        abs(run(S1.changed(time={"horizon": 0.5}, controller={"model": model})).control).max() > 0
    )


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        ({"model": 128}, "controller.model should be M and the cells per axis, or N"),
        ({"model": "N9", "replay": "a.nc"}, "leaves controller.model nothing to choose"),
        ({"assumes": {"crowd": {"size": 5}}}, "assumes has crowd.size. It can have only"),
        ({"assumes": {"crowd": {"friction": -1}}}, "Under controller.assumes: crowd.friction"),
        ({"assumes": {"friction": 1}}, "controller.assumes.friction should be a group"),
    ],
    ids=range(5),
)
def test_an_impossible_model_is_refused(controller, message):
    with pytest.raises(HerdingError, match=message):
        S1.changed(controller=controller)
