import inspect
import pydoc
import re

import numpy as np
import pytest
import xarray as xr
import yaml

import herding
from herding import Experiment, HerdingError, run
from herding.particles.system import Particles
from tests import twins
from tests.general import ALL_TERMS

SHORT = {"horizon": 0.2}
SOLVERS = [{"kind": "particles"}, {"kind": "mean_field", "points": 40}]


def test_the_public_names():
    """Add to these with care, and remove none: programs rely on them."""
    signatures = {
        "Observation": "positions velocities dogs time",
        "Simulation": "experiment threads sheep forces costs",
        "animate": "run out view size",
        "check_term": "term experiment sheep",
        "compare": "run reference",
        "controller": "experiment threads forces costs guesses",
        "estimate": "table column against",
        "example": "name",
        "export": "run out",
        "fit": "tracks start free settings horizon held_out cut_jumps forces threads progress",
        "gradient": "experiment controls threads sheep forces costs",
        "plot": "run out time view size",
        "plot_sweep": "table column against out",
        "read_experiment": "path",
        "read_run": "path",
        "read_tracks": "source columns frame_rate time_format",
        "run": "experiment out threads progress sheep controller forces costs guesses",
        "scaled_experiment": "crowd_file groups",
        "summary": "run",
        "sweep": "experiment over seeds samples forces costs guesses out directory cores progress",
    }
    assert herding.__all__ == ["Experiment", "HerdingError", "HerdingWarning", *signatures]
    for name, parameters in signatures.items():
        assert " ".join(inspect.signature(getattr(herding, name)).parameters) == parameters


@pytest.mark.parametrize("name", [name for name in herding.__all__ if "Herding" not in name])
def test_a_public_docstring_explains_each_parameter_and_has_an_example(name):
    text = inspect.getdoc(function := getattr(herding, name))
    headings = re.findall(
        r"^\**([\w, ]+?)(?: :.*)?$", text.partition("Parameters")[2], re.MULTILINE
    )
    parameters = inspect.signature(function).parameters
    assert {*parameters} <= {*", ".join(headings).split(", ")}
    assert "Examples\n--------\n>>> " in text


def test_help_on_a_group_gives_the_meanings_of_its_keys():
    assert "the rate at which a sheep loses its velocity" in pydoc.render_doc(Experiment().crowd)


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_a_result_has_names_and_round_times(solver):
    result = run(Experiment(crowd={"size": 9}, time={"horizon": 1, "step": 0.1}, solver=solver))
    assert all(each.attrs["long_name"] for each in result.variables.values())
    assert result.sel(time=0.7, slice=0.3, frame=0.6).cost == result.cost[7]


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_any_number_of_threads_gives_the_same_bits(solver):
    experiment = Experiment(time=SHORT, solver=solver)
    first, *others = (run(experiment, threads=threads) for threads in (1, 1, 2, 5))
    for other in others:
        xr.testing.assert_identical(first, other)


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_a_result_has_the_documented_form_and_can_be_made_again(solver):
    result = run(Experiment(crowd={"size": 30}, time=SHORT, solver=solver, output={"frames": 3}))
    shapes = {
        "control": {"slice": 10, "dog": 4, "axis": 2},
        "dogs": {"time": 11, "dog": 4, "axis": 2},
        "mean": {"time": 11, "axis": 2},
        **{name: {"slice": 10} for name in ("control_cost", "step_size")},
        **{
            name: {"time": 11} for name in ("variance", "cost", "variance_cost", "destination_cost")
        },
    }
    if solver["kind"] == "particles":
        shapes["positions"] = shapes["velocities"] = {"frame": 3, "sheep": 30, "axis": 2}
    else:
        shapes["density"] = {"frame": 3, "x": 40, "y": 40}
    for name, sizes in shapes.items():
        assert list(result[name].sizes.items()) == list(sizes.items())
        assert result[name].dtype == np.float64
    np.testing.assert_allclose(result.frame, [0, 0.1, 0.2])
    assert result.attrs["format_version"] == 1
    xr.testing.assert_identical(run(Experiment(**yaml.safe_load(result.experiment))), result)


