"""`min`, `max` and `abs` in formulas, and potentials that end."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herding import Experiment, HerdingError, run
from herding._compiled.callbacks import Callbacks
from herding._compiled.threads import ThreadPool
from herding.model.field import Field, values_at
from herding.model.force_tables import cutoff_of, force_law, hessian_law
from herding.model.formula import Formula
from herding.particles.multipole import short_range_sum
from herding.particles.pair_sum import direct_sum
from tests.general import left_to_itself


def test_a_fields_values_and_slopes():
    field = Field("max(x, y, t) * abs(y) + min(x, 0)^2", "a formula")
    at = np.array([[3.0, -2, -1, 5], [1, 4, -3, 0]])
    expected = np.array([[3, 20, 7, 0], [1, -4, -2, 0], [3, 8, -2, 0]])
    np.testing.assert_allclose(values_at(Callbacks([field.fill]), at, 2), expected)
    np.testing.assert_allclose(field.unchecked_slope(at, 2), expected[1:])


def test_max_hides_no_missing_value():
    with pytest.raises(HerdingError, match=r"has no value at r = 0.01"):
        Experiment(crowd={"potential": {"formula": "max(0, log(r - 1))"}})


@pytest.mark.parametrize(
    ("text", "cutoff"),
    [
        ("max(0, 2.3 - r)^2", 2.3),
        ("exp(-min(r, 1e-4))", 1e-4),
        ("max(0, 1 - r) - max(0, 7 - r)", 7),
        ("abs(r - 2)", np.inf),
        ("exp(-r)", np.inf),
        ("3", 0),
    ],
)
def test_where_a_force_ends(text, cutoff):
    assert cutoff_of(Formula(text)) == pytest.approx(cutoff, rel=1e-14)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(0.3, 2), st.floats(1.1, 4), st.integers(1, 3), st.sampled_from([1e-3, 1, 64]))
def test_both_sums_are_exact_for_two_zones(near, ratio, power, scale):
    """Φ = (a − r)₊ᵖ − (b − r)₊²/4, whose force jumps at a if p is 1. Many pairs lie at a kink."""
    rng, a, b = np.random.default_rng(0), scale * near, scale * near * ratio
    x, moves, pool = rng.uniform(0, 25 * scale, (2, 400)), rng.normal(size=(2, 400)), ThreadPool(1)
    x[:, 200:] = x[:, :200] + [[1], [0]] * np.resize([a, b], 200) * (1 + rng.normal(0, 1e-4, 200))
    z, w = x[..., None] - x[:, None], moves[..., None] - moves[:, None]
    r = np.hypot(*z) + np.diag(np.full(400, 9 * b))
    pull = ((r < b) * (b - r) / 2 - (r < a) * power * (a - r) ** (power - 1)) / r
    bend = (r < a) * power * (power - 1) * (a - r) ** max(power - 2, 0) - (r < b) / 2
    potential = Formula(f"max(0, {a!r} - r)^{power} - max({b!r} - r, 0)^2 / 4")
    for law, terms in (
        (force_law(potential), pull * z),
        (hessian_law(potential), pull * w + (bend - pull) / r**2 * (z * w).sum(axis=0) * z),
    ):
        exact = -terms.mean(axis=2)
        for ours in (direct_sum(pool, law, x, moves), short_range_sum(pool, law, b, x, moves)):
            assert np.linalg.norm(ours - exact) < 1e-9 * np.linalg.norm(exact)


@pytest.mark.filterwarnings("error")
def test_a_wide_crowd_with_short_ranges_runs_alike_with_any_sum_and_is_not_warned():
    potential = {"formula": "max(0, 1.3 - r)^2"}
    experiment = Experiment(
        crowd={"size": 3000, "forces": "summed", "potential": potential},
        dogs={"positions": [[20, 20]], "potential": potential},
        time={"horizon": 0.01, "step": 0.005},
        controller={"lookahead": 2, "max_iterations": 1},
    )
    direct, auto = (run(experiment.changed(solver={"summation": s})) for s in ("direct", "auto"))
    np.testing.assert_allclose(auto.velocities, direct.velocities, atol=1e-12)
    assert (run(experiment, threads=1).velocities == auto.velocities).all()


@pytest.mark.parametrize("text", ["max(0, 1.1 - r)^1.5", "abs(sin(3 * r))"])
def test_a_kink_that_no_table_holds_is_refused_with_the_cure(text):
    with pytest.raises(HerdingError, match=r"crowd.potential changes too abruptly.*up to 16 kinks"):
        run(Experiment(crowd={"size": 20, "potential": {"formula": text}}))


@pytest.mark.parametrize("kind", ["particles", "mean_field"])
def test_a_ground_that_tilts_in_time(kind):
    """With U = −x t and no friction, the mean gains t³/6."""
    crowd = {"friction": 0, "size": 2, "sampling": "sobol"}
    experiment = left_to_itself(2, 40, crowd=crowd, terrain={"formula": "-x * t"})
    if kind == "particles":
        experiment = experiment.changed(crowd={"velocities": [[0, 0], [0, 0]]})
    mean = run(experiment.changed(solver={"kind": kind, "points": 20}))["mean"].values
    np.testing.assert_allclose(mean[-1] - mean[0], [8 / 6, 0], atol=2e-3)
