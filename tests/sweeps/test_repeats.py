"""No sweep gives one result under several labels."""

from pathlib import Path

import pytest

import herding
from tests.sweeps.test_sweep import MINE, SMALL, sweep


def test_a_swept_lookahead_replaces_the_experiments_rule(made):
    ruled = SMALL.changed(
        controller={"rule": "furthest"},
        cost={"control_weight": 1e-3},
        time={"horizon": 2, "step": 0.25},
    )
    table = herding.sweep(ruled, {"controller.lookahead": [1, 2, 5]})
    for lookahead, cost in zip(table["controller.lookahead"], table["mean_cost"], strict=True):
        alone = herding.Experiment(**ruled.model_dump() | {"controller": {"lookahead": lookahead}})
        assert cost == herding.summary(herding.run(alone))["mean_cost"]
    assert table["mean_cost"].nunique() == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--over solver.points=10,20", "solver.points is for a grid"),
        ("--over solver.kind=particles,mean_field --over solver.points=10,20", "under `case`"),
        ("--over solver.kind=particles,mean_field --over crowd.size=4,8", "is for particles"),
        ("--over terrain.fence_speed=1..9 --samples 2", "needs fences"),
        ("--over controller=planner --over controller.lookahead=1,9", "the planner takes its"),
        ("--over controller=still,planner --over controller.budget=50,99", "is for the planner"),
        ("--over controller=mine.py:east --over controller.warm_start=0,1", "your own controller"),
        ("--set controller.model=N4 --over controller=still,planner", "reaches no run"),
        ("--over output.frames=2,3", "does not change a sweep's table"),
        ("--over 'terrain.origin=[0,0],[9,9]'", "no places in degrees"),
        ("--set crowd.file=two.csv --over crowd.size=2,1000", "comes from crowd.file"),
        ("--over 'crowd={size: 4},{size: 5}' --over crowd.size=6", "has the same settings as"),
        ("--set solver.kind=mean_field --seeds 3", "All 3 seeds would give one run"),
        ("--set crowd.file=two.csv --set crowd.size=2 --seeds 3", "nothing to draw"),
        ("--set solver.points=10 --over crowd.noise=0,1", "solver.points is for a grid"),
    ],
)
def test_a_key_that_some_run_never_reads_is_refused(made, line, message):
    Path("mine.py").write_text(MINE.format(speed=2))
    Path("two.csv").write_text("x,y\n0,0\n9,9")
    result = sweep(line)
    assert (result.exit_code, made) == (1, [])
    assert message in result.output


def test_a_grid_has_one_row_beside_the_seeds_of_sheep_and_takes_its_own_settings(made):
    line = "--set solver.points=30 --over solver.kind=particles,mean_field --seeds 2"
    assert sweep(line).exit_code == 0
    runs = [(each["solver"]["kind"], each["crowd"]["seed"]) for each in made]
    assert sorted(runs) == [("mean_field", 3), ("particles", 3), ("particles", 4)]
    assert len(Path("table.csv").read_text().splitlines()) == 1 + 3


def test_a_rule_that_the_planner_drops_in_much_noise_is_not_swept():
    scattered = herding.example("scattered").changed(controller={"planner": True})
    with pytest.raises(herding.HerdingError, match="which the planner does not play here"):
        herding.sweep(scattered, {"controller.collect_and_drive.radius": [1, 2]})
