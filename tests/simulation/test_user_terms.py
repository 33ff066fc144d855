"""A user's own forces and costs, through the public interface."""

import sys
import warnings
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

import herding
from herding import Experiment, HerdingError, run
from tests.general import left_to_itself
from tests.public import command
from tests.users import Mire, Ripples, haste, wind, with_pull_back

KINDS = ["particles", "mean_field"]
SMALL = Experiment(
    crowd={"size": 20}, time={"horizon": 1, "step": 0.1}, cost={"control_weight": 1e-8}
).changed(solver={"kind": "particles", "points": 20})
GRID = SMALL.changed(solver={"kind": "mean_field"})
CONTROLS = np.random.default_rng(0).uniform(-3, 3, (10, 4, 2))


def small(kind, **groups):
    return SMALL.changed(solver={"kind": kind}).changed(**groups)


def slope(crowd):
    """The force of the terrain 0.002 x² and of a further friction of 0.2."""
    return -0.004 * crowd.positions * [1, 0] - 0.2 * crowd.velocities


slope.pull_back = lambda crowd, w: {"positions": -0.004 * w * [1, 0], "velocities": -0.2 * w}


def drift(crowd):
    """The cost of the formula (y − t)²."""
    return crowd.masses @ (crowd.positions[:, 1] - crowd.time) ** 2


def _by_drift(crowd, weight):
    offsets = crowd.positions[:, 1] - crowd.time
    by_positions = np.outer(2 * weight * crowd.masses * offsets, [0, 1])
    return {"positions": by_positions, "masses": weight * offsets**2}


drift.pull_back = _by_drift
AS_SETTINGS = {
    "terrain": {"formula": "0.002 * x^2"},
    "crowd": {"friction": 0.45},
    "cost": {"formula": "(y - t)^2"},
}


