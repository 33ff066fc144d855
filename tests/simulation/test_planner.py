"""`controller.planner`."""

import numpy as np
import pytest

import herding
from herding import Experiment, HerdingError, example, run, summary
from herding.assembly import system_of
from herding.control.planner import Planner
from herding.model.rollout import Rollout
from herding.particles.system import Particles
from herding.simulation.inputs import inputs_of
from tests.general import ALL_TERMS
from tests.public import summary_text
from tests.simulation.stopping import assert_goes_on_alike
from tests.users import Mire, Ripples


def planned(experiment, horizon, **controller):
    return experiment.changed(controller={"planner": True} | controller, time={"horizon": horizon})


SHORT = {"lookahead": 8, "commit": 3, "iterations": 2}
EVERYTHING = planned(ALL_TERMS, 1.2, model="N12", planning=SHORT)
CASES = {
    "all terms": EVERYTHING,
    "real dogs": planned(example("robots"), 4.8, planning=SHORT),
    "first order": planned(example("scattered"), 0.8),
    "a density": EVERYTHING.changed(solver={"kind": "mean_field"}),
    "a density as the model": planned(ALL_TERMS, 0.4, model="M12", planning=SHORT),
    "no pen": planned(Experiment(crowd={"size": 50}, time={"step": 0.5}), 6, planning=SHORT),
}
S1 = Experiment(
    crowd={"size": 64},
    cost={"variance_weight": 0.09, "destination_weight": 1e-3},
    time={"step": 0.5},
)
pytestmark = pytest.mark.filterwarnings("ignore::herding.HerdingWarning")


def outwards(seen):
    return seen.dogs - seen.mean


def played(system, rule, state, last, controls, length):
    """The `controls`, and then a rule's, taken one step at a time."""
    taken, (decide, hold) = [], rule
    for step in range(length):
        if step < len(controls):
            control = controls[step]
        elif (step - len(controls)) % hold == 0:
            control = decide(state, last, 1).controls[0]
        (last,) = system.dogs.follow(state.dogs, last, control[None])
        state = system.integrate(state, system.dogs.path(state.dogs, last[None])).end
        taken.append(control)
    return np.array(taken)


@pytest.mark.parametrize("case", CASES)
def test_on_its_model_no_plan_costs_more_than_any_first_guess(case):
    real = system_of(inputs := inputs_of(CASES[case], threads=1, guesses=[outwards]))
    planner = Planner(inputs, real, progress=lambda search: None, search=None)
    model, state, last = planner.optimiser.system, real.start, 0 * real.start.dogs
    rests, gains = [[]], []
    for _ in range(2):
        controls = planner(state, last, 99).controls
        small, plan = planner.reduced(state), planner.search.controls
        guesses = [
            Rollout(model, small, played(model, rule, small, last, rest, len(plan)), last).cost
            for rule in planner.rules
            for rest in rests
        ]
        gains.append(1 - Rollout(model, small, plan, last).cost / min(guesses))
        rests += [plan[len(controls) :]] * planner.keeps_plan
        for velocity in real.dogs.follow(state.dogs, last, controls):
            state, last = (
                real.integrate(state, real.dogs.path(state.dogs, velocity[None]), as_run=True).end,
                velocity,
            )
    assert min(gains) > -1e-13
    assert max(gains) > 1e-9


def test_it_gains_most_of_what_the_optimal_control_does():
    first, ours, best = (
        summary(run(S1.changed(controller=each)))["mean_cost"]
        for each in ({}, {"planner": True}, {"lookahead": 20})
    )
    assert first - ours > 0.9 * (first - best) > 1


def test_it_fetches_a_sheep_that_no_gradient_leads_to():
    """The sheep is 20 from the dog, whose force ends at 2.5."""
    far = planned(example("scattered"), 8).changed(dogs={"positions": [[0, 0]]})
    assert summary(run(far, sheep=[[20, 0]]))["penned_time"] < 8


def test_a_users_controller_is_played_as_it_is_and_then_improved():
    only_mine = {"guesses": [], "commit": 20, "softening": 0, "control_weight": 0}
    exact = planned(S1, 10, model="N64", planning=only_mine)
    mine = run(S1, controller=outwards)
    unimproved = run(exact.changed(controller={"budget": 20}), guesses=[outwards])
    np.testing.assert_allclose(unimproved.control, mine.control, atol=1e-12)
    improved = run(exact, guesses=[outwards])
    assert summary(improved)["mean_cost"] < 0.99 * summary(mine)["mean_cost"]
    assert improved.attrs["guesses"] == "outwards"


