"""From longitude and latitude to metres, on the plane that touches the WGS 84 ellipsoid."""

from typing import Any

import numpy as np
import shapely

from herding.machine.arrays import Flags, Floats

_EQUATORIAL_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_ECCENTRICITY2 = _FLATTENING * (2 - _FLATTENING)
MAX_MAP_RADIUS = 250e3  # metres from the centre, where the plane shortens no distance by 0.1 %

Origin = tuple[float, float]  # longitude and latitude, in degrees


def centre_of(degrees: Floats) -> Origin:
    """Return the place over the mean of some longitudes and latitudes, (2, n)."""
    x, y, z = _earth_centred(degrees).mean(axis=1)
    latitude = np.arctan2(z, (1 - _ECCENTRICITY2) * np.hypot(x, y))
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(latitude))


def projected(degrees: Floats, origin: Origin) -> Floats:
    """Return longitudes and latitudes, (2, n), as metres east and north of the `origin`."""
    longitude, latitude = np.radians(origin)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    north = np.cross(_surface_normal(longitude, latitude), east)
    metres: Floats = np.array([east, north]) @ _offsets_from(origin, degrees)
    return metres


def farthest_from(origin: Origin, degrees: Floats) -> float:
    """Return the largest distance to some places, (2, n), in metres straight through the earth."""
    return float(np.linalg.norm(_offsets_from(origin, degrees), axis=0).max())


def can_be_degrees(points: Floats) -> Flags:
    """Which of the points, (2, n), have a longitude up to 360 and a latitude up to 90."""
    can_be: Flags = (abs(points[0]) <= 360) & (abs(points[1]) <= 90)
    return can_be


def in_metres(shape: Any, origin: Origin | None) -> Any:
    """Return Shapely's `shape` projected, if it lies round the `origin` when it is read as degrees.

    Lengths would hardly: they would have to lie within about 2 of the origin's two numbers.
    """
    points = shapely.get_coordinates(shape).T
    if origin is None or shape.is_empty or not can_be_degrees(points).all():
        return shape
    if farthest_from(origin, points) > MAX_MAP_RADIUS:
        return shape
    return shapely.transform(shape, lambda degrees: projected(degrees.T, origin).T)


def _offsets_from(origin: Origin, degrees: Floats) -> Floats:
    return _earth_centred(degrees) - _earth_centred(np.reshape(origin, (2, 1)))


def _earth_centred(degrees: Floats) -> Floats:
    up = _surface_normal(*np.radians(degrees))
    points: Floats = _EQUATORIAL_RADIUS * up / np.sqrt(1 - _ECCENTRICITY2 * up[2] ** 2)
    points[2] *= 1 - _ECCENTRICITY2
    return points


def _surface_normal(longitude: Floats, latitude: Floats) -> Floats:
    across = np.cos(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
