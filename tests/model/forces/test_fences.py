import numpy as np
import shapely

from herding.model.fences import Fences, first_crossing
from tests import terms
from tests.terms import sheep_at


def push(lines, at):
    return terms.push(Fences(lines, 3, 4), sheep_at(np.array(at)))


def test_a_straight_fence_has_its_stated_potential():
    d = np.linspace(-4, 4, 41)
    slope = 4**2 / 2 * 3.5 * np.maximum(1 - d**2 / 9, 0) ** 2.5 * -2 * d / 9
    ours = push(shapely.LineString([(0, -50), (0, 50)]), [d, 5 * d])
    np.testing.assert_allclose(ours, [-slope, 0 * d], atol=1e-12)


def test_any_fence_pushes_as_its_many_points_would(rng):
    line, at = shapely.LineString(rng.uniform(0, 40, (9, 2))), rng.uniform(-5, 45, (2, 200))
    sources = shapely.get_coordinates(
        line.interpolate((np.arange(20_000) + 0.5) / 20_000, normalized=True)
    )
    z = (at[..., None] - sources.T[:, None]) / 3
    each = 35 / 64 * 4**2 * 6 / 3 * np.maximum(1 - (z**2).sum(axis=0), 0) ** 2 * z
    for cut in (line, line.segmentize(0.3)):
        np.testing.assert_allclose(push(cut, at), each.mean(axis=2) * line.length / 3, atol=1e-4)


def test_crossings_are_those_that_shapely_finds(rng):
    line = shapely.LineString(rng.uniform(0, 40, (9, 2))).segmentize(2)
    fences, old = Fences(line, 0.5, 4), rng.uniform(-20, 60, (500, 2))
    ways = np.stack([old, old + rng.normal(size=(500, 2)) * rng.choice([1, 30], (500, 1))], axis=1)
    ours = [
        first_crossing(fences.segments, a.reshape(2, 1), b.reshape(1, 1, 2, 1)) == (0, 0)
        for a, b in ways
    ]
    assert ours == shapely.intersects(line, shapely.linestrings(ways)).tolist()
    assert 20 < sum(ours) < 480
