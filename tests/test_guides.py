"""The guides to controllers and to the environment, followed as they are written."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

import herding
from tests.public import command

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def test_the_controller_in_ten_lines_moves_the_crowd_towards_its_destination():
    controller, by_hand, *_ = blocks("controllers.md", "python")
    assert len(controller.splitlines()) <= 10
    Path("mine.py").write_text(controller, "utf-8")
    (line,) = blocks("controllers.md", "sh")
    assert command(*shlex.split(line)[1:]).exit_code == 0
    distances = np.hypot(*(herding.read_run("driven.nc")["mean"].values + 20).T)
    assert distances[-1] < 0.6 * distances[0]
    Path("by_hand.py").write_text(by_hand, "utf-8")
    assert runpy.run_path("by_hand.py")["simulation"].time == 5
    assert Path("so_far.png").exists()


def test_the_planner_takes_that_controller_as_a_guess_as_its_page_says():
    Path("mine.py").write_text(blocks("controllers.md", "python")[0], "utf-8")
    Path("gate.yaml").write_text(command("init", "gate").stdout, "utf-8")
    line = shlex.split(blocks("planner.md", "sh")[1])[1:]
    outcome = command(*line, "--set", "time.horizon=3.2")
    assert "by the planner" in outcome.stdout
    assert herding.read_run("improved.nc").attrs["guesses"] == "mine.py:drive"


def test_scipy_on_the_gradient_beats_the_papers_controller():
    Path("best.py").write_text(blocks("controllers.md", "python")[-1], "utf-8")
    names = runpy.run_path("best.py")
    assert names["best"].success
    ours, papers = herding.summary("best.nc"), herding.summary(herding.run(names["experiment"]))
    assert ours["mean_cost"] == pytest.approx(names["best"].fun, rel=1e-2)
    assert ours["mean_cost"] < papers["mean_cost"]


def test_the_environment_starts_as_its_page_says():
    line = blocks("gym.md", "sh")[0].splitlines()[-1]
    *arguments, _, file = shlex.split(line)[1:]
    Path(file).write_text(command(*arguments).stdout, "utf-8")
    Path("start.py").write_text(blocks("gym.md", "python")[0], "utf-8")
    names = runpy.run_path("start.py")
    assert names["environment"].unwrapped.simulation.time == 2.5
    assert (names["observation"].shape, names["reward"] < 0) == ((16 + 2 * 4,), True)


def test_the_safety_filter_keeps_the_dogs_from_closing_in():
    Path("careful.py").write_text(blocks("controllers.md", "python")[2], "utf-8")
    experiment = runpy.run_path("careful.py")["experiment"]
    nearest = [
        np.sqrt(((each.positions - each.dogs.sel(time=each.frame)) ** 2).sum("axis")).min()
        for each in (herding.read_run("careful.nc"), herding.run(experiment))
    ]
    assert nearest[0] > 2 * nearest[1]


def test_a_controller_steers_the_other_simulator_to_its_destination():
    Path("other.py").write_text(blocks("controllers.md", "python")[3], "utf-8")
    sheep = runpy.run_path("other.py")["sheep"]
    assert np.hypot(*sheep.mean(axis=0) + 40) < 0.2 * np.hypot(55, 55)


def test_a_run_is_exported_replayed_and_compared_as_the_page_on_tracks_says():
    first, *lines = blocks("tracks.md", "sh")[1].replace("\\\n", "").splitlines()
    Path("flock.yaml").write_text(command(*shlex.split(first)[1:-2]).stdout, "utf-8")
    for line in lines:
        assert (outcome := command(*shlex.split(line, comments=True)[1:])).exit_code == 0
    assert "Elongation" in outcome.stdout
    dogs = [herding.read_run(name)["dogs"].values[::2] for name in ("first.nc", "again.nc")]
    np.testing.assert_allclose(*dogs, atol=1e-9)


@pytest.mark.filterwarnings("ignore::herding.HerdingWarning")
def test_from_tracks_to_a_plan_pens_a_small_flock_of_strangers(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    code = "\n".join(blocks("tracks-to-plan.md", "python"))
    Path("plan.py").write_text(code.replace("DRIVES = 30, 6", "DRIVES = 6, 2"), "utf-8")
    flock = runpy.run_path("plan.py")["flock"]
    assert (len(flock.sheep), flock.is_penned) == (6, True)
