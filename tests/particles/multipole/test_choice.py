"""Any potential's forces keep the tolerance, or the run says that they cannot."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herding import Experiment, HerdingError, HerdingWarning, Simulation, run
from herding._compiled.threads import ThreadPool
from herding.model.forces import Interaction
from herding.particles.multipole import far_field
from herding.particles.pair_sum import Summation
from tests.formulas import Known, potentials
from tests.pair_sums import pair_forces, pull_back_pair_forces
from tests.particles.multipole.test_multipole import CROWDS, error, uniform
from tests.terms import pull_back, push, sheep_at

ABRUPT = ["exp(-(r-15)^2)", "-tanh(r-20)", "-tanh(5*(r-20))"]
SHAPES = {name: CROWDS[name] for name in ("uniform", "clustered", "ring", "heaps")} | {
    "a clump and five": lambda rng: np.hstack([rng.normal(0, 0.3, (2, 5995)), uniform(rng, 5)])
}


def interaction(pool, potential, method, tolerance):
    return Interaction(potential, Summation(pool, potential, 1000, method, tolerance))


def experiment(formula, **solver):
    crowd = {"size": 3000, "potential": {"formula": formula}}
    return Experiment(crowd=crowd, solver=solver, time={"horizon": 0.04})


@pytest.mark.long
@pytest.mark.slow
@settings(max_examples=15, derandomize=True, deadline=None)
@given(potentials(0.5), st.sampled_from(list(SHAPES)), st.sampled_from([1e-2, 1e-3, 1e-4]))
def test_auto_keeps_the_tolerance_for_any_formula(known, shape, tolerance):
    rng, given = np.random.default_rng(0), (ThreadPool(1), known.formula)
    x = SHAPES[shape](rng)[:, ::2].copy()
    weights, sums = rng.normal(size=x.shape), interaction(*given, "auto", tolerance)
    assert error(push(sums, sheep_at(x)), pair_forces(*given, x)) < tolerance
    assert (
        error(pull_back(sums, sheep_at(x), weights).x, pull_back_pair_forces(*given, x, weights))
        < 100 * tolerance
    )


@pytest.mark.slow
@settings(max_examples=8, derandomize=True, deadline=None)
@given(potentials(0.003), st.sampled_from([1e-6, 1e-10]))
def test_the_tables_keep_the_tolerance_for_any_formula_that_is_accepted(known, tolerance):
    rng, pool = np.random.default_rng(0), ThreadPool(1)
    x, weights = uniform(rng, 600), rng.normal(size=(2, 600))
    settings = experiment(known.formula.text, tolerance=tolerance)
    try:
        Simulation(settings, sheep=np.vstack([x, weights]).T)
    except HerdingError:
        assert known.width < 0.5  # what is smoother must be accepted
        return
    forces, changes = known.sums(x, weights, slice(None))
    assert error(pair_forces(pool, known.formula, x), forces) < tolerance
    assert error(pull_back_pair_forces(pool, known.formula, x, weights), changes) < 100 * tolerance


def test_a_sharp_switch_gets_a_finer_table(pool, rng):
    known, x = Known("tanh({s})", 20, 0.2, 0), uniform(rng, 500)
    assert error(pair_forces(pool, known.formula, x), known.sums(x, x, slice(None))[0]) < 1e-11


@pytest.mark.parametrize(
    ("group", "formula"),
    [("crowd", "tanh(1e6 * (r - 20))"), ("dogs", "sqrt((r - 20)^2)")],
    ids=["a step between the samples", "a kink"],
)
def test_what_no_table_holds_is_refused(group, formula):
    with pytest.raises(
        HerdingError, match=rf"{group}.potential changes too abruptly near r = 19.9"
    ):
        Simulation(Experiment(**{group: {"potential": {"formula": formula}}}))


def test_the_width_that_a_refusal_advises_is_accepted_at_the_finest_tolerance():
    def switch(width):
        run(experiment(f"tanh((r - 70) / {width})", tolerance=1e-10).changed(crowd={"size": 50}))

    with pytest.raises(HerdingError, match="smooth over about") as refusal:
        switch(1e-3)
    switch(str(refusal.value).split()[-2])


def test_a_table_is_refused_only_once_the_crowd_reaches_its_flaw():
    crowd = {"size": 30, "region": [[0, 9], [0, 9]], "velocities": [[-4, 4]] * 2, "friction": 0}
    crowd["potential"] = {"formula": "sqrt((r - 20)^2)"}
    with pytest.raises(HerdingError, match=r"Stopped at t = [01]\.\d+\. crowd.potential changes"):
        run(Experiment(crowd=crowd))


@pytest.mark.parametrize("formula", ABRUPT)
def test_auto_sums_directly_and_says_so_once_and_fast_is_refused(formula, monkeypatch):
    monkeypatch.setattr(far_field, "translations", lambda *given: pytest.fail("Built in vain."))
    with warnings.catch_warnings(record=True, action="always") as caught:
        ours = run(experiment(formula))
    assert [each.category for each in caught if "summed directly" in str(each.message)] == [
        HerdingWarning
    ]
    assert ours.velocities.equals(run(experiment(formula, summation="direct")).velocities)
    with pytest.raises(
        HerdingError, match=r"solver\.summation: fast cannot keep solver\.tolerance"
    ):
        run(experiment(formula, summation="fast"))


@pytest.mark.parametrize("known", [Known("exp(-{s}^2)", 0, 10, 0), Known("tanh({s})", 20, 15, 0)])
def test_a_smooth_formula_is_still_summed_fast(pool, rng, known):
    x, some = uniform(rng, 3000), slice(None, None, 10)
    forces = push(interaction(pool, known.formula, "fast", 1e-6), sheep_at(x))
    assert error(forces[:, some], known.sums(x, x, some)[0]) < 1e-6


def test_weights_that_all_share_change_nothing(pool, rng):
    sums = interaction(pool, Known("atan({s})", 0, 30, 0).formula, "fast", 1e-3)
    assert not pull_back(sums, sheep_at(uniform(rng)), np.full((2, 6000), 0.3)).x.any()
