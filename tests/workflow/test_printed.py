"""The smoke study's runs by the printed method, its departures, and the figures' bands."""

import numpy as np
import pandas as pd
import pytest

import herding
from tests.public import experiment_of


def table(results, name, **options):
    return pd.read_csv(results / f"tables/{name}.csv", **options)


@pytest.mark.parametrize("name", ["table1", "table2", "outcomes"])
def test_the_printed_tables_have_the_engines_columns(results, name):
    assert list(table(results, f"printed_{name}")) == list(table(results, name))


def test_printed_table_1_follows_from_the_printed_runs(results):
    errors = table(results, "printed_table1", index_col=[0, 1, 2])["error_percent"]
    assert set(errors.index.unique("level")) == {"M16", "M24", "N100"}
    ours, theirs = (results / f"printed/runs/S2/{level}.nc" for level in ("N100", "M40"))
    assert herding.read_run(ours).method == "printed"
    assert errors["S2", "N100", "u"] == pytest.approx(herding.compare(ours, theirs)["u_percent"])


def test_printed_table_2_has_all_levels_in_dense_arrays(results):
    megabytes = table(results, "printed_table2", index_col="level")["megabytes"]
    assert list(megabytes.index) == ["M16", "M24", "M40", "N100", "N400"]
    assert megabytes["M40"] / megabytes["M24"] == pytest.approx((40 / 24) ** 4, rel=0.1)
    assert megabytes["N400"] / megabytes["N100"] == pytest.approx(4**2, rel=0.2)


def test_the_printed_verdicts_stand_beside_this_studys_own(results):
    printed, engine = (table(results, f"{m}claims", index_col=0) for m in ("printed_", ""))
    assert printed["verdict_engine"].equals(engine["verdict"][printed.index])
    assert "verdict_printed" not in engine  # the stored ones are for the paper's settings


def test_a_departure_is_measured_against_its_own_reference_and_shares_the_other_runs(results):
    errors = table(results, "departures", index_col=[0, 1, 2])["J_percent"]
    assert list(errors.index.unique("departure")) == ["base", "start", "engine"]
    ours, theirs = results / "printed/runs/S1/N100.nc", results / "printed/departures/start/S1"
    assert not (theirs / "N100.nc").exists()
    expected = herding.compare(ours, theirs / "M24.nc")["J_percent"]
    assert errors["start", "S1", "N100"] == pytest.approx(expected)


def test_the_norms_of_the_density_include_table_1s_and_the_plain_distance(results):
    norms = table(results, "table1_density", index_col=[0, 1, 2])["value"]["S3", "N400"]
    table_1 = table(results, "table1", index_col=[0, 1, 2])["error_percent"]
    assert norms["L¹, relative, in percent"] == pytest.approx(table_1["S3", "N400", "rho"])
    sheep, grid = (herding.read_run(results / f"runs/S3/{at}.nc") for at in ("N400", "M40"))
    difference = -grid.density.values
    for frame, positions in zip(difference, sheep.positions.values, strict=True):
        np.add.at(frame, tuple(((positions.T + 100) // 5).astype(int)), 1 / 400 / 25)
    distances = 5 * np.linalg.norm(difference, axis=(1, 2))
    assert norms["L², absolute, mean over time"] == pytest.approx(np.trapezoid(distances) / 10)


def test_a_band_is_the_spread_of_small_crowds_over_the_root_of_the_size(results):
    experiment = experiment_of(herding.read_run(results / "runs/S3/N100.nc"))
    crowds = (experiment.changed(crowd={"size": 32, "seed": seed}) for seed in (1, 2, 3))
    spread = np.std([herding.run(each)["cost"].values[-1] for each in crowds], ddof=1)
    middle = herding.read_run(results / "runs/S3/M40.nc")["cost"].values[-1]
    curves = pd.read_csv(results / "figures/figure3.csv", index_col="curve")
    for size in (100, 400):
        half = 1.96 * spread * np.sqrt(32 / size)
        assert list(curves["y"][f"95 % of N{size}"]) == pytest.approx(
            [middle - half, middle + half]
        )
