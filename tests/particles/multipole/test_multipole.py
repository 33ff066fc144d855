import numpy as np
import pytest
from scipy.optimize import brentq

from herding import Experiment, run
from herding._compiled.threads import ThreadPool
from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.model.potentials import Morse
from herding.model.rollout import Rollout
from herding.particles.multipole.tree import build_tree
from tests import twins
from tests.pair_sums import (
    fast_pair_forces,
    pair_forces,
    pull_back_fast_pair_forces,
    pull_back_pair_forces,
)
from tests.verification.problems import Logarithmic, Quadratic

POTENTIAL = Morse(20.0, 50.0, 100.0, 2.0)
SIZE = 6000


def uniform(rng, size=SIZE):
    return rng.uniform([[-10], [-20]], 55, (2, size))


def clustered(rng):
    radii = np.logspace(-3, 1, 6).repeat(SIZE // 6)
    return rng.normal(0, 30, (2, 6)).repeat(SIZE // 6, axis=1) + rng.normal(0, radii, (2, SIZE))


ANGLES = np.linspace(0, 2 * np.pi, SIZE, endpoint=False)
CROWDS = {
    "uniform": uniform,
    "clustered": clustered,
    "far-flung": lambda rng: 10 * rng.standard_cauchy((2, SIZE)),
    "thin": lambda rng: 100 * uniform(rng),
    "one stray": lambda rng: np.hstack([uniform(rng), [[1e9], [0]]]),
    "far from the origin": lambda rng: uniform(rng) + 1e9,
    "ring": lambda rng: 20 * np.array([np.cos(ANGLES), np.sin(ANGLES)]),
    "line": lambda rng: uniform(rng) * [[1], [0]],
    "a speck on a corner": lambda rng: np.hstack(
        [uniform(rng, 50), rng.normal(0, 1e-12, (2, SIZE))]
    ),
    "heaps": lambda rng: uniform(rng, 10).repeat(SIZE // 10, axis=1),
}


def error(ours, exact):
    return np.linalg.norm(ours - exact) / np.linalg.norm(exact)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crowd", "tolerance"),
    [(crowd, tolerance) for tolerance in (1e-3, 1e-6) for crowd in CROWDS]
    + [("uniform", 1e-10), ("ring", 1e-10)],
)
def test_the_error_is_within_the_tolerance(pool, rng, crowd, tolerance):
    x = CROWDS[crowd](rng)
    ours = fast_pair_forces(pool, POTENTIAL, x, tolerance)
    assert error(ours, pair_forces(pool, POTENTIAL, x)) < tolerance


@pytest.mark.slow
@pytest.mark.parametrize("crowd", CROWDS)
def test_the_derivative_is_within_a_hundred_tolerances(pool, rng, crowd):
    x = CROWDS[crowd](rng)
    for weights in (rng.normal(size=x.shape), x - np.median(x, axis=1, keepdims=True)):
        ours = pull_back_fast_pair_forces(pool, POTENTIAL, x, weights, 1e-6)
        assert error(ours, pull_back_pair_forces(pool, POTENTIAL, x, weights)) < 1e-4


def test_a_windows_gradient_is_that_of_the_direct_sum(pool):
    def gradient(summation):
        experiment = Experiment(
            crowd={"size": 1500}, time={"step": 0.25}, solver={"summation": summation}
        )
        system = system_of(Inputs(experiment, pool))
        return Rollout(system, system.start, np.ones((9, 4, 2))).gradient()

    assert 0 < error(gradient("fast"), gradient("direct")) < 1e-6


def test_the_derivative_of_a_linear_force_is_exact(pool, rng):
    weights = rng.normal(size=(2, SIZE))
    ours = pull_back_fast_pair_forces(pool, Quadratic(3.0), uniform(rng), weights, 1e-2)
    assert error(ours, -3 * (weights - weights.mean(axis=1)[:, None])) < 1e-11


def test_forces_that_nearly_cancel_are_within_the_tolerance_too(pool):
    def ring(radius):
        return radius * np.array([np.cos(ANGLES), np.sin(ANGLES)])

    def outward(radius):
        return twins.mean_force(ring(radius)[:, :1], ring(radius), POTENTIAL)[0, 0]

    x = ring(1.001 * brentq(outward, 5, 100))  # all but at rest
    ours = fast_pair_forces(pool, POTENTIAL, x, 1e-4)
    assert error(ours, outward(x[0, 0]) * ring(1)) < 1e-4


def test_the_forces_match_the_twin(pool, rng):
    x = uniform(rng, 1500)
    assert (
        error(fast_pair_forces(pool, POTENTIAL, x, 1e-6), twins.mean_force(x, x, POTENTIAL)) < 1e-6
    )


@pytest.mark.parametrize("copies", [1, 8])  # many sheep are cut into more chunks
def test_each_pair_is_counted_once(pool, rng, copies):
    """Series hold a linear force exactly, so only a lost or doubled pair could spoil it."""
    x = np.hstack([*(clustered(rng) for _ in range(copies)), np.ones((2, 700))])
    expected = -3 * (x - x.mean(axis=1)[:, None])
    assert error(fast_pair_forces(pool, Quadratic(3.0), x, 1e-2), expected) < 1e-12


def test_a_singular_potential_will_do(pool, rng):
    x = rng.normal(0, 0.5, (2, SIZE))
    ours = fast_pair_forces(pool, Logarithmic(), x, 1e-6)
    assert error(ours, pair_forces(pool, Logarithmic(), x)) < 1e-6


def test_threads_change_no_bit(rng):
    x = clustered(rng)
    one, five = (fast_pair_forces(ThreadPool(threads), POTENTIAL, x, 1e-6) for threads in (1, 5))
    assert (one == five).all()


@pytest.mark.parametrize("size", [1, 2, 900])
def test_sheep_on_one_spot_exert_no_force(pool, size):
    assert abs(fast_pair_forces(pool, POTENTIAL, np.full((2, size), 7.0), 1e-6)).max() == 0


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_lost_sheep_stays_visible(pool, rng, bad):
    x = uniform(rng)
    x[0, 5] = bad
    assert not np.isfinite(fast_pair_forces(pool, POTENTIAL, x, 1e-6)).any()
    assert not np.isfinite(pull_back_fast_pair_forces(pool, POTENTIAL, x, x, 1e-6)).any()


@pytest.mark.parametrize(
    "crowd", ["uniform", "clustered", "far-flung", "one stray", "a speck on a corner"]
)
def test_boxes_hold_their_sheep_and_leaves_have_few_nearby(pool, rng, crowd):
    x = CROWDS[crowd](rng)
    tree = build_tree(pool, x, most_nearby=100)
    assert (tree.positions == x[:, tree.order]).all()
    leaves, boxes = np.zeros(x.shape[1]), tree.boxes
    for level in tree.levels:
        for box in range(level.first, level.end):
            own = slice(*boxes.spans[box])
            assert abs(tree.positions[:, own].T - boxes.centres[box]).max() <= level.width / 2
            leaves[own] += not boxes.split[box]
    assert (boxes.nearby[~boxes.split] <= 100).all()
    assert (leaves == 1).all()


@pytest.mark.parametrize(("size", "choice"), [(1000, "direct"), (4000, "fast")])
def test_auto_sums_small_crowds_directly_and_large_ones_fast(size, choice):
    settings = {"crowd": {"size": size}, "time": {"horizon": 0.1}}
    velocities = {
        name: run(Experiment(solver={"summation": name}, **settings)).velocities.values
        for name in ("direct", "fast", "auto")
    }
    assert (velocities["auto"] == velocities[choice]).all()
    assert 0 < error(velocities["fast"], velocities["direct"]) < 1e-6
