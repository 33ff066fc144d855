"""Crowds in other units: the warnings, and the experiment that `herding init --crowd` makes."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from herding import Experiment, HerdingWarning, read_experiment, read_run, run, scaled_experiment
from herding.model.formula import Formula
from herding.model.potentials import length_scales
from tests.public import command, summary_text

SHORT = Experiment(time={"horizon": 0.4})
UTM = np.array([5e5, 4.1e6, 0, 0])


@pytest.fixture
def sheep(rng):
    return rng.uniform([-10, -20, -1, -1], [55, 55, 1, 1], (60, 4))


def warnings_of(experiment, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(experiment, **options)
    assert {each.category for each in caught} <= {HerdingWarning}
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("formula", "length"),
    [("exp(-r / 7)", 7), ("exp(-(r / 3e-3)^2)", 3e-3), ("r^2/50 - log(r)", 5)],
)
def test_a_potentials_range_is_where_r_times_its_force_turns(formula, length):
    assert length_scales(Formula(formula))[:2] == pytest.approx([length] * 2, rel=0.03)


@pytest.mark.parametrize("formula", ["-log(r)", "r^2", "1 / r^6", "0"])
def test_a_power_has_no_range(formula):
    assert length_scales(Formula(formula)) is None


@pytest.mark.parametrize(
    ("scale", "shift", "solver", "expected_warnings"),
    [
        (0.07, 0, {}, ["far smaller than the range of crowd.potential"]),
        (0.07, 0, {"kind": "mean_field", "resolution": "ignore"}, ["far smaller"]),
        (100, 0, {}, ["far larger than the potentials' ranges"]),
        (1, UTM, {}, ["out of the dogs' reach", "stood still throughout"]),
    ],
)
def test_a_crowd_of_another_scale_gives_a_warning(sheep, scale, shift, solver, expected_warnings):
    said = warnings_of(SHORT.changed(solver=solver), sheep=shift + scale * sheep)
    assert all(expected_warning in said for expected_warning in expected_warnings), said


def test_dogs_that_stand_still_give_a_warning_unless_that_was_asked_for():
    printed = SHORT.changed(cost={"control_weight": 1e-7}, controller={"initial_step": 1e3})
    assert "Set controller.initial_step to auto" in warnings_of(printed)
    assert "Lower cost.control_weight" in warnings_of(SHORT.changed(cost={"control_weight": 1}))
    assert not warnings_of(SHORT.changed(dogs={"max_speed": 0}))
    assert not warnings_of(SHORT)


def test_a_warning_that_is_raised_as_an_error_loses_no_finished_run(tmp_path):
    with warnings.catch_warnings(action="error"), pytest.raises(HerdingWarning):
        run(SHORT.changed(cost={"control_weight": 1}), out=tmp_path / "run.nc")
    assert read_run(tmp_path / "run.nc").sizes["slice"] == 20


def fitted(sheep, *changes):
    np.savetxt("my sheep.txt", sheep)
    printed = command("init", "--crowd", "my sheep.txt", *changes)
    Path("mine.yaml").write_text(printed.stdout, "utf-8")
    return read_experiment("mine.yaml")


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["particles", "mean_field"])
@pytest.mark.parametrize(("scale", "shift"), [(0.07, 0 * UTM), (3, UTM), (1e4, -UTM)])
def test_a_scaled_and_shifted_crowd_gives_the_scaled_and_shifted_run(
    tmp_path, monkeypatch, sheep, kind, scale, shift
):
    monkeypatch.chdir(tmp_path)
    changes = "--set", f"solver.kind={kind}", "--set", "time.horizon=1", "--set", "solver.points=30"
    first, second = (run(fitted(each, *changes)) for each in (sheep, shift + scale * sheep))
    assert np.hypot(*first.control.values.T).min() > 0.1
    for name in ("dogs", "mean"):
        np.testing.assert_allclose((second[name] - shift[:2]) / scale, first[name], atol=1e-4)
    np.testing.assert_allclose(second.control / scale, first.control, atol=1e-4)
    np.testing.assert_allclose(second.variance / scale**2, first.variance, rtol=1e-6)
    for name in ("variance_cost", "destination_cost", "control_cost"):
        np.testing.assert_allclose(second[name], first[name], rtol=1e-4)


def test_the_summary_shows_where_a_far_crowd_is(tmp_path, sheep):
    np.savetxt(file := tmp_path / "sheep.txt", UTM + sheep)
    said = summary_text(SHORT, "--set", f"crowd.file={file}")
    start = said.partition("Mean")[2].partition("(")[2].partition(")")[0].split(",")
    assert [*map(float, start)] == pytest.approx((UTM + sheep).mean(axis=0)[:2], abs=0.1)


def test_a_crowd_with_the_default_moments_gets_the_default_experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gauss = np.array([[-1], [1]]) / np.sqrt(12)  # two points with a uniform law's variance
    ours, default = fitted([22.5, 17.5] + gauss * [65, 75]), Experiment()
    assert ours.changed(crowd={"file": None}) == default


def test_the_python_form_gives_what_the_command_prints(tmp_path, monkeypatch, sheep):
    monkeypatch.chdir(tmp_path)
    printed = fitted(3 * sheep, "--set", "dogs.max_speed=2")
    assert scaled_experiment("my sheep.txt", dogs={"max_speed": 2}) == printed
