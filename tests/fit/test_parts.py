"""The forecasts, the baselines and the intervals, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from herding import Experiment, HerdingError, run
from herding.fit.bootstrap import resamples_of
from herding.fit.drives import drive_of
from herding.fit.experiment import fitted_experiment, request_of
from herding.fit.forecast import Model, errors_of, windows_of
from herding.fit.report import interval_text, verdict
from herding.fit.validation import BASELINES, baseline_errors, held_out_of, training_of
from herding.model.user_terms import NO_TERMS, user_terms
from herding.settings.groups import Crowd
from herding.tracks import read_all

TIMES = np.arange(200) / 10


def windows(*paths, drives=1, times=TIMES, horizon=2.0):
    """Return the windows of sheep whose places are these complex functions of the time."""
    table = pd.concat(
        pd.DataFrame({"time": times, "id": k, "x": path(times).real, "y": path(times).imag})
        for k, path in enumerate(paths)
    )
    return windows_of([drive_of(*read_all([table], Crowd()))] * drives, horizon, 1.0, 0.1)


def test_a_forecast_follows_a_sheep_that_glides_to_rest_at_uneven_times(rng):
    uneven = np.sort(TIMES + rng.uniform(-0.04, 0.04, 200))
    tracks = windows(lambda t: (3 + 4j) * np.exp(-0.3 * t), times=uneven)
    for friction, low, high in ((0.3, 0, 1e-4), (0.6, 0.05, np.inf)):
        crowd = {"friction": friction, "potential": {"attraction": 0, "repulsion": 0}}
        errors = errors_of(Model(Experiment(crowd=crowd), NO_TERMS, 0.1, 0.1), tracks)
        assert low <= tracks.mean_lengths(errors)[-1] < high


def test_the_baselines_of_two_sheep_on_straight_lines():
    tracks = windows(lambda t: (3 + 4j) * t, lambda t: (3 - 4j) * t)
    errors = [tracks.mean_lengths(each)[-1] for each in baseline_errors(tracks, tracks).values()]
    assert errors == pytest.approx([2 * 5, 0, 2 * 4, 0], abs=1e-6)


@pytest.mark.parametrize("horizon", [0.4, 2.0])
def test_held_out_windows_share_no_forecast_time_with_the_others(horizon):
    def starts(windows):
        return 100 * windows.drive + (windows.begin + windows.lead) * windows.horizon / 2

    judged = held_out_of(windows(lambda t: 1j * t, drives=2))
    training = training_of(windows(lambda t: 1j * t, drives=2, horizon=horizon), judged)
    delays = starts(training)[:, None] - starts(judged)
    assert 0 < len(judged) < len(training)
    assert ((delays > 2 - 1e-6) | (delays < 1e-6 - horizon)).all()


def test_the_words_agree_with_the_numbers():
    assert interval_text(29.58, 29.61) == "29.58 to 29.61"
    rows = {"lag": 1, "gain": [0.5, 0.4, 0.3, 0.2], "low": [0.4, -0.1, 0.2, 0.1]}
    beats, words = verdict(pd.DataFrame({"forecast": BASELINES, **rows}))
    assert not beats
    assert "“it keeps its velocity” may be chance" in words


def test_the_interval_of_a_mean_over_drives_is_students(rng):
    resamples, values = resamples_of(windows(lambda t: 1j * t, drives=12)), rng.normal(size=12)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    width = resamples.half_width(resamples.counts @ values / 12)
    assert width == pytest.approx((high - low) / 2, rel=0.05)


@pytest.mark.parametrize(("kind", "is_tried"), [("particles", True), ("mean_field", False)])
def test_sheep_without_inertia_are_not_tried_for_a_grid(kind, is_tried):
    scene = {"crowd": {"size": 10}, "time": {"horizon": 10}}
    assert request_of(None, None, {"solver": {"kind": kind}}, scene).tries_first_order == is_tried


def test_an_experiment_that_was_fitted_with_a_force_is_refused_without_it():
    def wind(crowd):
        return [0.5, 0.0]

    request = request_of(
        None, None, {}, {"crowd": {"size": 3}, "dogs": {}, "time": {"horizon": 0.1}}
    )
    model = Model(request.experiment, user_terms([wind], ()), 0.05, 1)
    fitted = fitted_experiment(request, model, pd.Series({"crowd.noise": 0.0}))
    with pytest.raises(HerdingError, match="needs your force wind"):
        run(fitted)
    assert run(fitted, forces=[wind]).forces == "wind"
