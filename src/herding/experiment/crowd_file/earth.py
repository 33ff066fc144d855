"""From longitude and latitude to metres, on the plane that touches the WGS 84 ellipsoid."""

import numpy as np

from herding.machine.arrays import Floats

_EQUATOR, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_ECCENTRICITY2 = _FLATTENING * (2 - _FLATTENING)
FLAT_WITHIN = 250e3  # metres from the centre, where the plane shortens no distance by 0.1 %


def projected(degrees: Floats, crowd: Floats) -> Floats:
    """Longitudes and latitudes, (2, n), as metres east and north of the mean of `crowd`."""
    centre = _in_space(crowd).mean(axis=1)
    x, y, z = centre
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, (1 - _ECCENTRICITY2) * np.hypot(x, y))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    north = np.cross(_upward(longitude, latitude), east)
    metres: Floats = np.array([east, north]) @ (_in_space(degrees) - centre[:, None])
    return metres


def radius_of(crowd: Floats) -> float:
    """In metres, straight through the earth."""
    points = _in_space(crowd)
    return float(np.linalg.norm(points - points.mean(axis=1)[:, None], axis=0).max())


def _in_space(degrees: Floats) -> Floats:
    up = _upward(*np.radians(degrees))
    points: Floats = _EQUATOR * up / np.sqrt(1 - _ECCENTRICITY2 * up[2] ** 2)
    points[2] *= 1 - _ECCENTRICITY2
    return points


def _upward(longitude: Floats, latitude: Floats) -> Floats:
    across = np.cos(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
