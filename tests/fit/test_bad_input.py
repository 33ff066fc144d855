"""Tracks and options that no fit can use get one message with the cure, and leave no file."""

from pathlib import Path

import numpy as np
import pytest

from herding.fit.drives import drive_of
from herding.settings.groups import Crowd
from herding.tracks import read_all
from tests.public import command
from tools.flocks import drives

GOOD, OTHER = drives(2, 0, frames=80, jitter=0.01, missing=0, substeps=4)
LATE, IS_DOG = GOOD.time >= 4, GOOD.kind == "dog"
SWAPPED = GOOD.assign(id=GOOD.id.mask(LATE, GOOD.id.replace({0: 1, 1: 0})))
JUMPED = GOOD.assign(x=GOOD.x + 30 * (LATE & (GOOD.id == 2)))
SHUFFLED = GOOD.assign(
    id=np.random.default_rng(0).permuted(np.tile(np.arange(11), (80, 1)), axis=1).ravel()
)[~IS_DOG]


def refusal(tmp_path, monkeypatch, tables, *options):
    monkeypatch.chdir(tmp_path)
    files = ["a.csv", "b.csv"][: len(tables)]
    for file, table in zip(files, tables, strict=True):
        table.to_csv(file, index=False)
    outcome = command("fit", *files, "--out", "fitted.yaml", *options)
    assert (outcome.exit_code, outcome.stdout, len(outcome.stderr.splitlines())) == (1, "", 1)
    assert sorted(path.name for path in Path().iterdir()) == files
    return outcome.stderr


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([GOOD[GOOD.time == 0]], "a.csv has one frame only"),
        ([GOOD[GOOD.time < 1]], "Give longer tracks"),
        ([GOOD.drop(columns="id")], "no sheep can be followed"),
        ([SWAPPED], "a.csv, line 443: sheep 0 and sheep 1 swap their places"),
        ([JUMPED], "a.csv, line 444: sheep 2 jumps by 30"),
        ([GOOD[GOOD.id == k].drop(columns="id") for k in (0, 1)], "both start at the time 0"),
        ([SHUFFLED], "their ids swap all the time"),
        ([GOOD.assign(x=GOOD.x + 1000 * IS_DOG)], "The dog never comes near"),
        ([GOOD, OTHER.assign(x=100 * OTHER.x, y=100 * OTHER.y)], "different units of length"),
        ([GOOD, OTHER.assign(x=OTHER.x / 0.3048, y=OTHER.y / 0.3048)], "different units of length"),
        ([GOOD, OTHER.assign(time=1000 * OTHER.time)], "different units of time"),
        ([GOOD, OTHER.assign(frame=OTHER.index // 11).drop(columns="time")], "units of time"),
    ],
)
def test_bad_tracks(tables, message, tmp_path, monkeypatch):
    assert message in refusal(tmp_path, monkeypatch, tables)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--free crowd.dynamics", "crowd.dynamics, which is no number of the sheep's forces"),
        ("--free dogs.potential", "Name any of dogs.potential.attraction"),
        ("--free crowd.fiction", "Name any of crowd.friction."),
        ("--free time.step", "is no number of the sheep's forces"),
        ("--free terrain.fence_range", "needs fences"),
        ("--free crowd.friction --set crowd.dynamics=first_order", "has no meaning"),
        ("--set terrain.fence_speed=3", "terrain.fence_speed needs fences"),
        ("--set controller.budget=99", "controller.budget is for the planner"),
        ("--set crowd.friction=-1", "crowd.friction should be"),
        ("--set time.step=-1", "time.step should be greater than 0"),
        ("--set time.step=fine", "time.step should be a number"),
        ("--set time.step=1e-12", "over 10^8 steps"),
        ("--set terrain.origin=[0,100]", "terrain.origin should"),
        ("--set crowd.user_forces=[wind]", "needs your force wind"),
        ("--horizon 0.1", "--horizon should be a time of 4 frames or more"),
        ("--horizon 50", "or a shorter --horizon"),
        ("--figure fit.gif", "fit.gif"),
    ],
)
def test_bad_options(options, message, tmp_path, monkeypatch):
    assert message in refusal(tmp_path, monkeypatch, [GOOD], *options.split())


@pytest.mark.parametrize(("table", "cuts"), [(GOOD, 0), (SWAPPED, 2), (JUMPED, 1)])
def test_tracks_are_cut_where_they_jump_and_nowhere_else(table, cuts):
    sheep = drive_of(*read_all([table], Crowd()), cuts_jumps=True).sheep
    assert sorted(len(each.times) for each in sheep) == [40] * 2 * cuts + [80] * (10 - cuts)