@pytest.mark.parametrize(
    "controller",
    [
        {},
        {"adjoint": "full", "gradient_steps": 2},
        {"lookahead": 2, "max_iterations": 2},
        {"lookahead": 4, "max_iterations": 2, "model": "N8"},
        {"model": "M15"},
        {"rule": "collect_and_drive"},
        {"rule": "still"},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", KINDS)
def test_a_term_acts_as_the_same_setting_does_under_every_controller(kind, controller):
    experiment = small(kind, controller=controller, cost={"final_weight": 1})
    if controller.get("model") == "N8":  # whose groups would otherwise depend on the friction
        experiment = experiment.changed(crowd={"friction": 0}, controller={"lookahead": 2})
    theirs = experiment.changed(**AS_SETTINGS).changed(
        crowd={"friction": experiment.crowd.friction + 0.2}
    )
    ours, theirs = run(experiment, forces=[slope], costs=[drift]), run(theirs)
    np.testing.assert_allclose(ours.control, theirs.control, atol=1e-5)
    np.testing.assert_allclose(ours.drift_cost, theirs.formula_cost, rtol=1e-9)
    assert herding.summary(ours) == pytest.approx(herding.summary(theirs), rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_and_so_in_the_gradient_the_simulation_and_the_environment(kind):
    terms, theirs = {"forces": [slope], "costs": [drift]}, small(kind, **AS_SETTINGS)
    (cost, by_controls), expected = (
        herding.gradient(small(kind), CONTROLS, **terms),
        herding.gradient(theirs, CONTROLS),
    )
    assert cost == pytest.approx(expected[0], rel=1e-12)
    np.testing.assert_allclose(by_controls, expected[1], rtol=1e-6, atol=1e-12)
    simulations = herding.Simulation(small(kind), **terms), herding.Simulation(theirs)
    rewards = []
    for simulation, given in zip(simulations, (terms, {}), strict=True):
        simulation.step(CONTROLS[0])
        environment = gymnasium.make(
            "herding.gym:Herding-v0", experiment=simulation.experiment, hold=3, **given
        )
        environment.reset(seed=0)
        rewards.append(environment.step(np.ones(8, np.float32))[1])
    assert simulations[0].variance == pytest.approx(simulations[1].variance, rel=1e-13)
    assert rewards[0] == pytest.approx(rewards[1], rel=1e-12)


@pytest.mark.parametrize(("kind", "tolerance"), [("particles", 1e-6), ("mean_field", 2e-3)])
def test_a_wind_moves_the_mean_as_its_linear_equation_says(kind, tolerance):
    solver = {"kind": kind, "points": 30}
    result = run(left_to_itself(4, 40, crowd={"size": 9}, solver=solver), forces=[wind])
    rates = [[0, 1, 0, 0], [0, -0.25, 1, 0], [0, 0, 0, 1], [0, 0, -1, 0]]  # of x, vx, sin t, cos t
    speed = result.velocities[0, :, 0].mean() if kind == "particles" else 0
    expected = expm(4 * np.array(rates)) @ [result["mean"][0, 0], speed, 0, 1]
    assert float(result["mean"][-1, 0]) == pytest.approx(expected[0], abs=tolerance)


@pytest.mark.parametrize("size", [20, 700, 2000], ids=["compiled", "in threads", "fast"])
def test_the_gradient_with_terms_that_see_everything_matches_finite_differences(size):
    experiment = small("particles", crowd={"size": size, "noise": 0.3}, cost={"final_weight": 1})
    experiment = experiment.changed(solver={"substeps": 2})
    cost = partial(herding.gradient, experiment, forces=[Mire()], costs=[Ripples(), haste])
    nudge = np.random.default_rng(1).normal(size=CONTROLS.shape)
    expected = (cost(CONTROLS + 1e-3 * nudge)[0] - cost(CONTROLS - 1e-3 * nudge)[0]) / 2e-3
    assert (cost(CONTROLS)[1] * nudge).sum() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("lookahead", [1, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_a_cost_of_the_dogs_sends_them_home(kind, lookahead):
    home = with_pull_back(
        lambda crowd: 1e3 * (crowd.dogs**2).sum(), lambda crowd, w: {"dogs": 2e3 * w * crowd.dogs}
    )
    result = run(small(kind, controller={"lookahead": lookahead}), costs=[home])
    distances = np.hypot(*result.dogs.values.T)
    np.testing.assert_allclose(distances[:, 0] - distances[:, -1], 5, rtol=1e-3)  # at top speed


def test_a_users_drag_gets_the_noise_of_the_same_friction():
    """The velocities settle at the variance σ²/(2α). Noise after each step gives 1.58×."""
    crowd = {"size": 590, "friction": 0, "noise": 1, "velocities": [[0, 0], [0, 0]]}
    result = run(left_to_itself(10, 40, crowd=crowd), forces=[lambda crowd: -2 * crowd.velocities])
    assert float(result.velocities[10:].var()) == pytest.approx(1 / 4, rel=0.03)


def test_a_stiff_force_gets_the_substeps_that_it_needs():
    """Under the drag 3000, a sheep goes on for 1/3000 of its first velocity."""

    def stiff(crowd):
        assert np.isfinite(crowd.positions).all()  # as SciPy's trees would demand
        return -3000 * crowd.velocities

    result = run(left_to_itself(0.02, 1, crowd={"size": 5, "friction": 0}), forces=[stiff])
    moves = result.positions[-1] - result.positions[0]
    np.testing.assert_allclose(moves, result.velocities[0] / 3000, rtol=0.01)


def test_the_run_file_names_the_terms_and_keeps_each_cost(tmp_path):
    def variance(crowd):
        return 3

    costs = [drift, variance, lambda crowd: 1, lambda crowd: np.float32(2), partial(haste)]
    costs[-1].pull_back = haste.pull_back
    run(SMALL, forces=(wind, Mire()), costs=costs, out=tmp_path / "run.nc")
    result = herding.read_run(tmp_path / "run.nc")
    assert (result.forces, result.costs) == (
        "wind, Mire",
        "drift, variance, <lambda>, <lambda>, haste",
    )
    names = result.more_costs.split()
    assert names == ["drift_cost", "variance_2_cost", "lambda_cost", "lambda_2_cost", "haste_cost"]
    whole = sum(result[name] for name in ["variance_cost", "destination_cost", *names])
    assert herding.summary(result)["final_cost"] == pytest.approx(float(whole[-1]), rel=1e-6)
    assert "drift" in herding.plot(result).axes[1].get_legend_handles_labels()[1]
    assert list(tmp_path.iterdir()) == [tmp_path / "run.nc"]
    assert not {"forces", "costs"} & {*run(SMALL).attrs}


def warnings_of(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = run(*arguments, **options)
    return [str(each.message) for each in caught if "pull_back" in str(each.message)], result


def dog_push(crowd):
    """The paper's dog without its attraction."""
    apart = crowd.positions[:, None] - crowd.dogs
    distances = np.linalg.norm(apart, axis=2, keepdims=True)
    return (2 * np.exp(-distances / 50) * apart / distances).mean(axis=1)


@pytest.mark.parametrize("controller", [{}, {"lookahead": 3}], ids=str)
def test_a_force_without_a_pull_back_steers_as_the_same_built_in_force_does(controller):
    experiment = SMALL.changed(
        dogs={"potential": {"attraction": 0}},
        time={"horizon": 0.4},
        solver={"substeps": 1},
        controller=controller,
    )
    said, ours = warnings_of(
        experiment.changed(dogs={"potential": {"repulsion": 0}}), forces=[dog_push]
    )
    assert not said
    assert abs(ours.control).max() > 1
    np.testing.assert_allclose(ours.control, run(experiment).control, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_without_a_pull_back_the_gradient_is_that_with_one(kind):
    ours = herding.gradient(small(kind), CONTROLS, forces=[wind, partial(slope)])[1]
    blown = with_pull_back(partial(wind), lambda *_: {})
    exact = herding.gradient(small(kind), CONTROLS, forces=[blown, slope])[1]
    np.testing.assert_allclose(ours, exact, atol=1e-6 * abs(exact).max())


def test_what_differences_cannot_give_is_refused_where_it_is_needed():
    def cohesion(crowd):
        return (crowd.masses @ crowd.positions - crowd.positions) / 100

    for terms in ({"forces": [cohesion]}, {"costs": [partial(drift)]}):
        assert not warnings_of(SMALL.changed(controller={"rule": "still"}), **terms)[0]
        with pytest.raises(HerdingError, match="has no pull_back"):
            run(SMALL.changed(controller={"lookahead": 3}), **terms)
        with pytest.raises(HerdingError, match="has no pull_back"):
            herding.gradient(SMALL, CONTROLS, **terms)
    with pytest.raises(HerdingError, match=r"cost drift .* has no pull_back.* cost\.formula"):
        run(SMALL, costs=[partial(drift)])
    assert not warnings_of(SMALL, forces=[cohesion])[0]


def giving(answer):
    return with_pull_back(partial(slope), lambda crowd, weights: answer(weights))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"forces": [lambda crowd: crowd.positions.T]}, r"gave the shape \(2, 20\). .* \(20, 2\)"),
        ({"forces": [lambda crowd: crowd.masses]}, r"gave the shape \(20,\)"),
        ({"forces": [lambda crowd: None]}, "force <lambda> gave None. Return an acceleration"),
        ({"forces": [lambda crowd: [1j, 0]]}, r"gave \[1j, 0\]"),
        ({"forces": [lambda crowd: [[1], [2, 3]]]}, r"gave \[\[1\], \[2, 3\]\]"),
        ({"forces": [lambda crowd: np.log(crowd.positions)]}, r"gave nan for the point at \("),
        (
            {"forces": [lambda crowd: [np.sqrt(0.52 - crowd.time), 0]]},
            r"gave nan .* at t = 0\.[5-9]",
        ),
        ({"costs": [lambda crowd: crowd.masses]}, r"gave the shape \(20,\). Return one number"),
        ({"costs": [lambda crowd: np.inf]}, "Your cost <lambda> gave inf at t = 0"),
        ({"forces": "wind"}, "forces should be a list of functions"),
        ({"costs": [3]}, "costs should be a list of functions"),
        ({"forces": [with_pull_back(partial(wind), 3)]}, "force wind is no function"),
        ({"forces": [giving(lambda w: w)]}, "gave array.* Return a dict"),
        ({"forces": [giving(lambda w: {"position": w})]}, r"the keys \['position'\]"),
        ({"forces": [giving(lambda w: {"dogs": w})]}, r"for dogs, gave the shape \(20, 2\)"),
        ({"forces": [giving(lambda w: {"positions": w * np.nan})]}, "for positions, gave nan"),
        ({"forces": [giving(lambda w: {})]}, "depends on crowd.positions, .* Add the key"),
        ({"forces": [giving(lambda w: {"positions": w})]}, "disagrees with finite differences"),
    ],
    ids=lambda each: each[:24] if isinstance(each, str) else "",
)
def test_a_bad_term_gets_one_message_and_no_file(terms, message, tmp_path):
    with pytest.raises(HerdingError, match=message):
        run(SMALL, out=tmp_path / "run.nc", **terms)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", KINDS)
def test_an_error_in_a_term_stays_the_users_own(kind):
    def fragile(crowd):
        return [1 / (crowd.time < 0.5), 0]

    with pytest.raises(ZeroDivisionError) as error:
        run(small(kind), forces=[fragile])
    assert error.traceback[-1].name == "fragile"
    (note,) = error.value.__notes__
    assert note.startswith("That was in your force fragile, at t = 0.")


def test_a_term_may_overwrite_and_keep_what_it_is_given():
    kept = []

    def careless(crowd):
        kept.append((crowd.positions, crowd.positions.copy()))
        crowd.velocities[:] = crowd.masses[:] = crowd.dogs[:] = np.nan
        return 0

    fixed = SMALL.changed(solver={"substeps": 1})
    xr.testing.assert_equal(run(fixed, forces=careless).positions, run(fixed).positions)
    assert all((array == copy).all() for array, copy in kept)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"forces": [lambda c: -c.velocities * abs(c.velocities)]}, "the form A - B v"),
        ({"forces": [lambda c: 0.1 * c.velocities * [1, 2]]}, "the form A - B v"),
        ({"forces": [lambda c: c.masses @ c.velocities - c.velocities]}, "the form A - B v"),
        ({"forces": [lambda c: -c.velocities * (c.time > 0.5) * [1, 0]]}, "t = 0.5. .* A - B v"),
        ({"forces": [lambda c: 0.01 * (c.positions.mean(axis=0) - c.positions)]}, "even empty"),
        ({"costs": [lambda c: c.positions.var()]}, "Weigh each point by crowd.masses"),
        ({"costs": [haste]}, "your cost haste: it depends on the sheep's velocities"),
    ],
)
def test_a_grid_refuses_by_name_what_it_cannot_take(terms, message):
    with pytest.raises(HerdingError, match=rf"(?=.*A grid cannot take your).*{message}"):
        run(GRID.changed(controller={"rule": "still"}), **terms)


