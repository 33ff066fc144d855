import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from herding.model.dogs import Dogs
from tests import twins

INSTANTS = (0, 0.2, 0.7, 1)


def project(control, limit):
    return Dogs(limit, 1, INSTANTS).admissible(control)


def test_the_path_is_straight_within_each_step():
    path = Dogs(9, 2, INSTANTS).path(np.array([[1.0, 5]]), np.array([[[1.0, 0]], [[-3, 1]]]))
    np.testing.assert_allclose(path[..., 0, 0], [[1, 1.4, 2.4, 3], [3, 1.8, -1.2, -3]])
    np.testing.assert_allclose(path[..., 0, 1], [[5, 5, 5, 5], [5, 5.4, 6.4, 7]])


def test_the_pull_back_is_the_paths_transpose(rng):
    dogs, start = Dogs(9, 0.3, INSTANTS), rng.normal(size=(3, 2))
    controls, weights = rng.normal(size=(5, 3, 2)), rng.normal(size=(5, 4, 3, 2))
    expected = twins.central_differences(
        lambda u: (weights * dogs.path(start, u)).sum(), controls, 1
    )
    np.testing.assert_allclose(dogs.pull_back(dogs.path(start, controls), weights), expected)


def test_each_dog_is_projected_on_its_own():
    control = np.array([[6.0, 8.0], [1.0, -2.0], [0.0, 0.0]])
    np.testing.assert_allclose(project(control, 5), [[3, 4], [1, -2], [0, 0]])


@settings(derandomize=True, deadline=None)
@given(arrays(float, (5, 2), elements=st.floats(-1e12, 1e12)), st.sampled_from([0, 1e-3, 0.7, 5]))
def test_no_dog_passes_the_limit_even_by_round_off(control, limit):
    assert np.hypot(*project(control, limit).T).max() <= limit
