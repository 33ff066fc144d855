"""A user brings a controller to the trials."""

import subprocess
import sys

import pandas as pd

MINE = """
from beside_it import SPEED

def east(simulation):
    return [[1 / SPEED, 0]] * len(simulation.dogs)
"""


def test_an_error_fails_only_its_own_runs_and_the_mend_makes_only_those(in_checkout, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    results = tmp_path / "smoke/results"

    def trials(speed):
        (tmp_path / "beside_it.py").write_text(f"SPEED = {speed}")
        command = [sys.executable, "-B", "-m", "herding", "reproduce", "trials", "--smoke"]
        for change in ("own=mine.py:east", "controllers=[lookahead]"):
            command += ["--set", f"trials.{change}"]
        return subprocess.run(command, check=False, **in_checkout | {"cwd": tmp_path})

    failed = trials(speed=0)
    assert failed.returncode == 1
    assert "east failed with the seed 100. ZeroDivisionError" in failed.stdout
    (log,) = results.glob("logs/run_batch/trials/flock/east/*.log")
    assert 'mine.py", line 5' in log.read_text("utf-8")
    (kept,) = results.glob("trials/*/*")
    made = kept.stat().st_mtime_ns

    assert trials(speed=0.5).returncode == 0
    assert (kept.name, kept.stat().st_mtime_ns) == ("lookahead.csv", made)
    table = pd.read_csv(results / "tables/trials.csv").set_index("controller")
    assert table["runs"].to_dict() == {"lookahead": 2, "east": 2}
    runs = pd.read_csv(results / "trials/flock/east.csv")
    assert abs(runs["distance"] - 2 * runs["time"].fillna(4)).max() < 1e-9
    assert (results / "figures/trials.png").exists()


def test_the_fewest_herders_and_the_budgets_are_made(in_checkout, tmp_path):
    """Any crowd is within 999 at once, so one dog is enough."""
    command = [sys.executable, "-B", "-m", "herding", "reproduce", "herders", "budgets", "--smoke"]
    for change in ("task_settings.flock.at_most.distance=999", "controllers=[furthest]"):
        command += ["--set", f"trials.{change}"]
    subprocess.run(command, check=True, **in_checkout | {"cwd": tmp_path})
    table = pd.read_csv(tmp_path / "smoke/results/tables/herders.csv")
    assert table.set_index("controller")["herders"].to_dict() == {"furthest": 1, "planner": 1}
    assert (tmp_path / "smoke/results/figures/budgets.png").exists()
