from hashlib import sha256

import numpy as np
import pytest
import xarray as xr
import yaml

from herding import Experiment, HerdingError, run
from herding.mean_field.grid import Grid
from herding.mean_field.start import deposited
from tests.distributions import dense

GRID = {"kind": "mean_field", "points": 20}


@pytest.fixture
def sheep(rng):
    return rng.uniform(-1, 1, (50, 4)) * [30, 30, 2, 2] + [10, -5, 1, 0]


@pytest.fixture
def experiment(tmp_path, sheep):
    np.savetxt(tmp_path / "sheep.txt", sheep)
    return Experiment(crowd={"file": tmp_path / "sheep.txt"}, time={"horizon": 0.1})


def test_the_particles_are_the_files_sheep(experiment, sheep):
    result = run(experiment)
    np.testing.assert_array_equal(np.hstack([result.positions[0], result.velocities[0]]), sheep)


@pytest.mark.parametrize("solver", [{}, GRID], ids=str)
def test_a_run_starts_at_the_files_mean_and_records_it(tmp_path, experiment, sheep, solver):
    result = run(experiment.changed(solver=solver))
    np.testing.assert_allclose(result["mean"][0], sheep[:, :2].mean(axis=0), rtol=1e-12)
    assert result.crowd_sha256 == sha256((tmp_path / "sheep.txt").read_bytes()).hexdigest()
    xr.testing.assert_identical(run(Experiment(**yaml.safe_load(result.experiment))), result)


def test_a_sheep_is_shared_among_cells_by_hat_functions(sheep):
    grid = Grid(Experiment(solver=GRID).solver)
    axes = [np.arange(-95, 100, 10)] * 2 + [np.arange(-4.75, 5, 0.5)] * 2
    hats = [
        np.maximum(1 - abs(at[:, None] - centres) / (centres[1] - centres[0]), 0)
        for at, centres in zip(sheep.T, axes, strict=True)
    ]
    expected = np.einsum("si,sj,sa,sb->ijab", *hats) / 50
    np.testing.assert_allclose(dense(deposited(sheep.T, grid)), expected, atol=1e-15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"crowd": {"size": 7}}, "has 50 sheep. Remove crowd.size"),
        ({"crowd": {"file": "absent.csv"}}, "Cannot read absent.csv"),
        ({"solver": GRID | {"domain": [[0, 99], [0, 99]]}}, "sheep.txt reaches outside solver.dom"),
        ({"solver": GRID | {"velocity_limit": 2}}, "sheep.txt reach beyond solver.velocity_limit"),
    ],
)
def test_a_crowd_that_does_not_suit_is_refused(experiment, changes, message):
    with pytest.raises(HerdingError, match=message):
        run(experiment.changed(**changes))


def test_the_result_does_not_overwrite_the_crowd(experiment):
    with pytest.raises(HerdingError, match="would overwrite"):
        run(experiment, out=experiment.crowd.file)


@pytest.mark.parametrize("solver", [{}, GRID], ids=str)
@pytest.mark.parametrize("text", ["3 4", "3 4\n3 4", "0 80\n3 4"], ids=["one", "twins", "on a dog"])
def test_corner_cases_run(tmp_path, experiment, solver, text):
    (tmp_path / "sheep.txt").write_text(text)
    result = run(experiment.changed(solver=solver | {"domain": [[-150, 150]] * 2}))
    assert np.isfinite(result.control).all()
    assert abs(result.control[-1]).max() > 0
