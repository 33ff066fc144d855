import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from herding.model.limited_dogs import LimitedDogs
from tests import twins

SPEED, STEP, MARGIN = 4.0, 0.25, 0.1
# A sharp corner, a free end, and a fence in many pieces.
FENCES = shapely.MultiLineString(
    [
        [(-6, 3), (5, 1), (-6, -2)],
        [(-3, -1), (-3, 0.5)],
        [(-6, y) for y in np.linspace(-2, 3, 12)],
    ]
)
START = np.array([[0.0, 0.7], [-4.5, 1.5], [8, 8]])
AT_REST = np.zeros((3, 2))


def dogs_with(acceleration, fences=FENCES):
    return LimitedDogs(SPEED, STEP, (0, 0.5, 0.5, 1), acceleration, fences, MARGIN)


def lunges(dogs, seed, steps, hold=12):
    """Controls that keep their direction for a while, mostly at the top speed."""
    directions = np.random.default_rng(seed).normal(size=(steps // hold, 3, 2))
    return dogs.admissible(SPEED * directions.repeat(hold, axis=0))


def test_from_rest_a_dog_gains_speed_evenly():
    velocities = dogs_with(3, FENCES - FENCES).follow(START, AT_REST, np.full((8, 3, 2), [0, -4.0]))
    np.testing.assert_allclose(velocities[:, 0, 1], -np.minimum(0.75 * np.arange(1, 9), 4))


def test_a_dog_slides_along_a_fence():
    dogs, start = dogs_with(math.inf, shapely.LineString([(0, -50), (0, 50)])), [[-1.0, 0]]
    controls = np.full((3, 1, 2), [3.0, 2])
    velocities = dogs.follow(np.array(start), np.zeros((1, 2)), controls)
    np.testing.assert_allclose(velocities[:, 0], [[3, 2], [0.6, 2], [0, 2]], atol=1e-12)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from([0.3, 3, 50, math.inf]), st.integers(0, 999), st.sampled_from([0, 5e6]))
def test_no_control_breaks_a_limit_and_real_velocities_stay_as_they_are(acceleration, seed, far):
    fences = shapely.transform(FENCES, lambda points: points + far)
    dogs, start = dogs_with(acceleration, fences), START + far
    velocities = dogs.follow(start, AT_REST, lunges(dogs, seed, 240))
    assert np.hypot(*velocities.T).max() <= SPEED
    changes = np.hypot(*np.diff(velocities, axis=0, prepend=0).T)
    assert changes.max() <= acceleration * STEP * (1 + 1e-9)
    places = np.concatenate([start[None], dogs.path(start, velocities)[:, -1]])
    tracks = shapely.linestrings(places.swapaxes(0, 1))
    assert shapely.distance(fences, tracks).min() >= MARGIN * (1 - 1e-6)
    assert (dogs.follow(start, AT_REST, velocities) == velocities).all()


def test_a_control_far_over_the_top_speed_crosses_no_fence():
    dogs = dogs_with(math.inf)
    velocities = dogs.follow(START, AT_REST, 100 * lunges(dogs, 0, 60, hold=1))
    tracks = shapely.linestrings(dogs.path(START, velocities)[:, -1].swapaxes(0, 1))
    assert not shapely.intersects(FENCES, tracks).any()


@pytest.mark.parametrize("seed", range(4))
def test_each_velocity_is_the_nearest_that_scipy_finds(seed):
    dogs, pieces = dogs_with(6), [each.coords for each in FENCES.geoms]
    lines = [shapely.LineString(c[k : k + 2]) for c in pieces for k in range(len(c) - 1)]
    controls = lunges(dogs, seed, 24, hold=6)
    real = dogs.follow(START, AT_REST, controls)
    places = dogs.path(START, real)[:, 0]
    for step in range(1, 24):
        wanted, last, place = controls[step, 0], real[step - 1, 0], places[step, 0]
        ends = shapely.get_coordinates(shapely.shortest_line(shapely.Point(place), lines))[1::2]
        apart = np.hypot(*(ends - place).T)
        normals, bounds = (ends - place) / apart[:, None], (apart - MARGIN) / (STEP + SPEED / 6)

        def room(w, last=last, normals=normals, bounds=bounds):
            return [1.5**2 - (w - last) @ (w - last), SPEED**2 - w @ w, *(bounds - normals @ w)]

        limits = {"type": "ineq", "fun": room}
        best = minimize(lambda w, u: (w - u) @ (w - u), last, wanted, constraints=limits, tol=1e-12)
        np.testing.assert_allclose(real[step, 0], best.x, atol=1e-5)


@pytest.mark.parametrize("acceleration", [3, math.inf])
def test_the_pull_back_is_the_transpose_of_following(rng, acceleration):
    dogs = dogs_with(acceleration)
    controls = 0.9 * lunges(dogs, 3, 24) + 0.1 * rng.uniform(-1, 1, (24, 3, 2))
    weights, last = rng.normal(size=controls.shape), 0.1 * rng.normal(size=(3, 2))
    assert (dogs.follow(START, last, controls) != controls).mean() > 0.3
    expected = twins.central_differences(
        lambda u: (weights * dogs.follow(START, last, u)).sum(), controls, 1e-6
    )
    ours = dogs.pull_back_following(START, last, controls, weights)
    np.testing.assert_allclose(ours, expected, atol=1e-6)
