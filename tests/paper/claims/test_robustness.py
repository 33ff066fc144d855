"""The settings of the omitted values, the wordings for groups, and the shares."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from herding import Experiment, HerdingError
from herding.paper.claims import behaviour
from herding.paper.claims.groups import GROUP, wordings
from herding.paper.robustness import changes_for, check_table, ranked, runs_of, shares
from herding.paper.study import read_study
from tests.paper.claims.made_up import CORNERS, DRIVING, START, evidence, straight

ROOT = Path(__file__).parents[3]
COLUMNS = [column for column, _, _ in wordings()]
VALUES = {"dogs": 4, "gap": 10, "turn": 0, "unevenness": 0, "max_speed": 7, "friction": 0.5}
VALUES |= {"sheep_speed": 2, "long_run_weights": 4}


def test_the_dogs_start_that_gap_outside_the_crowd_and_the_long_run_keeps_its_number():
    changes = changes_for(VALUES, "S1", Experiment())
    middles = [[65, 17.5], [22.5, 65], [-20, 17.5], [22.5, -30]]
    np.testing.assert_allclose(changes["dogs"]["positions"], middles)
    assert "cost" not in changes
    long = changes_for(VALUES, "long", Experiment(dogs={"count": 9}))
    assert (len(long["dogs"]["positions"]), long["cost"]) == (9, {"variance_weight": 2})


@pytest.mark.parametrize(
    ("claim", "ends", "verdicts"),
    [
        (behaviour.turn_to_corners, [*CORNERS[:3], START[3]], ["partly", "holds"]),
        (behaviour.clear_the_way, [DRIVING[0], [10, -60], *DRIVING[2:]], ["partly", "holds"]),
        (behaviour.push_from_behind, [*DRIVING[:3], START[3]], ["partly", "holds"]),
        (behaviour.turn_to_corners, START, ["fails", "fails"]),
        (behaviour.clear_the_way, START, ["fails", "fails"]),
        (behaviour.push_from_behind, START, ["fails", "fails"]),
    ],
    ids=range(6),
)
def test_one_idle_dog_spoils_only_the_wording_for_every_dog(claim, ends, verdicts):
    made_up = evidence()
    for levels in made_up.runs.values():
        levels["M100"]["dogs"][:] = straight(START, ends)
    both = [each for _, _, each in wordings() if each.name == claim.name]
    assert [each.judge(made_up).verdict for each in both] == verdicts


def test_the_shares_name_the_value_that_decides_and_no_other(rng):
    settings = pd.DataFrame(dict.fromkeys(COLUMNS, 1.0) | {"a": rng.random(120), "b": range(120)})
    settings[COLUMNS[1]] = np.select([settings["b"] >= 80, settings["b"] >= 50], [1, 0.5], 0.25)
    settings[COLUMNS[2]] = rng.random(120) < 0.5
    settings[COLUMNS[3]] = [0.5] * 100 + [np.nan] * 20
    always, decided, by_chance, never, *_ = shares(settings, ["a", "b"]).itertuples()
    assert (always.category, always.deciding) == ("always", "")
    assert (decided.category, decided.deciding, decided.partly_percent) == ("sometimes", "b", 25)
    assert (decided.holds_percent, decided.b_percent) == pytest.approx((100 / 3, 100))
    assert (decided.lowest_third_percent, decided.highest_third_percent) == (0, 100)
    assert (by_chance.wording, by_chance.deciding) == (GROUP, "")
    assert (never.category, never.settings, never.partly_percent) == ("never", 100, 100)


def test_the_check_counts_equal_verdicts_in_the_settings_that_both_have():
    cheap = pd.DataFrame({"sample": range(5)} | dict.fromkeys(COLUMNS, (1, 0.5, 0, 1, 1)))
    fine = pd.DataFrame({"sample": range(4)} | dict.fromkeys(COLUMNS, (1, 0.75, 1, np.nan)))
    row = check_table(cheap, fine.assign(stopped=None), ["N8", "M9"]).data.iloc[0]
    assert list(row[["settings", "same", "holds_cheap", "holds_fine"]]) == [3, 2, 1, 2]


def test_a_round_searches_near_the_best_setting_that_stays_on_the_grid(tmp_path):
    scores = {"holding": [9, 8, 8], "met": [9, 8, 9], "reach": [1.1, 0.5, 0.5]}
    table = pd.DataFrame(VALUES | scores).assign(gap=[5, 45, 20])
    table.to_csv(path := tmp_path / "cheap.csv")
    assert list(ranked([path])["gap"]) == [20, 45, 5]
    study = read_study(ROOT, [], {"robustness": {"per_round": 6}})
    gaps = [run.labels["gap"] for run in runs_of(study, "6", [path])]
    np.testing.assert_allclose(gaps, [20, 20, 45, 45, 5, 5], atol=20 * 0.7**6)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"gap": "5"}, "gap should be a range"),
        ({"dogs": "0..0.5"}, "whole"),
        ({"dogs": "0..1"}, "dogs=0"),
    ],
)
def test_a_bad_range_is_named(ranges, message):
    with pytest.raises(HerdingError, match=message):
        runs_of(read_study(ROOT, [], {"robustness": {"ranges": ranges}}), "cheap", [])
