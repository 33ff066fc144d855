"""Tracks are told from crowds by their values, whatever their columns are called."""

import numpy as np
import pandas as pd
import pytest

from herding import HerdingError
from tests.experiment.crowd_file.files import taken
from tests.experiment.crowd_file.test_advice import advised

PLACES, PACE = (
    np.array([[1.25, 1.5], [20.5, 29.5], [7.75, 16.5], [34.5, 4.25]]),
    np.array([0.375, 0.125]),
)


def tracks(frames=6, lag=0, pace=PACE):
    """Four sheep, each of which reports every 600 s, and `lag` seconds after the one before."""
    k, i = np.divmod(np.arange(4 * frames), 4)
    seconds = 600 * k + lag * i
    x, y = (PLACES[i] + np.outer(seconds / 600, pace)).T
    dates = pd.Timestamp("2021-05-03 08:00") + pd.to_timedelta(seconds, "s")
    return pd.DataFrame(
        {
            "unit": np.array([*"abcd"])[i],
            "nr": 7 + i,
            "shot": k + 1,
            "stamp": dates,
            "secs2": seconds,
            "x": x,
            "y": y,
        }
    )


def read(folder, table, **settings):
    return taken(folder, table.to_csv(index=False), **settings)


@pytest.mark.parametrize("order", ["stamp", "unit"])
@pytest.mark.parametrize("who", [["unit"], ["nr"], []], ids=str)
def test_an_unread_column_of_dates_is_the_time(tmp_path, who, order):
    crowd = read(tmp_path, tracks().sort_values(order, kind="stable")[[*who, "stamp", "x", "y"]])
    np.testing.assert_array_equal(crowd.sheep[:2].T, PLACES)
    assert not crowd.warnings


@pytest.mark.parametrize(
    "style", ["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%H:%M", "%d %b %Y %H:%M"]
)
def test_one_collar_is_one_sheep(tmp_path, rng, style):
    table = tracks(50).query("nr == 7")[["unit", "stamp", "x", "y"]]
    table = table.assign(
        stamp=table.stamp.dt.strftime(style),
        sats=rng.integers(4, 9, 50),
        fix=rng.choice([*"ABCDEFGH"], 50),
    )
    crowd = read(tmp_path, table)
    np.testing.assert_array_equal(crowd.sheep[:2].T, PLACES[:1])
    assert "follows one sheep through 50 frames" in crowd.warnings[0]


@pytest.mark.parametrize("order", ["shot", "nr"])
@pytest.mark.parametrize("columns", [["shot"], ["unit", "shot"], ["nr", "secs2"]], ids=str)
def test_numbers_in_step_give_a_warning_and_the_first_advice_is_right(tmp_path, columns, order):
    table = tracks().sort_values(order, kind="stable")[[*columns, "x", "y"]]
    (warning,) = read(tmp_path, table).warnings
    right, confirmed = (read(tmp_path, table, **each) for each in advised(warning))
    np.testing.assert_array_equal(right.sheep[:2].T, PLACES)
    assert (confirmed.sheep.shape[1], right.warnings, confirmed.warnings) == (24, [], [])


def test_a_crowd_with_other_columns_stays_a_crowd(tmp_path, rng):
    born = pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(0, 999, 40), "D")
    table = pd.DataFrame(
        {"row": range(40), "age": rng.integers(1, 9, 40), "lame": rng.integers(0, 2, 40)}
        | {"breed": sorted(rng.choice(["Texel", "Merino"], 40)), "kg": rng.normal(60, 5, 40)}
        | {"x": rng.random(40), "y": rng.random(40)}
    )
    named = table.assign(name=[f"ewe {k}" for k in range(40)], born=born.sort_values())
    for each, warnings in (
        (table, 0),
        (table.assign(id=range(40), born=born), 0),
        (table.assign(born=born), 1),
        (named, 1),
    ):
        crowd = read(tmp_path, each)
        assert (crowd.sheep.shape[1], len(crowd.warnings)) == (40, warnings)


@pytest.mark.parametrize("pace", [PACE, 1000 * PACE], ids=["grazing", "on the move"])
def test_collars_out_of_step_are_one_crowd_and_each_has_its_own_velocity(tmp_path, pace):
    table = tracks(lag=130, pace=pace)[["unit", "stamp", "x", "y"]]
    for frame in (0, 4):
        crowd = read(tmp_path, table.drop(9), frame=frame, frame_rate=2)
        np.testing.assert_allclose(crowd.sheep[:2].T, table[["x", "y"]][frame:][:4], rtol=1e-14)
        np.testing.assert_allclose(crowd.sheep[2:].T, [2 * pace] * 4, rtol=1e-12)
        assert "its 4 sheep report at different times" in crowd.warnings[0]


@pytest.mark.parametrize(
    "columns",
    [["shot", "nr", "x", "y"], ["nr", "shot", "x", "y"], ["shot", "none", "x", "y", "score"]],
    ids=str,
)
def test_the_first_advice_for_a_table_without_names_is_right(tmp_path, columns):
    table = tracks().assign(none=-1, score=lambda each: each.nr / 11)
    text = table[columns].to_csv(index=False, header=False)
    with pytest.raises(HerdingError, match=r"is the frame.* \(4 sheep\)") as refusal:
        taken(tmp_path, text)
    crowd = taken(tmp_path, text, **advised(str(refusal.value))[0])
    np.testing.assert_array_equal(crowd.sheep[:2].T, PLACES)


