import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from herding import HerdingError
from herding.sweeps.measure import fewest_herders, run_trial, trial
from herding.sweeps.scores import herders_scores, paired_ratio, pairs_of, pairs_table, scores_of
from tests.general import left_to_itself

# A crowd that walks east at unit speed, from 10 before its destination.
WALK = left_to_itself(
    8,
    16,
    crowd={"size": 3, "friction": 0, "region": [[0, 0], [0, 0]], "velocities": [[1, 1], [0, 0]]},
    dogs={"max_speed": 5},
    cost={"destination": [10, 0]},
    controller={"rule": "still"},
)
REST = {"horizon": 10, "distance": 1, "decision_seconds": 0.002, "longest_seconds": 0.1}
REST |= {"lasts": 1, "cost": 5}
COUNTING = """
import numpy as np

calls = []

def once(simulation):
    calls.append(1)
    return [[3, 4] if len(calls) == 1 else [0, 0]] * 4

def drawing(simulation):
    return [[np.random.rand(), 0]] * 4

def flat(simulation):
    return [1, 0]

def wrong(simulation):
    return 1 / 0
"""


@pytest.mark.parametrize(
    ("bounds", "time"),
    [
        ({"at_most": {"distance": 7.2}}, 3),
        ({"at_most": {"distance": 7.2}, "at_least": {"time": 5, "order": 0.99, "vx": 0.99}}, 5),
        ({"at_most": {"distance": 2.2, "variance": 1e-9}}, 8),
        ({"at_most": {"distance": 1}}, math.nan),
        ({"at_least": {"vy": 0.1}}, math.nan),
    ],
    ids=range(5),
)
def test_a_run_ends_when_all_its_bounds_hold(bounds, time):
    outcome = trial(WALK, bounds, lambda simulation: [[3, 4], [0, 0], [0, 0], [0, 1]])
    assert outcome["time"] == pytest.approx(time, nan_ok=True)
    assert outcome["distance"] == pytest.approx(1.5 * min(8, time))


@pytest.mark.parametrize(("lasting", "lasts"), [({"distance": 2.1}, 1), ({"vx": 0.5}, 0)])
def test_a_whole_run_has_a_cost_and_says_whether_its_success_lasts(lasting, lasts):
    """J = (10 − t)²/4 has the mean 31/3 up to t = 8, and the trapezoid rule adds 1/96."""
    bounds = {"at_most": {"distance": 7.2}}
    outcome = trial(WALK, bounds, lambda simulation: [[3, 4]] * 4, {"at_most": lasting})
    assert [outcome[key] for key in ("time", "distance", "lasts")] == [3, 15, lasts]
    assert outcome["cost"] == pytest.approx(31 / 3 + 1 / 96)


@pytest.mark.parametrize(("needed", "fewest"), [(1, 1), (3, 3), (5, math.nan)])
def test_the_fewest_herders_are_those_before_the_first_failure(monkeypatch, needed, fewest):
    def outcome(experiment, bounds, own):
        dogs = len(experiment["dogs"]["positions"])
        return {"time": 12 / dogs if dogs >= needed else math.nan, "stopped": ""}

    monkeypatch.setattr("herding.sweeps.measure.run_trial", outcome)
    row = fewest_herders(WALK.changed(crowd={"size": 9}).model_dump(), {}, {})
    assert [row["herders"], row["time"]] == pytest.approx([fewest, 12 / fewest], nan_ok=True)


def test_the_fewest_herders_of_two_seeds_have_their_mean_as_median():
    scores = herders_scores(pd.DataFrame({"herders": [3, 4], "time": [9, 5], "stopped": None}))
    assert scores == {"herders": 3.5, "fewest": 3, "most": 4, "time": 7}


def test_a_sheep_through_a_fence_is_neither_an_error_nor_a_failure():
    task = WALK.changed(terrain={"fences": [[[5, -9], [5, 9]]], "fence_speed": 0.1})
    runs = pd.DataFrame([trial(task, bounds := {"at_most": {"distance": 3}})])
    assert "got through a fence" in runs["stopped"][0]
    assert np.isnan([scores_of(runs)[key] for key in ("success_percent", "median_time")]).all()
    (pair,) = pairs_of({"mine": runs, "rule": runs.assign(stopped=None, time=1, cost=1)}, ["rule"])
    assert np.isnan([pair["time"], pair["distance"], pair["cost"]]).all()
    search = pd.DataFrame([fewest_herders(task.model_dump(), bounds, {})])
    assert math.isnan(herders_scores(search)["herders"])


@pytest.fixture
def own(tmp_path):
    (tmp_path / "mine.py").write_text(COUNTING)

    def own(name):
        given = {"controller": [f"{tmp_path}/mine.py:{name}"]}
        task = WALK.changed(crowd={"seed": 7}).model_dump()
        return run_trial(task, {"at_least": {"time": 2}}, given)

    return own


def test_an_own_controller_starts_afresh_with_each_seed(own):
    assert [own("once")["distance"] for _ in range(2)] == [2.5, 2.5]
    assert own("drawing")["distance"] == pytest.approx(0.5 * np.random.RandomState(7).rand(4).sum())


@pytest.mark.parametrize(
    ("name", "message"),
    [("wrong", "ZeroDivisionError"), ("flat", "has the shape"), ("absent", "has no function")],
)
def test_its_mistakes_are_errors_and_no_failures(own, name, message):
    with pytest.raises(HerdingError, match=f"{name} failed with the seed 7. .*{message}"):
        own(name)


def test_the_interval_is_wilsons_and_the_median_time_counts_the_failures():
    runs = pd.DataFrame({"time": [1, 2, 9, None, None], "stopped": ["Stopped"] + [None] * 4})
    scores = scores_of(runs.assign(**REST))
    assert [scores[key] for key in ("successes", "stopped", "time", "median_time")] == [3, 1, 2, 9]
    for share in (scores["low_percent"] / 100, scores["high_percent"] / 100):
        assert abs(0.6 - share) == pytest.approx(1.959964 * math.sqrt(share * (1 - share) / 5))
    assert scores["low_percent"] < 60 < scores["high_percent"]


def test_a_ratios_interval_is_the_paired_bootstraps(rng):
    theirs = rng.uniform(50, 150, 30)
    assert paired_ratio(0.8 * theirs, theirs) == pytest.approx([0.8] * 3)  # which unpaired is wide
    ours = theirs * rng.uniform(0.5, 1, 30)
    wanted = stats.bootstrap(
        (ours, theirs),
        lambda a, b, axis: a.mean(axis) / b.mean(axis),
        paired=True,
        method="percentile",
    ).confidence_interval
    assert paired_ratio(ours, theirs, np.mean)[1:] == pytest.approx(wanted, rel=0.01)


def test_controllers_are_set_against_the_rule_that_succeeds_most():
    def runs(times, cost):
        return pd.DataFrame({"time": times, "stopped": None} | REST | {"cost": cost})

    entries = {
        "hasty": runs([1, 1, 1, 1, math.nan], 8),
        "steady": runs([8] * 5, 8),
        "instantaneous": runs([math.nan] * 5, 12),
        "optimal": runs([4] * 5, 2),
        "mine": runs([6] * 5, 4),
    }
    data = pd.DataFrame(pairs_of(entries, ["hasty", "steady"])).assign(task="barn")
    *_, failing, _, mine = pairs_table(data).markdown().splitlines()
    assert mine == "| barn | mine | steady | 5 : 5 | 5 : 5 | 0.75 | 1.00 | 0.50 | 0.80 |"
    assert "| 0 : 5 | 5 : 5 | ∞ | 1.00 | 1.50 | 0.00 |" in failing
