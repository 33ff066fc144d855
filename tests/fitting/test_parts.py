"""The forecasts, the baselines and the intervals, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from herding import Experiment
from herding.experiment.groups import Crowd
from herding.fitting.baselines import baseline_errors
from herding.fitting.drives import drive_of, horizon_of, scales_of
from herding.fitting.forecast import Model, errors_of
from herding.fitting.judging import split
from herding.fitting.problem import mean_lengths
from herding.fitting.request import request_of
from herding.fitting.uncertainty import resamples_of
from herding.fitting.windows import windows_of
from herding.model.user_terms import NO_TERMS
from herding.runs.tracks import recorded
from tests.flocks import drives

TIMES = np.arange(200) / 10


def windows(*paths, drives=1, times=TIMES):
    """Return the windows of sheep whose places are these complex functions of the time."""
    table = pd.concat(
        pd.DataFrame({"time": times, "id": k, "x": path(times).real, "y": path(times).imag})
        for k, path in enumerate(paths)
    )
    return windows_of([drive_of(recorded(table, Crowd()))] * drives, 2.0, 0.1)


def test_a_forecast_follows_a_sheep_that_glides_to_rest_at_uneven_times(rng):
    uneven = np.sort(TIMES + rng.uniform(-0.04, 0.04, 200))
    tracks = windows(lambda t: (3 + 4j) * np.exp(-0.3 * t), times=uneven)
    for friction, low, high in ((0.3, 0, 1e-4), (0.6, 0.05, np.inf)):
        crowd = {"friction": friction, "potential": {"attraction": 0, "repulsion": 0}}
        errors = errors_of(Model(Experiment(crowd=crowd), NO_TERMS, 20, 0.1), tracks)
        assert low <= mean_lengths(errors, tracks)[-1] < high


def test_the_baselines_of_two_sheep_on_straight_lines():
    tracks = windows(lambda t: (3 + 4j) * t, lambda t: (3 - 4j) * t)
    errors = [mean_lengths(each, tracks)[-1] for each in baseline_errors(tracks, tracks).values()]
    assert errors == pytest.approx([2 * 5, 0, 2 * 4, 0], abs=1e-6)


def test_the_default_horizon_ends_where_the_sheep_have_half_forgotten_their_heading():
    def correlation(lag):
        """Return that of successive moves, for a velocity with noise and a friction of 0.5."""
        lost = -np.expm1(-0.5 * lag)
        return lost**2 / (2 * (0.5 * lag - lost))

    tables = drives(4, 0, {"crowd.friction": 0.5, "crowd.noise": 1}, frames=2400, substeps=1)
    roaming = [drive_of(recorded(table, Crowd())) for table in tables]
    expected = optimize.brentq(lambda lag: correlation(lag) - correlation(0.4) / 2, 0.4, 20)
    assert horizon_of(roaming, scales_of(roaming)) == pytest.approx(expected, rel=0.25)


def test_held_out_windows_share_no_forecast_time_with_the_others():
    training, judged = split(windows(lambda t: 1j * t, drives=2))
    assert 0 < len(judged) < len(training)
    for drive, begin in zip(judged.drive, judged.begin, strict=True):
        assert (abs(training.begin[training.drive == drive] - begin) >= 2).all()


def test_the_interval_of_a_mean_over_drives_is_students(rng):
    resamples, values = resamples_of(windows(lambda t: 1j * t, drives=12)), rng.normal(size=12)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    width = resamples.half_width(resamples.counts @ values / 12)
    assert width == pytest.approx((high - low) / 2, rel=0.05)


@pytest.mark.parametrize(("kind", "is_tried"), [("particles", True), ("mean_field", False)])
def test_sheep_without_inertia_are_not_tried_for_a_grid(kind, is_tried):
    scene = {"crowd": {"size": 10}, "time": {"horizon": 10}}
    assert request_of(None, None, {"solver": {"kind": kind}}, scene).tries_first_order == is_tried
