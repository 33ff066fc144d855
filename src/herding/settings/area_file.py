"""Reading `terrain.file`, the walkable area as well-known text (WKT) or GeoJSON.

Shapely parses the shapes but does not say where a text is damaged, so the words and brackets of WKT
are checked here first.
"""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from herding.errors import HerdingError, errors_in
from herding.settings.base import located
from herding.settings.regions import (
    MAX_COORDINATE,
    Origin,
    can_be_degrees,
    in_metres,
    invalid_place_text,
    is_in_degrees,
)
from herding.utils.files import decoded, foreign_format, read_bytes

MAX_MEBIBYTES, MAX_POINTS = 8, 100_000
_MAX_DEPTH = 8  # of nested brackets. Shapely's reader is recursive, and thousands would crash it
_EDGES_AT_ONCE = 50
_EXAMPLE = "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0))"
_KINDS = re.compile(r"(?i)(multi)?(polygon|linestring)|linearring|geometrycollection")
_WORDS = re.compile(rf"{_KINDS.pattern}|z|m|zm|empty|[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
# WKT is read without comments, PostGIS's prefix, and quotes copied from a table or from Python.
_IGNORED = re.compile(r"(?i)#.*|srid=\d+;|[\"']")
_JOINED = re.compile(r"(?i)(polygon|linestring|collection)(zm?|m)\b")  # as in QGIS's PolygonZ
_GEOJSON_KINDS = ("Polygon", "MultiPolygon", "LineString", "MultiLineString")


def read_area(path: str, origin: Origin | None = None) -> Any:
    """Return a Shapely collection of the union of a file's polygons, followed by its lines.

    Degrees, and the coordinates of a system that the file names, become metres from the `origin`.
    """
    with errors_in("terrain.file"):
        return _area_in(read_bytes(Path(located(path)), MAX_MEBIBYTES), path, origin)


@lru_cache(maxsize=2)
def _area_in(content: bytes, path: str, origin: Origin | None) -> Any:
    """Return the union of the polygons in a file's `content` and its lines, as one collection."""
    if kind := foreign_format(content, path):
        raise HerdingError(f"{path} is {kind}, which is not read. Convert it to GeoJSON.")
    text = decoded(content).replace("\N{MINUS SIGN}", "-")
    if text.lstrip().startswith("{"):
        parts = _geojson_parts(text, path)
        system = _crs_in(json.loads(text))
    else:
        parts = _wkt_parts(text, path)
        code = re.search(r"(?i)srid=([1-9]\d*);", text)
        system = f"EPSG:{code[1]}" if code else ""
    if not parts:
        raise HerdingError(
            f"{path} has no area. Give polygons or lines as GeoJSON, or as WKT like {_EXAMPLE}."
        )
    _check_crossings(parts, path)
    if system:
        parts = _in_degrees(parts, system, path, origin)
    if origin and is_in_degrees(parts, origin):
        # Parts on the two sides of the antimeridian must meet, or a wall would run between them.
        turns = np.array([360, 0])
        parts = shapely.transform(parts, lambda p: p + turns * np.round((origin[0] - p) / 360))
    area = shapely.union_all([part for part in parts if part.area])
    shapes = shapely.GeometryCollection([area, *(part for part in parts if not part.area)])
    return in_metres(shapes, origin)


def _crs_in(geojson: dict[str, Any]) -> str:
    """Return the name of the coordinate system that parsed GeoJSON states, or ""."""
    match geojson.get("crs"):
        case None:
            return ""
        case {"properties": {"name": name}} | {"properties": {"code": name}}:
            return str(name)
    return str(geojson["crs"])


def _in_degrees(parts: list[Any], system: str, path: str, origin: Origin | None) -> Any:
    """Return the parts of a coordinate system as longitudes and latitudes.

    Without an origin the crowd is in lengths, and then the parts stay as they are.
    """
    from pyproj import CRS, Transformer  # slow to import
    from pyproj.exceptions import ProjError

    try:
        crs = CRS(system)
        if origin:
            to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
            parts = shapely.transform(parts, to_degrees, interleaved=False)
    except ProjError:
        raise HerdingError(
            f"{path} is in the unknown system {system[:60]!r}. Save it in WGS 84."
        ) from None
    if origin and not is_in_degrees(parts, origin):
        raise HerdingError(
            f"{path}, in {crs.name}, lies over 250 km from the crowd or terrain.origin. Correct "
            "its system, or remove that if it has lengths from the origin."
        )
    if not origin and crs.is_geographic and can_be_degrees(shapely.get_coordinates(parts).T).all():
        raise HerdingError(
            f"{path} is in degrees. Give the crowd in degrees too, or set terrain.origin."
        )
    return parts


def _check_crossings(parts: list[Any], path: str) -> None:
    """Raise `HerdingError` if the parts cross so often that their union has too many points."""
    lines = shapely.get_parts([part.boundary if part.area else part for part in parts])
    points, line = shapely.get_coordinates(lines, return_index=True)
    edges = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[np.diff(line) == 0])
    tree, count = shapely.STRtree(edges), float(len(points))
    for first in range(0, len(edges), _EDGES_AT_ONCE):
        count += tree.query(edges[first : first + _EDGES_AT_ONCE], "crosses").shape[1] / 2
        _check_size(count, path)


