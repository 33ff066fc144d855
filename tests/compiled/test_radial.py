import numba
import numpy as np
import pytest

from herding._compiled.lanes import WIDTH, load, store
from herding._compiled.radial import (
    LOCATION_VECTORS,
    PIECES,
    locate,
    look_up,
    over_doubling,
    tabulated,
    tabulated_with_slope,
)


def read(table, squares, part=0):
    values, notes = np.empty(len(squares)), np.empty(LOCATION_VECTORS * WIDTH)
    for start in range(0, len(squares), WIDTH):
        locate(table, load(squares, start), notes, 0)
        value, slope = look_up(table, notes, 0)
        store(values, start, slope * over_doubling(load(squares, start)) if part else value)
    return values


@pytest.fixture(params=[numba.njit(read), read], ids=["compiled", "interpreted"])
def reader(request):
    return request.param


@pytest.mark.parametrize(("power", "error"), [(-1, 3e-15), (-3, 3e-14), (2, 1e-15)])
def test_powers_are_exact_to_round_off_at_every_scale(reader, rng, power, error):
    squares = np.concatenate([10 ** rng.uniform(-38, 38, 4000), 1 + np.arange(64) / 64])
    values = reader(tabulated(lambda r: r**power), squares)
    np.testing.assert_allclose(values, squares ** (power / 2), rtol=error)


@pytest.mark.parametrize("pieces", PIECES)
def test_a_table_with_a_slope_has_both_to_round_off(reader, rng, pieces):
    squares = np.concatenate([10 ** rng.uniform(-38, 38, 4000), 1 + np.arange(64) / 64])
    table = tabulated_with_slope(lambda r: 1 / r, lambda r: -0.5 / r**3, pieces)
    np.testing.assert_allclose(reader(table, squares), squares**-0.5, rtol=3e-15)
    np.testing.assert_allclose(reader(table, squares, 1), -0.5 * squares**-1.5, rtol=1e-12)


@pytest.mark.parametrize("length", [1e-6, 2, 1e6])
def test_an_exponential_is_exact_against_its_peak(reader, rng, length):
    squares = (length * rng.uniform(0, 60, 4000)) ** 2
    values = reader(tabulated(lambda r: np.exp(-r / length)), squares)
    np.testing.assert_allclose(values, np.exp(-np.sqrt(squares) / length), atol=1e-15, rtol=0)


@pytest.mark.parametrize("part", [0, 1], ids=["value", "slope"])
def test_any_float_is_safe_to_look_up(reader, part):
    squares = np.array([0, 5e-324, 1e-40, 1e40, np.inf, np.nan, -np.nan, -1])
    assert not reader(tabulated(lambda r: 1 / r), squares, part).any()