def test_what_is_recorded_agrees_with_the_sheep_and_dogs():
    result = run(Experiment(crowd={"size": 30}, time=SHORT))
    x, u = result.positions.values, result.control.values
    mean, variance = x.mean(axis=1), x.var(axis=1).sum(axis=1)
    np.testing.assert_allclose(result["mean"], mean)
    np.testing.assert_allclose(result.variance_cost, 5e-3 / 4 * (variance - 0.9 * variance[0]) ** 2)
    np.testing.assert_allclose(result.destination_cost, 0.25 * ((mean + 20) ** 2).sum(axis=1))
    np.testing.assert_allclose(result.control_cost, 1e-10 / 8 * (u**2).sum(axis=(1, 2)))
    of_control = 0.2 * np.pad(result.control_cost, (0, 1), "edge")
    of_crowd = result.variance_cost + result.destination_cost
    np.testing.assert_allclose(result.cost - of_crowd, of_control, rtol=0.01)
    np.testing.assert_allclose(np.diff(result.dogs, axis=0), 0.02 * u, atol=1e-13)


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
@pytest.mark.parametrize(
    "settings",
    [
        {"crowd": {"size": 1, "friction": 0}},
        {"crowd": {"size": 2, "region": [[0, 0], [80, 80]], "velocities": [[0, 0], [0, 0]]}},
        {"crowd": {"size": 9}, "dogs": {"positions": [[20, 20]], "max_speed": 0}},
    ],
    ids=["one sheep, no friction", "two sheep and a dog on one spot", "one tethered dog"],
)
def test_corner_cases_run(solver, settings):
    result = run(Experiment(time=SHORT, solver=solver | {"resolution": "ignore"}, **settings))
    assert np.isfinite(result.control).all()
    assert (result.step_size > 0).all()


def test_progress_in_a_log_is_ten_plain_lines(capsys):
    experiment = Experiment(crowd={"size": 1200}, time={"horizon": 1})
    run(experiment)
    lines = capsys.readouterr().err.splitlines()
    assert [line.split(",")[0] for line in lines] == [
        f"N1200: step {k}/50" for k in range(5, 51, 5)
    ]
    run(experiment, progress=False)
    assert capsys.readouterr() == ("", "")


def test_progress_on_a_terminal_is_a_bar(capsys, monkeypatch):
    monkeypatch.setenv("TTY_INTERACTIVE", "1")
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")  # the same to rich 13
    monkeypatch.setenv("TERM", "xterm")
    run(Experiment(crowd={"size": 5}, time={"horizon": 1}))
    shown = capsys.readouterr().err
    assert "━" in shown
    assert "50/50" in shown


@pytest.mark.parametrize("threads", [0, -1, 1.5])
def test_a_bad_thread_count_is_refused(threads):
    with pytest.raises(HerdingError, match="threads should be"):
        run(Experiment(), threads=threads)


def test_softening_rounds_off_the_dogs_force():
    experiment = Experiment(crowd={"size": 9}, dogs={"softening": 30}, time=SHORT)
    result = run(experiment)
    x, v = result.positions.values[0].T, result.velocities.values[0].T
    _, expected, _ = twins.runge_kutta(experiment, x, v, result.control.values)
    np.testing.assert_allclose(result.velocities[-1].T, expected, atol=1e-13)


def test_a_grid_softens_by_its_cells_at_least():
    none, less, equal, more = (
        run(Experiment(dogs={"softening": each}, time=SHORT, solver=SOLVERS[1])).control
        for each in (0, 1, 5 / 6**0.5, 3)
    )
    np.testing.assert_allclose([less, equal], [none, none], atol=1e-9)
    assert abs(more - none).max() > 1e-3


def test_a_second_run_into_one_file_is_refused_while_the_first_goes_on(tmp_path):
    experiment, out = Experiment(crowd={"size": 3}, time={"horizon": 0.04}), tmp_path / "run.nc"

    def meanwhile(simulation):
        with pytest.raises(HerdingError, match="Another run is writing"):
            run(experiment, out=out)
        return np.zeros((4, 2))

    run(experiment, out=out, controller=meanwhile)
    assert herding.read_run(out).attrs["controller"] == "meanwhile"
    run(experiment, out=out)
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    "controller", [{}, {"adjoint": "full"}, {"lookahead": 9, "max_iterations": 2}], ids=str
)
def test_steps_that_are_taken_at_once_have_the_bits_of_single_ones(controller, monkeypatch):
    at_once = run(experiment := ALL_TERMS.changed(controller=controller))
    monkeypatch.setattr(Particles, "steps_at_once", lambda *_: 1)
    xr.testing.assert_identical(run(experiment), at_once)
