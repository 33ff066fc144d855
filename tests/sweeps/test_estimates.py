import math
from io import StringIO

import numpy as np
import pandas as pd
import pytest

import herding
from herding.sweeps.sweep import _show

NEVER = math.nan


def median_times(times, horizons):
    """The estimate for each row of `times`, which are the runs of one case."""
    cases, seeds = np.indices(np.shape(times)).reshape(2, -1)
    columns = {"case": cases, "seed": seeds, "penned_time": np.ravel(times), "horizon": horizons}
    return herding.estimate(pd.DataFrame(columns), "penned_time")


@pytest.mark.parametrize(
    ("times", "horizons", "median"),
    [
        ([1, 2, 9, NEVER, NEVER], 10, 9),  # that of the successes alone is 2
        ([1, 2, NEVER, NEVER, NEVER], 10, math.inf),
        ([1, 3], 10, 2),
        ([1, 2, 6, NEVER], 10, 4),
        ([1, NEVER], 10, math.inf),
        ([NEVER] * 5, 10, math.inf),
        # Two runs leave at t = 2. The survival is 5/6 after t = 1, 5/9 after 3, and 5/18 after 4.
        ([1, NEVER, NEVER, 3, 4, NEVER], [9, 2, 2, 9, 9, 9], 4),
    ],
)
def test_the_median_time_counts_the_runs_that_never_succeed(times, horizons, median):
    assert median_times([times], horizons)["estimate"].item() == median


@pytest.mark.parametrize("runs", [5, 16])
def test_its_interval_holds_the_true_median_about_as_often_as_it_says(rng, runs):
    samples = rng.exponential(size=(300, runs))
    found = median_times(np.where(samples < 1.5, samples, NEVER), 1.5)
    covered = (found["low"] <= math.log(2)) & (math.log(2) <= found["high"])
    assert 0.91 < covered.mean() < 0.99  # three standard errors round 95 %


def test_too_few_runs_have_no_interval():
    assert median_times([[1, 2, 3, 4]], 9)[["low", "high"]].isna().all(axis=None)


@pytest.fixture
def table():
    columns = {"controller": ["$a$"] * 3 + ["b"] * 3, "seed": [0, 1, 2] * 2}
    columns |= {"mean_cost": [1, 2, 3, 5, 7, NEVER], "horizon": 9, "stopped": [None] * 5 + ["!"]}
    return pd.DataFrame(columns)


def test_a_mean_has_students_interval(table):
    found = herding.estimate(table.assign(stopped=""), "mean_cost")
    assert found[["runs", "counted", "estimate"]].to_numpy().tolist() == [[3, 3, 2], [3, 2, 6]]
    assert list(found["high"]) == pytest.approx([2 + 4.302653 / 3**0.5, 6 + 12.706205])


@pytest.mark.parametrize("column", ["mean_cost", "penned_time"])
def test_a_combination_with_a_run_that_stopped_has_no_estimate(table, column):
    found = herding.estimate(table.rename(columns={"mean_cost": column}), column)
    np.testing.assert_array_equal(found[["estimate", "stopped"]], [[2, 0], [np.nan, 1]])
    assert list(herding.estimate(table, "stopped")["estimate"]) == [0, 1 / 3]


def test_nor_does_it_count_against_the_share_penned(table, tmp_path, capsys):
    table = table.rename(columns={"mean_cost": "penned_time"})
    _show(table, None, None, tmp_path / "a.pdf")
    assert capsys.readouterr().out.splitlines()[2].split() == ["b", "2", "of", "2", "1", "stopped"]
    shares = herding.plot_sweep(table).axes[1].lines[0].get_ydata()
    np.testing.assert_array_equal(shares, [1, np.nan])


def test_labels_that_were_read_as_missing_are_refused_with_the_cure():
    text = "case,seed,final_x,horizon,stopped\nNone,0,1,9,\nNA,0,5,9,\n"
    with pytest.raises(herding.HerdingError, match=r"values of case are missing.*keep_default_na"):
        herding.estimate(pd.read_csv(StringIO(text)), "final_x")
    table = pd.read_csv(StringIO(text), keep_default_na=False, na_values=[""])
    assert list(herding.estimate(table, "final_x")["estimate"]) == [1, 5]


def test_the_figure_draws_those_estimates(table, tmp_path):
    (axes,) = herding.plot_sweep(table.assign(stopped=None), out=tmp_path / "a.pdf").axes
    points, first, _, _ = axes.lines
    assert list(points.get_ydata()) == [2, 6]
    assert list(first.get_ydata()) == pytest.approx([2 - 2.484138, 2 + 2.484138])
    assert (tmp_path / "a.pdf").exists()


def test_a_sampled_key_is_binned_and_its_seeds_count_as_one():
    values = np.arange(16.0).repeat(2) + 0.5
    columns = {"sample": np.arange(16).repeat(2), "crowd.noise": values, "seed": [0, 1] * 16}
    table = pd.DataFrame(columns | {"final_x": values, "horizon": 1})
    found = herding.estimate(table, "final_x", "crowd.noise")
    assert found[["crowd.noise", "estimate"]].to_numpy().tolist() == [[4, 4], [12, 12]]
    assert found["high"][0] == pytest.approx(4 + 2.364624 * (6 / 8) ** 0.5)
