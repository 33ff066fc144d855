"""Sweeps from Python and from the command line. `test_snakemake.py` has the real scheduler."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import herding
from herding import HerdingError, HerdingWarning
from herding.sweeps.sweep import write_table
from tests.general import left_to_itself
from tests.public import command, saved

SMALL = herding.Experiment(crowd={"size": 8, "seed": 3}, time={"horizon": 0.1})
# One sheep walks east from the origin, and its speed decays at the rate of the friction.
WALK = left_to_itself(
    4,
    40,
    crowd={"size": 1, "region": [[0, 0], [0, 0]], "velocities": [[1, 1], [0, 0]]},
    controller={"rule": "still"},
)
MINE = """
def east(simulation):
    return [[{speed}, 0]] * len(simulation.dogs)

def wind(crowd):
    return [0, 1]

def wrong(simulation):
    return 1 / 0
"""


def sweep(line):
    saved(SMALL, "small.yaml")
    return command("sweep", "small.yaml", "--out", "table.csv", *shlex.split(line))


def test_a_row_is_the_summary_of_the_run_that_it_names(made):
    table = herding.sweep(SMALL, {"dogs.count": np.array([1, 3]), "crowd.size": [4, 6]}, seeds=2)
    keys = list(herding.summary(herding.run(SMALL)))
    notes = ["horizon", "stopped", "warnings"]
    assert list(table) == ["dogs.count", "crowd.size", "seed", *keys, *notes]
    names = table[["dogs.count", "crowd.size", "seed"]].to_numpy().tolist()
    assert names == [[m, n, seed] for m in (1, 3) for n in (4, 6) for seed in (3, 4)]
    for (count, size, seed), row in zip(names, table[keys].to_dict("records"), strict=True):
        own = SMALL.changed(dogs={"count": count}, crowd={"size": size, "seed": seed})
        assert row == herding.summary(herding.run(own))


def test_a_further_seed_value_or_sample_makes_only_the_new_runs(made):
    def new(over, **more):
        made.clear()
        herding.sweep(SMALL, over, **more)
        return [(each["crowd"]["friction"], each["crowd"]["seed"]) for each in made]

    assert new({"crowd.friction": [1, 2]}) == [(1, 3), (2, 3)]
    assert new({"crowd.friction": "2,1.0"}, seeds=2) == [(2, 4), (1, 4)]
    assert new({"crowd.friction": [1, 3, 2]}) == [(3, 3)]
    assert len(new({"crowd.friction": "0..1"}, samples=3)) == 3
    assert len(new({"crowd.friction": "0..1"}, samples=5)) == 2


def test_a_sample_fills_its_ranges_evenly_and_each_row_has_its_exact_value(made):
    over = {"crowd.friction": "log:0.01..2.56", "dogs.count": "1..4"}
    table = herding.sweep(WALK, over, samples=8)
    friction = table["crowd.friction"]
    assert sorted(np.floor(np.log2(friction / 0.01))) == list(range(8))
    assert sorted(table["dogs.count"]) == [1, 1, 2, 2, 3, 3, 4, 4]
    assert [each["crowd"]["friction"] for each in made] == list(friction)
    np.testing.assert_allclose(table["final_x"], -np.expm1(-4 * friction) / friction, rtol=1e-4)


def test_a_run_that_stops_is_a_row_and_gives_no_estimate(made):
    pen = {"region": [[2.05, -1], [9, -1], [9, 1], [2.05, 1]]}
    fences = {"none": [], "weak": [[[3, -9], [3, 9]]]}
    terrain = {"fences": fences["weak"], "fence_speed": 0.1}
    free = WALK.changed(crowd={"friction": 0}, cost={"pen": pen}, terrain=terrain)
    with pytest.warns(HerdingWarning, match=r"1 of 2 runs stopped early.*through a fence"):
        table = herding.sweep(free, {"terrain.fences": fences})
    assert list(table["stopped"].notna()) == [False, True]
    assert list(herding.estimate(table, "penned_time")["estimate"]) == pytest.approx(
        [2.1, np.nan], nan_ok=True
    )


def test_the_fields_models_are_swept_with_a_flag_and_a_discs_radius(made):
    task = herding.example("scattered").changed(crowd={"size": 2}, time={"horizon": 30})
    over = {"dogs.fenced": "false,true", "crowd.region.radius": [7]}
    table = herding.sweep(task, over, out="table.csv", progress=False)
    assert pd.read_csv("table.csv")["dogs.fenced"].tolist() == [False, True]
    assert [each["dogs"]["fenced"] for each in made] in ([False, True], [True, False])
    assert (table["penned_time"] < 30).all()


def test_a_runs_warning_is_in_its_row(made):
    with pytest.warns(HerdingWarning, match="1 of 2 runs warned"):
        table = herding.sweep(SMALL, {"cost.control_weight": [1e-10, 1]})
    assert list(table["warnings"].str.contains("stood still", na=False)) == [False, True]


def test_controllers_are_swept_by_name_by_settings_and_from_files(made):
    Path("mine.py").write_text(MINE.format(speed=2))
    line = "--set controller.rule=collect_and_drive --plot top_speed --over "
    line += "'controller=still,instantaneous,{lookahead: 3, max_iterations: 2},mine.py:east'"
    assert sweep(line).exit_code == 0
    choices = [(each["controller"]["rule"], each["controller"]["lookahead"]) for each in made]
    assert set(choices[:3]) == {("still", 1), (None, 1), (None, 3)}
    speeds = pd.read_csv("table.csv", index_col="controller")["top_speed"]
    assert (speeds["still"], speeds["mine.py:east"]) == (0, 2)

    Path("mine.py").write_text(MINE.format(speed=3))
    assert "4 runs; 1 to make" in sweep(line).output
    assert pd.read_csv("table.csv")["top_speed"][3] == 3


def test_a_guess_goes_to_the_planners_runs_alone(made):
    Path("mine.py").write_text(MINE.format(speed=2))
    line = "--guess mine.py:east --set controller.planning.guesses=[] --set controller.budget=5 "
    line += "--set controller.planning.commit=5 --over controller="
    assert sweep(line + "still,planner").exit_code == 0
    assert list(pd.read_csv("table.csv")["top_speed"]) == [0, 2]
    assert "steers in none of these runs" in sweep(line + "still").output


def test_a_sweeps_file_finds_its_own_files_and_flags_lie_over_it(made):
    Path("study").mkdir()
    Path("study/mine.py").write_text(MINE.format(speed=1))
    for name, x in (("a", 1), ("b", 5)):
        Path(f"study/{name}.csv").write_text(f"x,y\n{x},0\n{x + 2},0")
    Path("study/sweep.yaml").write_text(
        "over:\n  crowd.file: [a.csv, b.csv]\n  case: {slick: {crowd: {friction: 0}}}\n"
        "seeds: 4\nforces: mine.py:wind"
    )
    base = left_to_itself(2, 4, controller={"rule": "still"})
    saved(base, "base.yaml")
    line = "base.yaml --config study/sweep.yaml --seeds 1 --directory elsewhere --out t.csv"
    assert command("sweep", *line.split()).exit_code == 0
    table = pd.read_csv("t.csv")
    assert table[["crowd.file", "case"]].to_numpy().tolist() == [
        ["a.csv", "slick"],
        ["b.csv", "slick"],
    ]
    np.testing.assert_allclose(table[["final_x", "final_y"]], [[2, 2], [6, 2]])


def test_replays_under_results_are_told_apart(made):
    for speed in (1, 2):
        herding.run(SMALL.changed(dogs={"max_speed": speed}), out=f"results/{speed}.nc")
    table = herding.sweep(SMALL, {"controller.replay": "results/1.nc,results/2.nc"})
    assert list(table["top_speed"]) == pytest.approx([1, 2])


def test_an_error_in_a_users_controller_is_no_row(made):
    Path("mine.py").write_text(MINE.format(speed=1))
    with pytest.raises(HerdingError, match=r"wrong failed with the seed 3. ZeroDivisionError"):
        herding.sweep(SMALL, {"controller": ["mine.py:wrong"]})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--over dogs.count=2,0", "With dogs.count=0: dogs.count should be greater"),
        ("--over crowd.frictoin=1,2", "Did you mean 'friction'"),
        ("--over time.step=0.02,0.03", "With time.step=0.03: .* no multiple"),
        ("--over crowd.size=8,1e9", "With crowd.size=1000000000.0: This run needs"),
        ("--over crowd.file=absent.csv", "Cannot read .*absent.csv"),
        ("--over 'terrain.fences=[],[[[0,0],[9,9]]]'", "starts on a fence"),
        ("--over crowd.size=1,2 --seeds 10001", r"20,002 runs \(2 crowd.size × 10001 seeds\)"),
        ("--over crowd.noise=0..1 --samples 1000000000", "the limit is 20,000"),
        ("--over crowd.noise=0..1", "Say how many samples"),
        ("--samples 4", "no range"),
        ("--over crowd.noise=1..0 --samples 2", "should rise"),
        ("--over crowd.noise=log:0..1 --samples 2", "start it above 0"),
        ("--over dogs.count=0.5..3 --samples 2", "whole ends"),
        ("--over crowd.noise=1,1.0", "the value 1.0 twice"),
        ("--over crowd.noise=1,,2", "empty value"),
        ("--over crowd.noise=1, 2", "without spaces"),
        ("--over crowd.noise", "should be KEY=VALUES"),
        ("--over crowd.noise=1 --over crowd.noise=2", "twice"),
        ("--over crowd=1,2", "write its key with dots"),
        ("--over 'case={dogs: 3}'", "dogs should be a group"),
        ("--over crowd.seed=1,2 --seeds 2", "Keep one of the two"),
        ("--over controller=lookahead", "Give instantaneous, still, collect_and_drive"),
        ("--over controller=absent.py:drive", "Cannot read .*absent.py"),
        ("--force wind", r"forces\[0\] should be FILE.py:NAME"),
        ("--seeds 0", "seeds should be greater"),
        ("--plot penned_time", "no column 'penned_time'"),
        ("--over crowd.noise=0,1 --against noise", "no swept key 'noise'"),
        ("--figure a.gif", "should end in .png"),
        ("--out table.txt", "should end in .csv or .xlsx"),
        ("--config small.yaml", "small.yaml: .* is not a setting"),
    ],
)
def test_a_mistake_is_one_message_before_any_run(made, line, message):
    result = sweep(line)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert re.search(message, result.output)
    assert list(Path().iterdir()) == [Path("small.yaml")]


def test_the_table_overwrites_no_crowd(made):
    Path("table.csv").write_text("x,y\n0,0")
    assert "would overwrite" in sweep("--over crowd.file=table.csv --set crowd.size=1").output


def test_a_function_is_refused_with_the_cure(made):
    for given in ({"over": {"controller": [print]}}, {"forces": [print]}):
        with pytest.raises(HerdingError, match=r"FILE\.py:NAME|mine\.py:wind"):
            herding.sweep(SMALL, **given)


RISKY = ["=1+1", "-exp(-r)", "+x", "@a", " =1", "\t=1", "1/2", "007", "1e5", "3-Mar", "TRUE"]
RISKY += ["None", "NA", "n/a", "null"]  # which pandas would read as one missing value
SAFE = ["still", "2*x", "[0, 1]", "mine.py:drive", "σ, a = b", "margin", "none"]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    table = pd.DataFrame({"text": RISKY + SAFE, "number": -1.5})
    write_table(table, tmp_path / "a.csv")
    content = (tmp_path / "a.csv").read_bytes()
    assert content.startswith("\ufeff".encode())
    _, *rows = csv.reader(content.decode("utf-8-sig").splitlines())
    assert rows == [[text, "-1.5"] for text in [f"'{each}" for each in RISKY] + SAFE]
    write_table(table, tmp_path / "a.xlsx")
    _, *cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(t, "s") for t in RISKY + SAFE]
