import numpy as np
import pytest

from herding import Experiment, run
from herding.particles.summation import choice
from herding.simulation.particles import particles_of
from tests import twins
from tests.terms import advance

EXPERIMENT = Experiment(crowd={"size": 30}, time={"horizon": 2, "step": 0.25})


def test_steps_match_plain_runge_kutta(pool, rng):
    system, controls = particles_of(EXPERIMENT, pool), rng.uniform(-3, 3, (4, 4, 2))
    state = system.start
    for control in controls:
        state = advance(system, state, control)
    x, v, _ = twins.runge_kutta(EXPERIMENT, *system.start.crowd, controls)
    np.testing.assert_allclose(state.crowd, [x, v], atol=1e-12, rtol=0)
    np.testing.assert_allclose(state.dogs, system.start.dogs + 0.25 * controls.sum(axis=0))
    assert system.points(state).variance == pytest.approx(x.var(axis=1).sum())


def test_a_slice_takes_four_sweeps_however_long_the_search(monkeypatch):
    sweeps, sweep = [], choice.sweep
    monkeypatch.setattr(choice, "MIN_SHARED", 0)  # so that the sweeps go through Python
    monkeypatch.setattr(
        choice,
        "sweep",
        lambda *given: sweeps.append(1) or sweep(*given),
    )
    searching = {"initial_step": 1e14, "gradient_steps": 3, "sufficient_decrease": 0.4}
    settings = {"crowd": {"size": 20}, "dogs": {"max_speed": 1e6}, "time": {"horizon": 0.1}}
    result = run(Experiment(controller=searching, solver={"substeps": 1}, **settings))
    assert (result.step_size < 1e12).all()
    assert len(sweeps) == 4 * 5