def test_it_lowers_a_users_cost_under_a_users_force():
    alone = planned(S1.changed(cost={"variance_weight": 0, "destination_weight": 0}), 3)
    alone = alone.changed(crowd={"size": 10}, controller={"planning": SHORT})
    ours, still = (
        summary(run(each, forces=[Mire()], costs=[Ripples()]))["mean_cost"]
        for each in (alone, alone.changed(dogs={"max_speed": 0}))
    )
    assert ours < still


def test_real_dogs_keep_their_limits():
    result = run(planned(example("robots"), 16, planning={"iterations": 2}))
    changes = np.linalg.norm(np.diff(result.control, axis=0, prepend=0), axis=2)
    assert 0.9 * 4 * 0.32 < changes.max() < 4 * 0.32 + 1e-12
    assert result.dog_distance.min() >= 5


@pytest.mark.parametrize("budget", [1, 8, 30, 100, 200])
def test_no_plan_takes_more_steps_than_its_budget(monkeypatch, budget):
    """The steps are counted where the model takes them, and where it takes them back."""
    steps, integrate = [], Particles.integrate

    def counted(self, start, path, as_run=False):
        block = integrate(self, start, path, as_run)
        if not as_run:
            steps.append(len(path))
            pull_back = block.pull_back
            block.pull_back = lambda later: steps.append(2 * len(path)) or pull_back(later)
        return block

    monkeypatch.setattr(Particles, "integrate", counted)
    result = run(
        planned(ALL_TERMS.changed(solver={"substeps": 1}), 0.8, model="N12", budget=budget)
    )
    assert sum(steps) == result.work.sum()
    assert min(budget / 2, 40) < result.work.max() <= budget


def test_a_larger_budget_never_makes_a_plan_worse():
    whole = {"commit": 20, "softening": 0, "control_weight": 0}
    costs = [
        herding.gradient(S1, run(planned(S1, 10, model="N64", planning=whole, budget=n)).control)[0]
        for n in (20, 60, 200, 400, 1000)
    ]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < 0.9 * costs[0]


def test_the_gaps_are_fractions_even_if_the_budget_leaves_the_first_plan_no_iteration():
    assert run(planned(S1, 2, budget=8)).gap.dtype == float


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize(
    ("experiment", "at"),
    [
        (EVERYTHING.changed(controller={"budget": 170}), 3),
        (CASES["first order"], 2),
        (CASES["real dogs"], 0),
    ],
    ids=["budget", "tether", "first plan"],
)
def test_a_stopped_run_goes_on_to_the_same_bits(tmp_path, monkeypatch, experiment, at):
    assert_goes_on_alike(experiment, at, tmp_path, monkeypatch)


@pytest.mark.parametrize("case", ["all terms", "a density", "real dogs"])
def test_as_a_function_it_gives_the_runs_controls(case):
    decide = herding.controller(CASES[case], guesses=[outwards])
    wrapped, plain = run(CASES[case], controller=decide), run(CASES[case], guesses=[outwards])
    np.testing.assert_allclose(wrapped.control, plain.control, atol=1e-9)


def test_it_takes_the_place_of_a_rule_and_says_what_it_chose(capsys):
    result = run(CASES["first order"])
    assert "The planner chose lookahead: 12, commit: 1, model: N25" in capsys.readouterr().err
    assert "by the planner: 16 plans" in summary_text(CASES["first order"])
    assert "guesses: [assignment]" in result.attrs["planner"]


@pytest.mark.parametrize(
    ("guess", "message"),
    [
        (lambda seen: [1, 2], r"guess <lambda> has the shape \(2,\)"),
        (lambda seen: seen.copy(), "model, which has no copy"),
        (lambda seen: seen.density, "Set controller.model to a grid"),
        ("furthest", "go into controller.planning.guesses"),
    ],
    ids=range(4),
)
def test_a_mistake_in_a_guess_is_named(guess, message):
    with pytest.raises(HerdingError, match=message):
        run(EVERYTHING, guesses=[guess])


def test_its_settings_are_not_silently_ignored_without_it():
    plain = EVERYTHING.changed(controller={"planner": False})
    with pytest.raises(HerdingError, match=r"Set controller\.planner to true"):
        run(plain, guesses=[outwards])
    with pytest.raises(HerdingError, match="are for the planner, which does not steer here"):
        run(Experiment(controller={"budget": 500}))
