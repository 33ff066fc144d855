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

from herding.experiment.regions import MAX_COORDINATE, invalid_place_text
from herding.failure import HerdingError
from herding.machine.text import decoded, read_bytes

MAX_MEBIBYTES, MAX_POINTS = 8, 100_000
_MAX_DEPTH = 8  # of nested brackets. Shapely's reader is recursive, and thousands would crash it
_EXAMPLE = "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0))"
_KINDS = re.compile(r"(?i)(multi)?(polygon|linestring)|linearring|geometrycollection")
_WORDS = re.compile(rf"{_KINDS.pattern}|z|m|zm|empty|[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
# WKT is read without comments, PostGIS's prefix, and quotes copied from a table or from Python.
_IGNORED = re.compile(r"(?i)#.*|srid=\d+;|[\"']")
_JOINED = re.compile(r"(?i)(polygon|linestring|collection)(zm?|m)\b")  # as in QGIS's PolygonZ
_GEOJSON_KINDS = ("Polygon", "MultiPolygon", "LineString", "MultiLineString")


def read_area(path: str) -> Any:
    """Return a Shapely collection of the union of a file's polygons, followed by its lines."""
    try:
        return _area_in(read_bytes(Path(path), MAX_MEBIBYTES), path)
    except HerdingError as error:
        raise HerdingError(f"terrain.file: {error}") from None


@lru_cache(maxsize=2)
def _area_in(content: bytes, path: str) -> Any:
    """Return the union of the polygons in a file's `content` and its lines, as one collection."""
    text = decoded(content).replace("\N{MINUS SIGN}", "-")
    is_json = text.lstrip().startswith("{")
    parts = _geojson_parts(text, path) if is_json else _wkt_parts(text, path)
    if not parts:
        raise HerdingError(
            f"{path} has no area. Give polygons or lines as GeoJSON, or as WKT like {_EXAMPLE}."
        )
    area = shapely.union_all([part for part in parts if part.area])
    return shapely.GeometryCollection([area, *(part for part in parts if not part.area)])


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
                parts += _checked_parts(shapely.force_2d(shapely.geometry.shape(geometry)))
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
        yield {"type": node["type"], "coordinates": node["coordinates"]}
    elif isinstance(node, dict):
        yield from _geojson_geometries([*map(node.get, ("features", "geometry", "geometries"))])


def _check_size(points: int, path: str) -> None:
    """Raise `HerdingError` if the file's number of `points` is over `MAX_POINTS`."""
    if points > MAX_POINTS:
        raise HerdingError(
            f"{path} has over {MAX_POINTS:,} points, the limit. Thin them out, with Shapely's "
            "simplify for example."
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
        if not (
            _KINDS.fullmatch(word) if start is None else word in "()," or _WORDS.fullmatch(word)
        ):
            raise _parse_error(path, text, token.start(), f"{word[:30]!r} does not belong there")
        start = token.start() if start is None else start
        depth += (word == "(") - (word == ")")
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
