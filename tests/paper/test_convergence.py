"""On made-up errors, whose rates and spreads are known."""

import numpy as np
import pandas as pd
import pytest

from herding.paper.convergence import (
    convergence_table,
    draw_error_against_time,
    draw_rates,
    mean_errors,
    mean_excess,
    rates,
    rates_table,
    replay_table,
)
from herding.plots.style import save


def samples_of(errors, scenario="S"):
    """From each run's error, by series and level."""
    return pd.DataFrame(
        {"scenario": scenario, "series": series, "level": level, "seconds": 1.0}
        | dict.fromkeys(["u", "J", "paths", "rho"], error)
        for (series, level), runs in errors.items()
        for error in runs
    )


def test_the_fit_leaves_out_what_the_reference_spoils():
    """Sobol's errors go as 1/N, until the reference's own 1e-3 takes over."""
    sizes = 10 ** np.arange(1, 6)
    errors = {("sobol", f"N{size}"): 2 * [max(1 / size, 1e-3)] for size in sizes}
    errors |= {("random", f"N{size}"): 2 * [size**-0.5] for size in sizes}
    samples = samples_of(errors | {("grid", "M10"): [1]})
    means = mean_errors(samples, "N400000")
    fits = rates(samples, means).query("quantity == 'u'").set_index("series")
    assert fits["rate"].to_dict() == pytest.approx({"sobol": 1, "random": 0.5})
    assert fits["to_size"].to_dict() == {"sobol": 100, "random": 100000}


@pytest.mark.parametrize(
    ("reference", "distance", "own"),
    [(200, 1 / 100 - 1 / 200, 1 / 200), (1600, np.sqrt(1 / 100 + 1 / 1600), 1 / 40)],
    ids=["a bias of 1/N", "a noise of 1/sqrt(N)"],
)
def test_the_references_own_error_is_found_from_a_distance_to_it(reference, distance, own):
    means = mean_errors(samples_of({("sobol", "N100"): [distance]}), f"N{reference}")
    np.testing.assert_allclose(means["reference_error"], own)


def test_an_interval_is_students_and_few_seeds_borrow_their_spread():
    """Student's quantile for 7 degrees of freedom is 2.3646, and these logarithms' s² is 8/7."""
    errors = {("sobol", "N1"): np.exp(4 * [1, -1]), ("sobol", "N2"): [1]}
    means = mean_errors(samples_of(errors), "N4").query("quantity == 'u'")
    np.testing.assert_allclose(means["error"], 1)
    np.testing.assert_allclose(np.log(means["high"]), 2.3646 * np.sqrt([1 / 7, 8 / 7]), rtol=1e-4)
    np.testing.assert_allclose(means["low"] * means["high"], 1)


def test_a_rates_interval_covers_the_truth_19_times_in_20(rng):
    def trial(name):
        noise = np.exp(0.4 * rng.standard_normal((3, 3)))
        errors = {("random", f"N{4**k}"): 2.0**-k * noise[k] for k in range(3)}
        return samples_of(errors, name)

    samples = pd.concat(map(trial, range(150)))
    levels = samples[["scenario", "series", "level"]].drop_duplicates()
    fits = rates(samples, levels.assign(quantity="u", fitted=True))
    covered = ((fits["low"] < 0.5) & (fits["high"] > 0.5)).sum()
    assert 135 <= covered <= 149  # of a binomial law, all but 0.3 %


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Data has no positive values")
def test_dogs_that_stand_have_no_rate(tmp_path):
    errors = {(series, f"N{size}"): [0, 0] for series in ("random", "sobol") for size in (2, 4)}
    samples = samples_of(errors | {("grid", "M10"): [0]})
    means = mean_errors(samples, "N8")
    fits = rates(samples, means)
    assert rates_table(fits).markdown().count("too few sizes") == 8
    assert "nan" not in convergence_table(means, "N8").markdown()
    save(lambda: draw_rates(means, fits), [tmp_path / "rates.pdf"])
    save(lambda: draw_error_against_time(means), [tmp_path / "costs.pdf"])


def test_the_excess_of_a_replay_has_students_interval():
    """The mean is 1, s is 2, and the quantile for 2 degrees of freedom 4.3027."""
    excess = {"excess_percent": [-1, 1, 3], "still": [9, 11, 13]}
    data = mean_excess(pd.DataFrame({"scenario": "S", "level": "N5", **excess}))
    assert data["high"].item() == pytest.approx(1 + 4.3027 * 2 / 3**0.5, rel=1e-4)
    cells = ["3", "1.0 (-4.0 to 6.0)", "3.0", "11 (6.0 to 16)", "13"]
    assert list(replay_table(data, "M9").rows[0][2:]) == cells
