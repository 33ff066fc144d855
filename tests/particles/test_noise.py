import numpy as np
import pytest

from herding import run
from herding.particles.noise import normal_draws
from tests.general import left_to_itself

AT_REST = {"region": [[0, 0], [0, 0]], "velocities": [[0, 0], [0, 0]]}
ROUND_OFF = 1e-13


def numpys(seed, step, count, sheep):
    near, far = (np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(1, step))) for _ in "ab")
    first = np.random.Generator(near).standard_normal((sheep, 2, 1))
    others = np.random.Generator(far.advance(2**64)).standard_normal((sheep, 2, count - 1))
    return np.dstack([first, others]).T


def test_a_crowd_under_strong_friction_diffuses_as_einstein_says():
    """The variance is 2Dt (1 − 1.5/(αt)) on each axis, with D = σ²/(2α²) = 1."""
    crowd = {"size": 1000, "friction": 135, "noise": 135 * 2**0.5, **AT_REST}
    result = run(left_to_itself(0.4, 20, crowd=crowd))
    assert result.variance[-1] / (4 * 0.4) == pytest.approx(1 - 1.5 / 54, abs=3 / 1000**0.5)


def test_regression_a_seed_gives_v_the_draws_of_the_stored_runs():
    result = run(left_to_itself(1, 1, crowd={"size": 3, "friction": 0, "noise": 1, **AT_REST}))
    stored = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1, 1))).normal(size=(3, 2))
    np.testing.assert_allclose(result.velocities[-1], stored, rtol=1e-14)


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**128 - 1, 2**128, 3**200])
@pytest.mark.parametrize("first", [1, 1022, 10**8])
def test_a_steps_stream_is_the_one_that_numpy_spawns(seed, first):
    for step, ours in enumerate(normal_draws(seed, first, 3, 4, 5), first):
        np.testing.assert_allclose(ours, numpys(seed, step, 4, 5), rtol=0, atol=ROUND_OFF)


def test_a_long_stream_stays_numpys_through_rejections_and_both_tails():
    (ours,) = normal_draws(0, 1, 1, 2, 50_000)
    np.testing.assert_allclose(ours, numpys(0, 1, 2, 50_000), rtol=0, atol=ROUND_OFF)
    assert min(-ours.min(), ours.max()) > 3.66  # beyond the ziggurat's base
