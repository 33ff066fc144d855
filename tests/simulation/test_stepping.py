"""A simulation that the user steps, by hand or through a function."""

import traceback
import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr

import herding
from herding import HerdingError, Simulation, run
from tests import twins
from tests.control.problems import KINDS, experiment_of

STILL = np.zeros((4, 2))


def chase(simulation):
    return simulation.mean - simulation.dogs


def test_steps_are_runge_kuttas_with_each_dogs_speed_capped():
    simulation = Simulation(experiment := experiment_of("particles"))
    start = simulation.positions.T, simulation.velocities.T
    while not simulation.done:
        simulation.step([[30, 40], [0, -6], [1, 2], [0, 0]])
    capped = np.tile([[3, 4], [0, -5], [1, 2], [0, 0]], (4, 1, 1))
    x, v, _ = twins.runge_kutta(experiment, *start, capped)
    np.testing.assert_allclose([simulation.positions.T, simulation.velocities.T], [x, v], 1e-11)
    np.testing.assert_allclose(simulation.dogs, experiment.dogs.positions + capped[0])
    np.testing.assert_allclose(simulation.mean, x.mean(axis=1))
    assert (simulation.time, simulation.variance) == (1, pytest.approx(x.var(axis=1).sum()))


@pytest.mark.parametrize("kind", KINDS)
def test_a_runs_own_controls_make_it_again_and_its_every_beginning(kind):
    experiment = experiment_of(kind, output={"frames": 3})
    expected, simulation = run(experiment).drop_vars("step_size"), Simulation(experiment, threads=1)
    for k in range(5):
        so_far = expected.isel(time=slice(k + 1), slice=slice(k), frame=slice(k // 2 + 1))
        now = simulation.result().drop_vars("step_size")
        now["cost"][-1] = so_far["cost"][-1]  # which has the last control's J3, not yet the next's
        xr.testing.assert_equal(now, so_far)
        if k < 4:
            simulation.step(expected.control[k])
    shown = "positions" if kind == "particles" else "density"
    np.testing.assert_array_equal(getattr(simulation, shown), expected[shown][-1])
    with pytest.raises(HerdingError, match="is done, at t = 1"):
        simulation.step(STILL)


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_from_midway_can_be_read_like_any(kind):
    simulation = Simulation(experiment_of(kind, cost={"control_weight": 8}, output={"frames": 2}))
    with pytest.raises(HerdingError, match="no step yet"):
        herding.summary(simulation.result())
    simulation.step(STILL + 1)
    result = simulation.result()
    crowds = (result.variance_cost + result.destination_cost).values
    assert herding.summary(result)["final_cost"] == pytest.approx(crowds[-1] + 1 * 8 / 8 * 8)
    assert not any(herding.compare(result, result).values())
    assert herding.plot(result).axes
    assert herding.animate(result).startswith(b"GIF")


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_that_it_shows_or_is_given_can_change_it(kind):
    simulation, control = Simulation(experiment_of(kind)), STILL + 1
    simulation.step(control)
    before = simulation.result()
    control[:] = simulation.result()["dogs"][:] = 0
    own = ["positions", "velocities"] if kind == "particles" else ["density"]
    assert [
        name for name in ("positions", "velocities", "density") if hasattr(simulation, name)
    ] == own
    for name in ("dogs", "mean", *own):
        with pytest.raises(ValueError, match="read-only"):
            getattr(simulation, name)[0] = 0
    for name in ("experiment", "time", "done", "dogs", "mean", "variance", *own):
        with pytest.raises(AttributeError):
            setattr(simulation, name, 0)
    xr.testing.assert_identical(simulation.result(), before)


@pytest.mark.parametrize(
    ("control", "problem"),
    [
        ([1, 0], r"has the shape \(2,\)"),
        (STILL.T, r"has the shape \(2, 4\)"),
        ([[0, 0], [0, np.nan], [0, 0], [np.inf, 0]], r"has nan at \[1, 1\]"),
        (None, "is None"),
        ([[1, 2], [3]], r"is \[\[1, 2\], \[3\]\]"),
        (STILL + 1j, "is array"),
        ("north", "is 'north'"),
    ],
    ids=lambda each: str(each)[:9],
)
def test_a_bad_control_is_refused_and_costs_nothing(control, problem):
    simulation = Simulation(experiment_of("particles"))
    simulation.step(STILL)
    with pytest.raises(HerdingError, match=rf"^At t = 0.25 the control {problem}.*\(4, 2\)"):
        simulation.step(control)
    assert simulation.time == 0.25
    with pytest.raises(HerdingError, match=problem):
        run(simulation.experiment, controller=lambda simulation: control)


def test_a_step_that_fails_leaves_the_run_so_far():
    fleeing = {"region": [[40, 60], [0, 20]], "velocities": [[1, 2], [0, 0]], "friction": 0}
    simulation = Simulation(experiment_of("mean_field", crowd=fleeing, time={"horizon": 20}))
    with pytest.raises(HerdingError, match="leaving the grid"):  # noqa: PT012
        while True:
            before = simulation.result()
            simulation.step(STILL)
    assert simulation.time > 0
    xr.testing.assert_identical(simulation.result(), before)


@pytest.mark.parametrize("kind", KINDS)
def test_a_function_steers_as_the_hand_does_and_the_file_names_it(kind, tmp_path, rng):
    sheep = rng.uniform(0, 40, (9, 2))
    experiment = experiment_of(kind, controller={"replay": "not read.nc"})
    simulation = Simulation(experiment, sheep=sheep)
    while not simulation.done:
        simulation.step(chase(simulation))
    (out := tmp_path / "run.nc").touch()
    run(experiment, controller=partial(chase), sheep=sheep, out=out)
    xr.testing.assert_equal(stored := herding.read_run(out), simulation.result())
    assert (stored.controller, simulation.result().controller) == ("chase", "Simulation.step")
    assert "controller" not in run(experiment_of(kind)).attrs


@pytest.mark.parametrize("kind", [ZeroDivisionError, MemoryError, HerdingError, OSError])
def test_an_error_in_the_function_keeps_its_own_traceback(kind, tmp_path):
    def mine(simulation):
        assert np.geterr()["divide"] == "warn"
        raise error

    error = kind("mine")
    with pytest.raises(kind) as caught:
        run(experiment_of("particles"), controller=mine, out=tmp_path / "run.nc")
    assert caught.value is error
    assert traceback.extract_tb(error.__traceback__)[-1].name == "mine"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("controller", "message"),
    [({"lookahead": 5}, "Settings go into"), (lambda each: each.step(STILL), "took a step itself")],
)
def test_what_is_no_controller_is_refused(controller, message):
    with pytest.raises(HerdingError, match=message):
        run(experiment_of("particles"), controller=controller)


def test_a_control_that_is_capped_throughout_is_doubted(tmp_path):
    experiment = experiment_of("particles").changed(controller={"rule": "still"})
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", ".*capped throughout")
        run(experiment, controller=lambda now: STILL + 9 * (now.time == 0))
        run(experiment, controller=lambda _: STILL + np.array([5 + 1e-6, 0]))
        with pytest.raises(herding.HerdingWarning, match=r"dogs\.max_speed"):
            run(experiment, controller=lambda _: STILL + 9, out=tmp_path / "kept.nc")
        assert (tmp_path / "kept.nc").exists()
        simulation = Simulation(experiment.changed(time={"horizon": experiment.time.step}))
        with pytest.raises(herding.HerdingWarning):
            simulation.step(STILL + 9)
