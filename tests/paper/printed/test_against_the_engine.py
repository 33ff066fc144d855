"""The printed method against the engine, and the departures that lead from one to the other."""

import numpy as np
import pytest

import herding
from herding import Experiment, HerdingError
from herding.paper import printed_runs
from herding.paper.printed import Parameters, draw_sheep
from herding.paper.printed_runs import DEPARTURES, parameters_of, printed_experiment
from herding.runs.norms import control_error, cost_error
from herding.scheduling.jobs import run_job

# The dogs stay under their speed limit, so that the size of the gradient shows.
SLOW = Experiment(cost={"control_weight": 1e-6}, time={"horizon": 2, "step": 0.05})


def run_printed(*arguments):
    return printed_runs.run_printed(*arguments).dataset()


def on_grid(points, experiment=SLOW):
    return printed_experiment(experiment.changed(solver={"kind": "mean_field", "points": points}))


def engine(experiment):
    """The engine's gain is a quarter of the printed one, so it gets a quarter of σ3."""
    weight = experiment.cost.control_weight / 4
    return herding.run(experiment.changed(cost={"control_weight": weight}), progress=False)


def test_the_default_parameters_and_sheep_are_the_default_experiments():
    assert parameters_of(Experiment()) == Parameters()
    result = herding.run(Experiment(crowd={"size": 5}, time={"horizon": 0.02}), progress=False)
    x, v = draw_sheep(Parameters(), 5, seed=0)
    np.testing.assert_allclose([x.T, v.T], [result.positions[0], result.velocities[0]])


def test_the_sheeps_controls_approach_the_engines_as_the_step_shrinks():
    errors = []
    for step in (0.1, 0.05):
        changes = {"time": {"step": step}, "cost": {"control_weight": step**3 / 100}}
        experiment = printed_experiment(SLOW.changed(crowd={"size": 40}, **changes))
        errors.append(control_error(run_printed(experiment), engine(experiment)))
    assert errors[1] < 0.01
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.3)


@pytest.mark.slow
def test_the_density_approaches_the_engines_as_the_grid_is_refined():
    def distance(points):
        ours, theirs = run_printed(on_grid(points)), engine(on_grid(points))
        assert control_error(ours, theirs) < 0.05
        return abs(ours.variance - theirs.variance).max().item()

    coarse, fine = distance(25), distance(75)
    assert fine < coarse / 3
    assert fine < 1e-3 * 821


@pytest.mark.slow
def test_the_seven_departures_together_are_the_engine():
    experiment = on_grid(24, Experiment(cost={"control_weight": 2e-8}, time={"horizon": 2}))
    theirs = herding.run(experiment.changed(solver={"start": "matched"}), progress=False)
    ours, without = run_printed(experiment, "all"), run_printed(experiment)
    assert control_error(ours, theirs) < 0.005
    assert cost_error(ours, theirs) < cost_error(without, theirs) / 100


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in DEPARTURES if name not in ("base", "engine")])
def test_a_departure_changes_the_systems_that_it_says(name):
    short = SLOW.changed(crowd={"size": 900}, time={"horizon": 0.2, "step": 0.1})
    short = short.changed(cost={"control_weight": 1e-2})  # or all dogs would run at full speed
    for experiment in (printed_experiment(short), on_grid(20, short)):
        ours = run_printed(printed_experiment(experiment, name), name).dogs[-1]
        is_changed = not ours.equals(run_printed(experiment).dogs[-1])
        assert is_changed == DEPARTURES[name].changes(experiment.solver.kind)


def test_the_fast_sum_keeps_the_sheeps_forces():
    experiment = printed_experiment(SLOW.changed(time={"horizon": 0.05}))
    fast, direct = (run_printed(experiment, name).velocities for name in ("sum", "base"))
    np.testing.assert_allclose(fast, direct, atol=1e-6)


@pytest.mark.parametrize("level", [{"crowd": {"size": 7}}, {"solver": {"kind": "mean_field"}}])
def test_a_run_is_an_ordinary_run_file(tmp_path, level):
    experiment = printed_experiment(SLOW.changed(**level).changed(time={"horizon": 0.2}))
    (settings := tmp_path / "run.yaml").write_text(experiment.model_dump_json())
    run_job("paper.printed_runs.simulate", [f"--experiment={settings}", f"--out={tmp_path}/run.nc"])
    ours, theirs = herding.read_run(tmp_path / "run.nc"), engine(experiment)
    for name in ours.variables:
        assert (ours[name].dims, ours[name].shape) == (theirs[name].dims, theirs[name].shape)
    for name in ("mean", "variance", "variance_cost", "destination_cost", "dogs"):
        np.testing.assert_allclose(ours[name][0], theirs[name][0], rtol=1e-12)
    np.testing.assert_allclose(ours.control_cost, 1e-6 / 8 * (ours.control**2).sum(["dog", "axis"]))
    assert ours.desired_variance == pytest.approx(theirs.desired_variance)
    assert ours.attrs["method"].startswith("printed")


def test_a_crowd_that_leaves_the_grid_stops_the_run():
    drifting = SLOW.changed(crowd={"region": [[60, 85], [0, 50]], "velocities": [[3, 4], [0, 0]]})
    with pytest.raises(HerdingError, match=r"stopped at t = 0\.\d+\. The crowd is leaving"):
        run_printed(on_grid(25, drifting))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"crowd": {"noise": 1}}, "crowd.noise"),
        ({"crowd": {"potential": {"formula": "exp(-r)"}}}, "crowd.potential.formula"),
        ({"crowd": {"region": {"radius": 20}}}, "no box"),
        ({"dogs": {"softening": 1}}, "dogs.softening"),
        ({"terrain": {"formula": "x"}}, "terrain.formula"),
        ({"controller": {"lookahead": 5}}, "controller.lookahead"),
    ],
)
def test_what_the_paper_lacks_is_refused(changes, named):
    with pytest.raises(HerdingError, match=f"only the paper's model.*{named}"):
        printed_experiment(Experiment(**changes))
