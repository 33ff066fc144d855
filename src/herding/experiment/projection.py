"""Projecting longitude and latitude to metres, on a plane tangent to the WGS 84 ellipsoid."""

from typing import Any

import numpy as np
import shapely

from herding.machine.arrays import Flags, Floats

_EQUATORIAL_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_ECCENTRICITY2 = _FLATTENING * (2 - _FLATTENING)
MAX_MAP_RADIUS = 250e3  # metres from the centre, where the plane shortens no distance by 0.1 %

Origin = tuple[float, float]  # longitude and latitude, in degrees


def centre_of(degrees: Floats) -> Origin:
    """Return the longitude and latitude above the mean in space of the places `degrees`, (2, n)."""
    longitude, latitude = _degrees_of(_earth_centred(degrees).mean(axis=1))
    return float(longitude), float(latitude)


def projected(degrees: Floats, origin: Origin) -> Floats:
    """Return longitudes and latitudes, (2, n), as metres east and north of the `origin`."""
    metres: Floats = _axes_at(origin) @ _offsets_from(origin, degrees)
    return metres


def unprojected(metres: Floats, origin: Origin) -> Floats:
    """Return metres east and north of the `origin`, (2, n), as longitudes and latitudes.

    It takes the plane for the ground, which errs by under 0.1 % within `MAX_MAP_RADIUS`.
    """
    return _degrees_of(_earth_centred(np.reshape(origin, (2, 1))) + _axes_at(origin).T @ metres)


def farthest_from(origin: Origin, degrees: Floats) -> float:
    """Return the largest straight-line distance in metres from `origin` to `degrees`, (2, n)."""
    return float(np.linalg.norm(_offsets_from(origin, degrees), axis=0).max())


def can_be_degrees(points: Floats) -> Flags:
    """Return which `points`, (2, n), can be degrees, having |x| ≤ 360 and |y| ≤ 90."""
    can_be: Flags = (abs(points[0]) <= 360) & (abs(points[1]) <= 90)
    return can_be


def in_metres(shape: Any, origin: Origin | None) -> Any:
    """Return a Shapely `shape` projected to metres if it is in degrees, or else unchanged.

    The shape is taken to be in degrees if, read so, it lies within `MAX_MAP_RADIUS` of the
    `origin`. Lengths rarely pass that test: they would have to be within about 2 of the origin's
    two numbers.
    """
    points = shapely.get_coordinates(shape).T
    if origin is None or shape.is_empty or not can_be_degrees(points).all():
        return shape
    if farthest_from(origin, points) > MAX_MAP_RADIUS:
        return shape
    return shapely.transform(shape, lambda degrees: projected(degrees.T, origin).T)


def _axes_at(origin: Origin) -> Floats:
    """Return the unit vectors to the east and to the north at the `origin`, (2, 3)."""
    longitude, latitude = np.radians(origin)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    return np.array([east, np.cross(_surface_normal(longitude, latitude), east)])


def _offsets_from(origin: Origin, degrees: Floats) -> Floats:
    """Return the vectors in metres, (3, n), from the `origin` to the places `degrees`, (2, n)."""
    return _earth_centred(degrees) - _earth_centred(np.reshape(origin, (2, 1)))


def _earth_centred(degrees: Floats) -> Floats:
    """Return the earth-centred coordinates in metres, (3, n), of the places `degrees`, (2, n)."""
    up = _surface_normal(*np.radians(degrees))
    points: Floats = _EQUATORIAL_RADIUS * up / np.sqrt(1 - _ECCENTRICITY2 * up[2] ** 2)
    points[2] *= 1 - _ECCENTRICITY2
    return points


def _degrees_of(points: Floats) -> Floats:
    """Return the longitudes and latitudes of earth-centred `points` near the ground, (3, …)."""
    x, y, z = points
    latitude = np.arctan2(z, (1 - _ECCENTRICITY2) * np.hypot(x, y))
    degrees: Floats = np.degrees([np.arctan2(y, x), latitude])
    return degrees


def _surface_normal(longitude: Floats, latitude: Floats) -> Floats:
    """Return the ellipsoid's outward unit normal at a longitude and latitude in radians."""
    across = np.cos(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