@pytest.mark.parametrize("order", ["shot", "nr"])
@pytest.mark.parametrize("header", [False, True], ids=["no names", "unknown names"])
@pytest.mark.parametrize("columns", ["shot nr u w height", "u w shot nr height", "secs2 u w"])
def test_whole_pixels_are_not_taken_for_counts(tmp_path, rng, columns, header, order):
    table = tracks().sort_values(order, kind="stable")
    table = table.assign(u=8 * table.x, w=8 * table.y, height=rng.normal(1.7, 0.1, 24))
    with pytest.raises(HerdingError) as refusal:
        taken(tmp_path, text := table[columns.split()].to_csv(index=False, header=header))
    crowd = taken(tmp_path, text, **advised(str(refusal.value))[0])
    np.testing.assert_array_equal(crowd.sheep[:2].T, 8 * PLACES)


def test_a_steady_walk_is_not_taken_for_a_count(tmp_path, rng):
    table = tracks().sort_values("nr", kind="stable")[["nr", "shot", "x", "y"]]
    table = table.assign(y=table.y + rng.normal(0, 1, 24), height=rng.normal(1.7, 0.1, 24))
    with pytest.raises(HerdingError, match=r"columns to \[id, frame, x, y, _\]"):
        taken(tmp_path, table.to_csv(index=False, header=False))


@pytest.mark.parametrize("columns", ["x y shot nr", "hours x y height", "hours nr x y"])
def test_four_columns_with_a_count_give_a_warning_and_the_first_advice_is_right(
    tmp_path, rng, columns
):
    table = tracks().assign(hours=lambda each: 1.3**each.shot, height=rng.normal(1.7, 0.1, 24))
    text = table[columns.split()].to_csv(index=False, header=False)
    (warning,) = taken(tmp_path, text).warnings
    first, *_, last = (taken(tmp_path, text, **each) for each in advised(warning))
    np.testing.assert_array_equal(first.sheep[:2].T, PLACES)
    assert (last.sheep.shape[1], first.warnings, last.warnings) == (24, [], [])


def test_one_collar_at_uneven_times_gives_a_warning(tmp_path, rng):
    table = tracks(20).query("nr == 7")[["x", "y"]].assign(hours=rng.random(20).cumsum())
    (warning,) = read(tmp_path, table).warnings
    crowd = read(tmp_path, table, **advised(warning)[0])
    np.testing.assert_array_equal(crowd.sheep[:2].T, PLACES[:1])


@pytest.mark.parametrize("x", [[0, 1, 2], [0.1, 0.8, 1.5], [0.1, 0.3, 0.9]], ids=str)
@pytest.mark.parametrize("speeds", [[0.5], [-1, 0, 2]], ids=str)
def test_a_lattice_without_names_is_a_crowd(tmp_path, rng, x, speeds):
    velocities = rng.choice(speeds, (2, 9))
    sheep = np.array([np.repeat(x, 3), np.tile([0, 1, 2], 3), *velocities])
    crowd = taken(tmp_path, pd.DataFrame(sheep.T).to_csv(index=False, header=False))
    np.testing.assert_array_equal(crowd.sheep, sheep)


def test_each_body_part_is_offered_once_and_with_the_time(tmp_path):
    table = tracks()
    parts = {f"{part}.{axis}": table[axis] + k for k, part in enumerate("abcd") for axis in "xy"}
    table = pd.DataFrame({"walker": table.nr, "simT": table.shot / 2, **parts})
    with pytest.raises(HerdingError) as refusal:
        read(tmp_path, table)
    crowds = [read(tmp_path, table, **each).sheep[:2].T for each in advised(str(refusal.value))]
    np.testing.assert_array_equal(crowds, [PLACES + k for k in range(4)])


def test_a_failed_fix_is_named_where_it_matters(tmp_path):
    table = tracks(3).assign(lon=lambda each: 9 + each.x / 1e5, lat=lambda each: 47 + each.y / 1e5)
    table.loc[11, ["lon", "lat"]] = -9999.99
    table = table[["unit", "stamp", "lon", "lat"]]
    assert read(tmp_path, table).sheep.shape[1] == 4
    for settings in ({"frame": 2}, {"frame": 1, "frame_rate": 1}):
        with pytest.raises(HerdingError, match=r"line 13: .* remove the line\.$"):
            read(tmp_path, table, **settings)


@pytest.mark.parametrize("last", ["Total,64,51.75", ",64.0,51.8", "Average:,16,12.9"])
def test_a_row_of_totals_is_no_sheep(tmp_path, last):
    rows = "".join(f"{k},{x},{y}\n" for k, (x, y) in enumerate(PLACES))
    with pytest.raises(HerdingError, match="line 6: it looks like a row of totals"):
        taken(tmp_path, f"id,x,y\n{rows}{last}")


def test_a_sum_by_chance_is_a_sheep(tmp_path):
    for text in ("0 0\n1 1\n2 2\n3 3", "1 0\n-1 0\n0 1\n0 -1\n0 0"):
        assert taken(tmp_path, text).sheep.shape[1] == len(text.splitlines())


def test_names_that_come_round_without_a_time_give_a_warning(tmp_path):
    (warning,) = read(tmp_path, tracks()[["unit", "x", "y"]]).warnings
    assert warning.endswith("Or add a column of times.")


def test_a_missing_date_neither_spoils_a_crowd_nor_hides_tracks(tmp_path, rng):
    table = tracks()[["stamp", "x", "y"]]
    table.loc[9] = None
    assert read(tmp_path, table.assign(unit=tracks().unit)).sheep.shape[1] == 4
    crowd = tracks().assign(stamp=rng.permutation(table.stamp))[["stamp", "x", "y"]]
    assert read(tmp_path, crowd).sheep.shape[1] == 24
