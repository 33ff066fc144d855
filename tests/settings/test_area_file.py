import json
from pathlib import Path

import numpy as np
import pytest
import shapely
import xarray as xr

import herding
from herding import Experiment, HerdingError, run
from tests.public import drawn_fences

OUTER, HOLE = "(-90 -90, 90 -90, 90 90, -90 90, -90 -90)", "(-40 0, -30 0, -30 20, -40 0)"
AREA = f"POLYGON ({OUTER}, {HOLE})"
FEATURES = [
    {"type": "Feature", "properties": {"name": "a #1"}, "geometry": each and each.__geo_interface__}
    for each in (None, shapely.Point(0, 0), shapely.force_3d(shapely.from_wkt(AREA), 5))
]
SHORT = Experiment(crowd={"size": 20}, time={"horizon": 0.1})


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, encoding="utf-8", origin=None, sheep=(50, 50)):
    """The area as a run file keeps it. Its one sheep must be inside."""
    Path("area.wkt").write_text(text, encoding)
    experiment = Experiment(
        terrain={"file": "area.wkt", "origin": origin},
        dogs={"positions": [np.add(sheep, 5).tolist()]},
        time={"horizon": 0.02},
        controller={"rule": "still"},
    )
    return shapely.from_wkt(run(experiment, sheep=[sheep]).attrs["terrain_wkt"])


@pytest.mark.parametrize(
    "text",
    [
        AREA,
        f"# the field\r\n{AREA.lower().replace(', ', ',' + chr(10))}\n\n",
        f'"SRID=25832;{AREA}";',
        f"GEOMETRYCOLLECTION ({AREA}, POLYGON EMPTY)",
        f"MULTIPOLYGON (({OUTER}, {HOLE}))",
        f"{AREA}\nPOLYGON ((0 0, 9E0 0, 9. +9, 0 0))",
        AREA.replace("0,", "0 5,").replace("0)", "0 5)").replace("N ", "N Z "),
        AREA.replace("0,", "0 5,").replace("0)", "0 5)").replace("POLYGON", "PolygonZ"),
        shapely.to_geojson(shapely.from_wkt(AREA), indent=1),
        shapely.to_geojson(shapely.from_wkt(AREA)).replace("0]", "0, 5, 7]"),
        json.dumps({"type": "FeatureCollection", "features": FEATURES}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_same_area_however_it_is_written(text, encoding):
    assert read(text, encoding).area == 180**2 - 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", " has no area"),
        ("POLYGON EMPTY", " has no area"),
        (f"\n{AREA[:-9]}", ", line 2: the text ends before"),
        (f"{AREA}\n)", r", line 2: '\)' does not belong"),
        ("POLYGON ((0 0,\n1 0,\n1 nan, 0 0))", ", line 3: 'nan' does not belong"),
        ("POLYGON ((0 0, 1e999 0, 1 1, 0 0))", ", line 1: a point lies beyond"),
        ("POLYGON ((0 0, 1 0, 1 1))", ", line 1: .*closed"),
        ("POLYGON ((0,5 0, 1,5 0, 1 1, 0,5 0))", ", line 1: Expected number"),
        ("POLYGON ((0 0, 4 4, 4 0, 0 4, 0 0))", r", line 1: .*self-intersection\) at \(2, 2\)"),
        ("POINT (1 2)", ", line 1: 'POINT' does not belong"),
        ('{"type": "Polygon"}', ", line 1: "),
        ('{"type": "Polygon",\n"coordinates": [[[0, 0]', ", line 2: expecting"),
        (
            '{"type": "Feature", "geometry":\n{"type": "Polygon", '
            '"coordinates": [[[0, 0], [4, 4], [4, 0], [0, 4]]]}}',
            ", line 2: .*self-intersection",
        ),
        (
            '{"type": "LineString", "coordinates": [[0, NaN], [1, 1]]}',
            ", line 1: a point lies beyond",
        ),
        ('{"type": "LineString", "coordinates": [["a", {}], 7]}', ", line 1: "),
        ('<?xml version="1.0"?>\n<kml></kml>', " is KML, .* Convert it to GeoJSON"),
        pytest.param(
            "MULTILINESTRING ("
            + ",".join(f"({k} -1, {k} 999),(-1 {k}, 999 {k})" for k in range(400))
            + ")",
            " has over 100,000 points and crossings",
            id="crossings",
        ),
        ('{"type": "Point", "coordinates": [1, 2]}', " has no area"),
        pytest.param('{"geometry":' * 10**5, ", line 1: ", id="deep JSON"),
        pytest.param("GEOMETRYCOLLECTION (" * 10**5, ", line 1: the brackets", id="deep"),
        pytest.param("LINESTRING (" + "0 0," * 10**5, " has over 100,000 points", id="long"),
    ],
)
def test_damage_is_named_with_its_line(text, message):
    with pytest.raises(HerdingError, match=rf"^terrain\.file: area\.wkt{message}"):
        read(text)


def test_a_file_that_is_too_large_is_not_read():
    with pytest.raises(HerdingError, match="over 8 MiB"):
        read(AREA + " " * 2**23)


def test_its_edges_are_fences_and_the_run_file_keeps_them():
    read(AREA)
    Path("far").mkdir()
    Path("far/mine.yaml").write_text("terrain: {file: ../area.wkt, fence_range: 20}")
    by_file = herding.read_experiment("far/mine.yaml").changed(
        crowd={"size": 20}, time={"horizon": 0.1}
    )
    rings = [[point.split() for point in each.strip("()").split(",")] for each in (OUTER, HOLE)]
    ours = run(by_file.changed(terrain={"fence_range": 30}), out="run.nc")
    xr.testing.assert_allclose(
        ours, run(SHORT.changed(terrain={"fences": rings, "fence_range": 30}))
    )
    assert not np.allclose(ours.velocities, run(SHORT).velocities)
    Path("area.wkt").unlink()
    assert {(-30, 20), (90, 90)} < set(map(tuple, drawn_fences("run.nc")))


def test_a_crowd_outside_the_area_is_refused():
    read(AREA)
    with pytest.raises(HerdingError, match=r"outside the walkable area of area\.wkt, at \(95, 0\)"):
        run(SHORT.changed(terrain={"file": "area.wkt"}), sheep=[[0, 0], [95, 0]])


def test_a_named_coordinate_system_is_heeded():
    """UTM zone 32 has its meridian at 9° east, where its lengths are 0.9996 of the true ones."""
    shape = shapely.box(500_000, 0, 500_300, 200)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    for text in (json.dumps(shape.__geo_interface__ | {"crs": crs}), f"SRID=32632;{shape}"):
        assert read(text, sheep=(500_050, 50)).bounds == shape.bounds
        bounds = read(text, origin=(9, 0)).bounds
        assert bounds == pytest.approx(np.array([0, 0, 300, 200]) / 0.9996, abs=1e-3)
        with pytest.raises(HerdingError, match="lies over 250 km from the crowd"):
            read(text, origin=(9, 50))
    with pytest.raises(HerdingError, match="is in degrees"):
        read(f"SRID=4326;{shapely.box(9, 0, 9.1, 0.1)}")


def test_an_area_across_the_antimeridian_has_no_wall_along_it():
    text = f"{shapely.box(179.999, 0, 180, 0.001)} {shapely.box(-180, 0, -179.999, 0.001)}"
    # On the equator a degree is 111,319 m to the east, and 110,574 m to the north.
    length = read(text, origin=(179.9995, 0)).length
    assert length == pytest.approx(4 * 111.319 + 2 * 110.574, abs=0.01)
