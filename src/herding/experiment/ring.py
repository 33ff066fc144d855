"""The setting `dogs.count`, which spreads the dogs evenly on a circle round the crowd."""

import numpy as np
import shapely

from herding.experiment.groups import Dogs
from herding.experiment.regions import Region, bounds_of, shape_of


def spread_round(region: Region, dogs: Dogs) -> Dogs:
    """Return the dogs with `count` positions round the crowd's `region`, if `count` is set.

    Their circle has the mean distance of the given positions from the region's centre, or passes
    the region's furthest point at `clearance` if that is further. The first dog keeps its
    direction.
    """
    if dogs.count is None:
        return dogs
    low, high = np.array([1, 1j]) @ bounds_of(region)
    centre, given = (low + high) / 2, np.array(dogs.positions) @ [1, 1j]
    rim = shapely.get_coordinates(shape_of(region)) @ [1, 1j]
    radius = max(np.abs(given - centre).mean(), np.abs(rim - centre).max() + dogs.clearance)
    angles = np.angle(given[0] - centre) + 2 * np.pi * np.arange(dogs.count) / dogs.count
    places = centre + radius * np.exp(1j * angles)
    # Dogs that were spread before stay to the last bit, so that a stored experiment reruns alike.
    rounding = 1e-12 * (radius + abs(centre))
    if len(given) == dogs.count and np.abs(places - given).max() <= rounding:
        return dogs
    return dogs.model_copy(update={"positions": tuple((z.real, z.imag) for z in places.tolist())})