def test_a_grid_that_is_a_model_names_that_setting():
    with pytest.raises(HerdingError, match=r"Under controller\.model: .* controller\.model like"):
        run(SMALL.changed(controller={"model": "M15"}), costs=[haste])


@pytest.mark.parametrize("term", [Mire(), Ripples(), slope, drift], ids=type)
@pytest.mark.parametrize("kind", KINDS)
def test_check_term_accepts_a_right_pull_back_and_finds_one_percent_in_any_key(kind, term):
    errors = herding.check_term(term, small(kind))
    assert [*errors][:-1] == (["positions", "velocities"] if kind == "particles" else ["masses"])
    assert max(errors.values()) < 1e-5
    for key in errors:

        def wrong(crowd, weights, key=key):
            right = term.pull_back(crowd, weights)
            return right | {key: 1.01 * right.get(key, 0.01 * getattr(crowd, key))}

        with pytest.raises(HerdingError, match=rf"finite differences in crowd\.{key}"):
            herding.check_term(with_pull_back(partial(term), wrong), small(kind))


def test_check_term_copes_with_a_crowd_at_rest_a_kink_and_single_precision():
    def drag(crowd):
        return (-abs(crowd.velocities) * crowd.velocities).astype(np.float32)

    at_rest = {"experiment": SMALL, "sheep": np.random.default_rng(0).normal(size=(5000, 2))}
    drag.pull_back = lambda crowd, w: {"velocities": -2 * abs(crowd.velocities) * w}
    assert herding.check_term(drag, **at_rest)["velocities"] < 1e-3
    drag.pull_back = lambda crowd, w: {}
    with pytest.raises(HerdingError, match=r"depends on crowd\.velocities"):
        herding.check_term(drag, **at_rest)


