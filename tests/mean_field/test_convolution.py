import numpy as np
import pytest

from herding.mean_field.forces import Convolution
from herding.model.potentials import Morse
from tests import twins
from tests.terms import cells_with, pull_back, push

POTENTIAL = Morse(20.0, 50.0, 100.0, 2.0)


def test_the_fft_matches_the_direct_sum(rng, grid):
    masses = rng.dirichlet(np.ones(121))
    expected = twins.self_force(masses, grid.cells, grid.widths, POTENTIAL)
    # The two average the force over a cell by different rules, which sets this tolerance.
    np.testing.assert_allclose(
        push(Convolution(grid, POTENTIAL), cells_with(grid.cells, masses))[:2], expected, atol=1e-6
    )


def test_the_crowd_cannot_push_itself(rng, grid):
    masses = rng.dirichlet(np.ones(121))
    np.testing.assert_allclose(
        push(Convolution(grid, POTENTIAL), cells_with(grid.cells, masses))[:2] @ masses,
        0,
        atol=1e-15,
    )


def test_the_transpose_is_exact(rng, grid):
    force, masses, weights = Convolution(grid, POTENTIAL), rng.random(121), rng.random((3, 121))
    crowd = cells_with(grid.cells, masses)
    assert pull_back(force, crowd, weights).masses @ masses == pytest.approx(
        (weights * push(force, crowd)).sum(), 1e-11
    )
