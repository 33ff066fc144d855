from pathlib import Path

import pandas as pd
import pytest

from herding import HerdingError
from herding.paper.study import read_study
from herding.settings.experiment import assumed
from tests.public import merged

ROOT = Path(__file__).parents[2]
TRIALS = read_study(ROOT, [], {}).section("trials")
TUNING = read_study(ROOT, [ROOT / "workflow/tuning.yaml"], {}).section("trials")


def test_each_task_has_the_winners_of_the_committed_tuning_on_other_seeds():
    table = pd.read_csv(ROOT / "results/reference/tuning.csv")
    table["kind"] = table["controller"].str.partition("-")[0]
    assert set(table.groupby("task")["controller"].agg(tuple)) == {TUNING.controllers}
    best = table.sort_values(
        ["successes", "time", "cost"], ascending=[False, True, True], kind="stable"
    )
    winners = best.groupby(["task", "kind"])["controller"].first()
    for name in TRIALS.tasks:
        task = TRIALS.task_settings[name]
        tuned_on = name if name in TUNING.tasks else task.example
        assert TUNING.first_seed + TUNING.seeds <= TRIALS.first_seed
        assert "planner" not in task.tuned
        for kind, winner in winners[tuned_on].items():
            ours = merged(TRIALS.controller_settings[kind], task.tuned[kind])
            assert ours == TUNING.controller_settings[winner]


@pytest.mark.parametrize("task", ["pen_misjudged", "gate_misjudged"])
def test_in_two_tasks_every_controller_misjudges_the_crowd(task):
    for controller in TRIALS.controllers:
        real = TRIALS.experiment_of(task, controller)
        assert assumed(real).crowd.friction == 0.8 * real.crowd.friction
        assert assumed(real).dogs.potential.repulsion == 1.2 * real.dogs.potential.repulsion


def with_pen(**task):
    return read_study(ROOT, [], {"trials": {"task_settings": {"pen": task}}}).section("trials")


def test_a_trials_controller_replaces_the_tasks():
    trials = with_pen(settings={"controller": {"planner": True}})
    kinds = [trials.experiment_of("pen", each).controller.kind for each in trials.controllers]
    assert kinds == list(trials.controllers)


def test_a_trial_is_refused_a_key_or_seeds_that_it_never_reads():
    with pytest.raises(HerdingError, match=r"pen under planner: controller.lookahead is not read"):
        with_pen(tuned={"planner": {"lookahead": 9}}).experiment_of("pen", "planner")
    on_a_grid = {"solver": {"kind": "mean_field", "points": 20, "resolution": "ignore"}}
    with pytest.raises(HerdingError, match="All 16 seeds would give one run"):
        with_pen(settings=on_a_grid).runs_of("pen", "still")


def test_an_own_controller_is_found_from_its_config(tmp_path):
    (tmp_path / "study.yaml").write_text("trials: {own: mine.py:drive}")
    (tmp_path / "mine.py").touch()
    (own,) = (
        read_study(ROOT, [tmp_path / "study.yaml"], {})
        .section("trials")
        .user_code_of("drive")["controller"]
    )
    assert Path(own).resolve() == tmp_path / "mine.py:drive"


def test_an_own_controller_may_have_the_name_of_a_built_in_one(tmp_path):
    (tmp_path / "mine.py").touch()
    trials = read_study(ROOT, [], {"trials": {"own": f"{tmp_path}/mine.py:furthest"}}).section(
        "trials"
    )
    assert trials.entrants_of("S1")[-3:] == ["planner", "furthest", "optimal"]
    assert trials.rules_of("S1") == ["collect_and_drive"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"own": "mine.py"}, r"trials.own\[0\] should be FILE.py:NAME"),
        ({"own": ["a.py:drive", "b.py:Drive"]}, "two controllers called drive"),
        ({"tasks": ["barn"]}, "task barn is not in trials.task_settings"),
        ({"controllers": ["mine"]}, "controller mine is not in trials.controller_settings"),
        ({"task_settings": {"pen": {"example": "barn"}}}, "should be one of flock, gate"),
        ({"task_settings": {"pen": {"example": "mill"}}}, "pen under still: .* has no pen"),
        ({"task_settings": {"pen": {"at_most": {"speed": 1}}}}, "should be 'time', "),
        ({"tasks": ["barn"], "task_settings": {"barn": {}}}, "Give it at_least or at_most"),
    ],
    ids=range(8),
)
def test_a_mistake_is_named(changes, message):
    def first_run():
        trials = read_study(ROOT, [], {"trials": changes}).section("trials")
        return trials.experiment_of(trials.tasks[0], trials.controllers[0])

    with pytest.raises(HerdingError, match=message):
        first_run()
