import numpy as np
import pytest

from herding import Experiment, run
from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import grid_of, mean_field_of
from tests import twins
from tests.distributions import dense
from tests.terms import advance


def test_steps_match_the_dense_scheme(pool, rng):
    step, n = 0.25, 16
    experiment = Experiment(time={"step": step}, solver={"kind": "mean_field", "points": n})
    system, grid = mean_field_of(Inputs(experiment, pool)), grid_of(experiment)
    sheep, dog = (part.potential.numbers.values() for part in (experiment.crowd, experiment.dogs))

    def kick(f, dogs):
        force = twins.self_force(f.sum(axis=(2, 3)).ravel(), grid.cells, grid.widths, sheep)
        force += twins.mean_force(grid.cells, dogs.T, dog, softening=200 / n / np.sqrt(6))
        return twins.kick(f, force.reshape(2, n, n), grid.velocity_edges, 0.25, step / 2)

    state, f = system.start, dense(system.start.crowd.f)
    for control in rng.uniform(-3, 3, (3, 4, 2)):
        f = kick(f, state.dogs + step / 6 * control)
        for axis in (0, 1):
            f = twins.drift(f, axis, grid.velocities * step / grid.widths[axis])
        f = kick(f, state.dogs + 5 * step / 6 * control)
        state = advance(system, state, control)
    # The two average the force over a cell by different rules, which sets this tolerance.
    assert abs(dense(state.crowd.f) - f).sum() < 1e-5


def test_a_run_keeps_its_mass_in_few_cells():
    result = run(Experiment(time={"horizon": 2}, solver={"kind": "mean_field", "points": 40}))
    assert abs(result.mass - 1).max() < 1e-9
    np.testing.assert_allclose(result.mass + result.dropped_mass, 1, atol=1e-14, rtol=0)
    np.testing.assert_allclose(result.density.sum(["x", "y"]) * 5**2, 1, atol=1e-9)
    assert result.stored_cells.max() < 40**4 / 10
    undershoot = -result.density[-1].clip(max=0).sum() * 5**2
    assert result.negative_mass[-1].item() == pytest.approx(undershoot.item())