def _wkt_parts(text: str, path: str) -> list[Any]:
    """Return the polygons and lines in a WKT text, or raise `HerdingError` if it is damaged."""
    text, parts = _JOINED.sub(r"\1 \2", _IGNORED.sub("", text)), []
    _check_size(text.count(",") + 1, path)
    for start, end in _wkt_spans(text, path):
        try:
            with np.errstate(all="ignore"):  # at a number like 1e999
                parts += _checked_parts(shapely.force_2d(shapely.from_wkt(text[start:end])))
        except (shapely.errors.GEOSException, ValueError) as error:
            problem = str(error).rpartition("Exception: ")[2].strip()
            raise _parse_error(path, text, start, problem) from None
    return parts


def _geojson_parts(text: str, path: str) -> list[Any]:
    """Return the polygons and lines in a GeoJSON text. Points, such as markers, are left out."""
    cure, parts, at = "Save the polygons or lines again as GeoJSON", [], 0
    try:
        for geometry in _geojson_geometries(json.loads(text)):
            at = text.find(f'"{geometry["type"]}"', at + 1)
            with np.errstate(all="ignore"):
                parts += _checked_parts(shapely.geometry.shape(geometry))
    except json.JSONDecodeError as error:
        raise _parse_error(path, text, error.pos, error.msg.lower(), cure) from None
    except (shapely.errors.ShapelyError, ValueError) as error:
        problem = str(error).rpartition("Exception: ")[2].strip().rstrip(".")
        raise _parse_error(path, text, at, problem, cure) from None
    except (TypeError, LookupError, ArithmeticError, RecursionError):
        raise _parse_error(path, text, at, "a shape lacks its lists of coordinates", cure) from None
    _check_size(shapely.get_num_coordinates(parts).sum() if parts else 0, path)
    return parts


def _geojson_geometries(node: Any) -> Iterator[dict[str, Any]]:
    """Yield every polygon or line geometry in parsed GeoJSON, at any depth."""
    if isinstance(node, list):
        for each in node:
            yield from _geojson_geometries(each)
    elif isinstance(node, dict) and node.get("type") in _GEOJSON_KINDS:
        yield {"type": node["type"], "coordinates": _flat(node["coordinates"])}
    elif isinstance(node, dict):
        yield from _geojson_geometries([*map(node.get, ("features", "geometry", "geometries"))])


def _flat(coordinates: Any) -> Any:
    """Return GeoJSON's nested lists of positions without their heights and measures."""
    if coordinates and isinstance(coordinates[0], list):
        return [_flat(each) for each in coordinates]
    return coordinates[:2]


def _check_size(points: float, path: str) -> None:
    """Raise `HerdingError` if the file's number of `points` is over `MAX_POINTS`."""
    if points > MAX_POINTS:
        raise HerdingError(
            f"{path} has over {MAX_POINTS:,} points and crossings, the limit. Thin them out, with "
            "Shapely's simplify for example."
        )


def _wkt_spans(text: str, path: str) -> Iterator[tuple[int, int]]:
    """Yield the start and end index of each outermost geometry in a WKT text.

    Raise `HerdingError` at an unknown word, or at brackets that do not match.
    """
    depth, start = 0, None
    for token in re.finditer(r"[(),]|[^\s(),]+", text):
        word = token[0]
        if start is None and word in ",;":
            continue
        if start is None:
            start, belongs = token.start(), bool(_KINDS.fullmatch(word))
        else:
            belongs = word in "()," or bool(_WORDS.fullmatch(word))
        if not belongs:
            raise _parse_error(path, text, token.start(), f"{word[:30]!r} does not belong there")
        depth += {"(": 1, ")": -1}.get(word, 0)
        if not 0 <= depth <= _MAX_DEPTH:
            raise _parse_error(path, text, token.start(), "the brackets do not match")
        if not depth and word.upper() in (")", "EMPTY"):
            yield start, token.end()
            start = None
    if start is not None:
        raise _parse_error(
            path, text, len(text.rstrip()), "the text ends before its brackets close"
        )


def _checked_parts(geometry: Any) -> list[Any]:
    """Return a geometry's non-empty parts. Raise `ValueError` if one is invalid or too far out."""
    if hasattr(geometry, "geoms"):
        return [part for each in geometry.geoms for part in _checked_parts(each)]
    if geometry.is_empty:
        return []
    if not np.abs(shapely.get_coordinates(geometry)).max() <= MAX_COORDINATE:
        raise ValueError(f"a point lies beyond {MAX_COORDINATE:g}")
    if not geometry.is_valid:
        reason = shapely.is_valid_reason(geometry).partition("[")[0].lower()
        raise ValueError(f"the shape is invalid ({reason}){invalid_place_text(geometry)}")
    return [geometry]


def _parse_error(path: str, text: str, at: int, problem: str, cure: str = "") -> HerdingError:
    """Return the error for a `problem` at the index `at` of the file's text, naming its line."""
    line = 1 + text.count("\n", 0, at)
    cure = cure or f"Give polygons or lines as WKT alone, like {_EXAMPLE}"
    return HerdingError(f"{path}, line {line}: {problem}. {cure}.")
