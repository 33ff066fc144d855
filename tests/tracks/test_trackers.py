"""Made-up files with the habits of well-known collars and trackers."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from openpyxl import Workbook

from herding import HerdingError, HerdingWarning, read_tracks
from herding.settings.groups import Crowd
from herding.tracks import joined_collars, read_all
from tests.tracks.files import taken

PLACES = np.array([[1.25, 1.5], [20.5, 29.5], [7.75, 16.5]])


def tracks(lag=0):
    """Three sheep, each of which reports every 600 s, and `lag` seconds after the one before."""
    k, i = np.divmod(np.arange(15), 3)
    seconds = 600 * k + lag * i
    x, y = (PLACES[i] + np.outer(seconds / 600, [0.375, 0.125])).T
    stamp = pd.Timestamp("2021-05-03 08:00") + pd.to_timedelta(seconds, "s")
    return pd.DataFrame({"stamp": stamp, "unit": np.array([*"abc"])[i], "x": x, "y": y})


@pytest.mark.parametrize("order", ["stamp", "unit"])
def test_the_only_dates_are_the_time_and_the_only_labels_the_id(order):
    found = read_tracks(tracks().sort_values(order, kind="stable"))
    assert found["id"].tolist() == [*"abc"] * 5
    assert found["time"].unique().tolist() == [0, 600, 1200, 1800, 2400]


def test_collars_out_of_step_are_one_crowd_and_each_has_its_own_velocity(tmp_path):
    table = tracks(lag=130).rename(columns={"unit": "tag"})
    for frame in (0, 3):
        crowd = taken(tmp_path, table.to_csv(index=False), frame=frame, frame_rate=2)
        np.testing.assert_allclose(crowd.sheep[:2].T, table[["x", "y"]][frame:][:3], rtol=1e-14)
        np.testing.assert_allclose(crowd.sheep[2:].T, [[0.75, 0.25]] * 3, rtol=1e-12)
        assert "report at different times" in crowd.warnings[0]


def test_movebank_without_outliers_and_spare_tags_and_with_its_dog(tmp_path):
    header = "visible,timestamp,location-long,location-lat,tag-local-identifier,"
    header += "individual-local-identifier,individual-taxon-canonical-name\n"
    rows = [
        f"{visible},2021-05-01 08:0{k}:00.000,10.000{k},{latitude},{who}\n"
        for k in range(2)
        for visible, latitude, who in [
            ("true", 50.0001, f"10{k},ewe,Ovis aries"),  # whose tag is changed
            ("false", 50.03, "103,ram,Ovis aries"),
            ("true", 50.004, "199,,"),
            ("true", 50, "104,Rex,Canis familiaris"),
        ]
    ]
    (path := tmp_path / "study.csv.gz").write_bytes(
        gzip.compress("".join([header, *rows]).encode())
    )
    with pytest.warns(HerdingWarning, match="marks 4 of its rows"):
        found = read_tracks(path)
    assert found[["id", "kind"]].to_numpy().tolist() == [["ewe", "sheep"], ["Rex", "dog"]] * 2


def test_degrees_count_before_the_axes_of_an_accelerometer():
    table = pd.DataFrame({"X": [0.8, 0.1], "Y": [1, 0.5], "lat": [0, 0.001], "lon": [9, 9]})
    assert np.ptp(read_tracks(table)["y"]) == pytest.approx(110.574, abs=0.001)
    assert read_tracks(table, columns={"x": "X", "y": "Y"})["y"].tolist() == [1, 0.5]


def test_ethovision_has_a_sheet_for_each_animal(tmp_path):
    book = Workbook()
    for k in (1, 2):
        sheet = book.create_sheet(f"Track-Arena 1-Subject {k}")
        title = [["Number of header lines:", 4], [" "], ["Trial time", "X center", "Y center"]]
        for row in [*title, ["s", "cm", "cm"], [0, k, 5], [0.04, "-", "-"], [0.08, k, 6]]:
            sheet.append(row)
    book.save(path := tmp_path / "trial.xlsx")
    found = read_tracks(path)
    assert found[["time", "x"]].to_numpy().tolist() == [[0, 1], [0, 2], [0.08, 1], [0.08, 2]]
    assert (found["id"].nunique(), found.attrs["length_unit"]) == (2, "cm")


def test_toxtrac_counts_its_tracks_within_each_arena():
    names = ["Time (sec)", "Arena", "Track", "Pos. X (mm)", "Pos. Y (mm)"]
    rows = [(t, arena, 1, 100 * arena, t) for arena in (1, 2) for t in range(3)]
    assert read_tracks(pd.DataFrame(rows, columns=names))["id"].tolist() == ["1/1", "2/1"] * 3


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy", None])
def test_a_dataset_of_movement(tmp_path, engine):
    places = np.arange(12.0).reshape(3, 2, 1, 2)
    labels = {"time": [0, 0.5, 1], "space": [*"xy"], "keypoints": ["nose"], "individuals": [*"ab"]}
    source = xr.Dataset({"position": ([*labels], places)}, labels, {"ds_type": "poses"})
    if engine:
        source.to_netcdf(tmp_path / "poses.nc", engine=engine)
        source = tmp_path / "poses.nc"
    last = read_tracks(source)[["time", "id", "x", "y"]].to_numpy().tolist()[-2:]
    assert last == [[1, "a", 8, 10], [1, "b", 9, 11]]


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, "dog") for name in ("Dog_A", "DogA", "black dog", "sheepdog2", "DRONE-1")]
    + [(name, "sheep") for name in ("Sheep_A", "Dogberry", "no_dog", "dog_trial_sheep3")],
)
def test_an_animals_name_tells_a_dog(name, kind):
    assert read_tracks(pd.DataFrame({"id": [name], "x": [0], "y": [0]}))["kind"][0] == kind


def test_one_collar_with_a_repeated_time_names_both_lines(tmp_path):
    (path := tmp_path / "collar.csv").write_text("t,x,y\n0,0,0\n1,5,5\n1,5,5\n2,9,9\n3,8,8\n")
    assert read_tracks(path)["time"].tolist() == [0, 1, 2, 3]
    path.write_text(path.read_text().replace("1,5,5\n2", "1,5,6\n2"))
    with pytest.raises(HerdingError, match="on lines 3 and 4"):
        read_tracks(path)


def test_files_are_joined_only_if_they_have_different_animals_at_the_same_times():
    def drives(*files):
        tables = [
            pd.DataFrame(
                {"time": start + k, "id": name, "x": k, "y": 0} for k in range(3) for name in names
            )
            for start, names in files
        ]
        return [sorted(each.animals) for each in joined_collars(read_all(tables, Crowd()))]

    pair = ["sheep 1", "sheep 2"]
    assert drives((0, [1]), (0, [2]), (0, [1]), (0, [2])) == [pair, pair]
    assert drives((0, [1]), (9, [2])) == [pair[:1], pair[1:]]
    assert drives((0, [1, 2]), (1, ["dog"])) == [["dog dog", *pair]]
    with pytest.raises(HerdingError, match="not all of one drive"):
        drives((0, [1, 2]), (0, [1, 2]), (0, ["dog"]))


def test_only_a_lone_track_is_a_dog_by_the_name_of_its_file(tmp_path):
    for rows, kind in (("0,0,0\n1,5,5", "dog"), ("0,0,0\n0,5,5", "sheep")):
        (path := tmp_path / "dog.csv").write_text(f"t,x,y\n{rows}")
        assert {*read_tracks(path)["kind"]} == {kind}
