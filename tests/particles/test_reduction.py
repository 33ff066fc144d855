import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herding.assembly.inputs import Inputs
from herding.assembly.particles import particles_of
from herding.model.points import GROUPS, Sample
from herding.model.rollout import Rollout
from herding.particles.reduction import covering, reduced
from herding.particles.system import Sheep, equal_sheep
from tests.general import ALL_TERMS


def as_sample(at):
    return Sample(at, np.full(at.shape[1], 1 / at.shape[1]))


def assert_same_moments(groups, at, tolerance=1e-9):
    few, scales = np.vstack(groups[:2]), np.where(at.std(axis=1) > 0, at.std(axis=1), 1)
    assert groups.masses.min() > 0
    assert groups.masses.sum() == pytest.approx(1)
    assert abs((few @ groups.masses - at.mean(axis=1)) / scales).max() < tolerance
    off = np.cov(few, aweights=groups.masses, bias=True) - np.cov(at, bias=True)
    assert abs(off / np.outer(scales, scales)).max() < tolerance


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(8, 70), st.sampled_from([1e-4, 1, 1e5]))
def test_any_crowd_keeps_its_mean_and_covariance(seed, size, scale):
    rng = np.random.default_rng(seed)
    at = scale * (rng.normal(size=(4, 4)) @ rng.gamma(2, size=(4, 400)) + 100)
    groups = reduced(as_sample(at), size, time=rng.uniform(0.1, 10))
    assert len(groups.masses) == size
    assert_same_moments(groups, at, 1e-7)


@pytest.mark.parametrize("flat", [[2, 3], [1], [0, 1, 2, 3]], ids=["at rest", "a line", "a spot"])
def test_so_does_a_flat_one(rng, flat):
    at = rng.normal(size=(4, 300))
    at[flat] = 0.0
    assert_same_moments(reduced(as_sample(at), 20, 1.0), at)


@pytest.mark.parametrize("strays", [1, 30])
def test_a_strayed_group_keeps_its_place_and_its_mass(rng, strays):
    at = rng.uniform(-1, 1, (4, 50_000)) * [[30], [30], [1], [1]]
    at[:2, :strays] = rng.normal([[70], [10]], 1, (2, strays))
    groups = reduced(as_sample(at), 32, 1.0)
    (own,) = np.nonzero(groups.x[0] > 50)
    assert groups.masses[own].sum() == pytest.approx(strays / 50_000)
    np.testing.assert_allclose(groups.x[:, own].mean(axis=1), [70, 10], atol=4)


def test_two_streams_through_each_other_do_not_come_to_rest(rng):
    at = rng.normal(size=(4, 2000)) * [[5], [5], [0.01], [0.01]]
    at[2] += np.tile([-2, 2], 1000)
    assert abs(reduced(as_sample(at), 16, 1.0).v[0]).min() > 1


def test_a_sheep_that_a_fence_hinders_stays_and_the_others_make_up_for_it(rng):
    at = rng.uniform(-1, 1, (4, 2000))
    groups = reduced(as_sample(at), 40, 1.0, lambda old, new: old[0] < -0.5)
    stayed = np.isclose(groups.x[0, :, None], at[0], rtol=0, atol=1e-14).any(axis=1)
    assert 3 < stayed.sum() < 20
    assert (groups.x[0, stayed] < -0.5).all()
    assert_same_moments(groups, at)


@pytest.mark.parametrize("size", [7, 300, 620], ids=["in one block", "in two", "in threads"])
def test_a_group_acts_as_its_sheep_would_on_one_spot(pool, rng, size):
    """With every term, in the cost and in its gradient."""
    experiment = ALL_TERMS.changed(
        crowd={"size": size}, time={"horizon": 0.3}, solver={"summation": "direct"}
    )
    system, counts = particles_of(Inputs(experiment, pool)), rng.integers(1, 4, size)
    (x, v, _, _), controls = system.start.crowd, rng.uniform(-3, 3, (3, 2, 2))
    groups = Sheep(x, v, counts / counts.sum(), GROUPS)
    crowds = groups, equal_sheep(x.repeat(counts, 1), v.repeat(counts, 1))
    few, all_ = (Rollout(system, system.start._replace(crowd=each), controls) for each in crowds)
    assert few.cost == pytest.approx(all_.cost, rel=1e-12)
    np.testing.assert_allclose(few.gradient(), all_.gradient(), rtol=1e-6)


def test_a_covering_has_the_strays_and_gives_each_sheep_to_the_nearest(rng):
    strays = np.array([[40, -30, 0], [0, 0, 50], [1, 2, 3], [0, 0, 0]])
    at = np.hstack([rng.normal(size=(4, 997)), strays])
    few = covering(as_sample(at), 12)
    assert {*map(tuple, strays.T)} < {*map(tuple, np.vstack(few[:2]).T)} < {*map(tuple, at.T)}
    nearest = np.linalg.norm(at[:2, :, None] - few.x[:, None], axis=0).argmin(axis=1)
    np.testing.assert_allclose(few.masses, np.bincount(nearest) / 1000)


def test_sheep_on_two_spots_are_covered_by_two():
    few = covering(as_sample(np.array([[0.0, 0, 0, 5]] * 4)), 3)
    assert dict(zip(few.x[0], few.masses, strict=True)) == {0: 0.75, 5: 0.25}
