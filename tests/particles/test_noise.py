import numpy as np
import pytest

from herding import run
from tests.general import left_to_itself

AT_REST = {"region": [[0, 0], [0, 0]], "velocities": [[0, 0], [0, 0]]}


def test_a_crowd_under_strong_friction_diffuses_as_einstein_says():
    """The variance is 2Dt (1 − 1.5/(αt)) on each axis, with D = σ²/(2α²) = 1."""
    crowd = {"size": 1000, "friction": 135, "noise": 135 * 2**0.5, **AT_REST}
    result = run(left_to_itself(0.4, 20, crowd=crowd))
    assert result.variance[-1] / (4 * 0.4) == pytest.approx(1 - 1.5 / 54, abs=3 / 1000**0.5)


def test_regression_a_seed_gives_v_the_draws_of_the_stored_runs():
    result = run(left_to_itself(1, 1, crowd={"size": 3, "friction": 0, "noise": 1, **AT_REST}))
    stored = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1, 1))).normal(size=(3, 2))
    np.testing.assert_allclose(result.velocities[-1], stored, rtol=1e-14)