def test_the_command_takes_several_terms_from_one_file_which_it_runs_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("mine.py").write_text(
        "from tests.users import *\nprint('Loaded.')\nmire = Mire()\nbad = lambda crowd: 1 / 0\n"
    )
    options = ["--set", "crowd.size=20", "--set", "time.horizon=0.1", "--out"]
    terms = ["--force", "mine.py:wind", "--force", "mine.py:mire", "--cost", "mine.py:haste"]
    said = command("run", *options, "run.nc", *terms)
    assert (said.exit_code, said.stdout.count("Loaded.")) == (0, 1)
    ours = herding.read_run("run.nc")
    assert (ours.forces, ours.costs) == ("mine.py:wind, mine.py:mire", "mine.py:haste")
    short = Experiment(crowd={"size": 20}, time={"horizon": 0.1})
    xr.testing.assert_equal(ours, run(short, forces=[wind, Mire()], costs=[haste]))
    for arguments, message in [
        (["x.nc", "--force", "mine.py"], "--force should be FILE.py:NAME, like mine.py:wind"),
        (["x.nc", "--cost", "mine.py:none"], "mine.py has no function none"),
        (["x.nc", "--cost", "mine.py:wind"], "Your cost mine.py:wind gave the shape (2,)"),
        (["mine.py", "--cost", "mine.py:haste"], "would overwrite the cost"),
        (["x.nc", "--force", "mine.py:bad"], 'File "mine.py", line 4'),
    ]:
        said = command("run", *options, *arguments)
        assert (said.exit_code, message in said.stderr) == (1, True), said.stderr
    assert not Path("x.nc").exists()
