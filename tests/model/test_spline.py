import numpy as np
import pytest
from scipy import ndimage

from herding._compiled.arrays import clear
from herding._compiled.callbacks import Callbacks, compiled
from herding.model.field import values_at
from herding.model.walking import add_spline, spline_of


class Raster:
    def __init__(self, values):
        self.spline = spline_of(values, -1, 2, 0.5)

    @compiled
    def fill(self, x, first, count, time, slot):
        clear(slot)
        add_spline(self.spline, x, first, count, slot)


@pytest.mark.parametrize("size", [1, 8, 203])
def test_a_spline_is_scipys_within_the_raster_and_beyond(rng, size):
    values, at = rng.normal(size=(7, 5)), rng.uniform([[-3], [0]], [[4], [6]], (2, size))

    def scipys(at):
        nodes = (at - [[-1], [2]]) / 0.5 + 9
        return ndimage.map_coordinates(np.pad(values, 9, "edge"), nodes, prefilter=False)

    slopes = [
        (scipys(at + step) - scipys(at - step)) / 2e-6 for step in 1e-6 * np.eye(2)[..., None]
    ]
    ours = values_at(Callbacks([Raster(values).fill]), at)
    np.testing.assert_allclose(ours[0], scipys(at), atol=1e-14)
    np.testing.assert_allclose(ours[1:], slopes, atol=1e-8)


def test_any_place_is_safe_to_ask_for():
    far = np.array([np.nan, np.inf, -np.inf, 1e300, -1e300])
    ours = values_at(Callbacks([Raster(np.ones((4, 4))).fill]), np.array([far, far[::-1]]))
    np.testing.assert_allclose(ours.T, 5 * [[1, 0, 0]], atol=1e-15)
