"""A run that is stopped goes on, and ends as if it had not been."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from herding import Experiment, HerdingError, read_run, run
from herding.control.optimiser import Optimiser
from herding.particles.system import Particles
from herding.runs import checkpoint
from herding.runs.recording import Recording
from herding.utils import sources
from tests.general import ALL_TERMS

OLD_RUN = Path(__file__).with_name("format1") / "particles.nc"
CROWD = Experiment(crowd={"size": 20}, time={"horizon": 0.2}, output={"frames": 4})
GRID = CROWD.changed(solver={"kind": "mean_field", "points": 20})
GENERAL = [
    pytest.param(
        ALL_TERMS.changed(time={"horizon": 1}, solver={"kind": kind}), id=f"all terms, {kind}"
    )
    for kind in ("particles", "mean_field")
]
# The command, with a checkpoint after every step and a signal within the fifth.
SIGNALLED = """
import os, sys
from herding.cli import app
from herding.particles.system import Particles
from herding.runs import checkpoint, recording
checkpoint.MIN_INTERVAL = checkpoint._WORK_PER_SAVE = 0
add, number = recording.Recording.add, int(sys.argv.pop())
def signalled(self, steps, *more):
    add(self, steps, *more)
    if steps.end.step == 5:
        os.kill(os.getpid(), number)
recording.Recording.add = signalled
Particles.steps_at_once = lambda *_: 1
app()
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch, ctrl_c):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def steps(monkeypatch):
    """Lists the step of each event. Ctrl-C comes in those of `steps.interrupted`."""

    class Steps(list):
        interrupted = ()

    steps = Steps()
    monkeypatch.setattr(Particles, "steps_at_once", lambda *_: 1)  # so that it can stop at any

    def count(kind, name, step_of):
        method = getattr(kind, name)

        def counted(self, *arguments, **named):
            result = method(self, *arguments, **named)
            steps.append(step_of(self, result))
            if steps[-1] in steps.interrupted:
                signal.raise_signal(signal.SIGINT)
            return result

        monkeypatch.setattr(kind, name, counted)

    count(Recording, "add", lambda recording, _: recording.state.step)
    for name in ("begin", "improved"):
        count(Optimiser, name, lambda _, search: search.first)
    return steps


def interrupt(experiment, steps, at):
    steps.interrupted = [at]
    with pytest.raises(KeyboardInterrupt):
        run(experiment, out="run.nc")
    steps.interrupted = ()


def files():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "experiment", [CROWD, CROWD.changed(solver={"summation": "fast"}), GRID, *GENERAL], ids=repr
)
def test_no_step_is_taken_twice_and_no_bit_changes(steps, experiment):
    old = Path(shutil.copy(OLD_RUN, "run.nc")).read_bytes()
    for at in (1, 6, 10):
        interrupt(experiment, steps, at)
    assert Path("run.nc").read_bytes() == old
    run(experiment, out="run.nc", threads=1)
    assert steps == list(range(1, 11))
    assert files() == ["run.nc"]
    xr.testing.assert_identical(read_run("run.nc"), run(experiment))


@pytest.mark.slow
@pytest.mark.parametrize("lookahead", [8, 10])
@pytest.mark.parametrize("experiment", [CROWD, GRID, GENERAL[0]], ids=repr)
def test_a_lookahead_goes_on_from_any_iteration_or_step(steps, experiment, lookahead):
    controller = {"lookahead": lookahead, "tolerance": 0, "max_iterations": 2}
    expected = run(experiment := experiment.changed(controller=controller))
    events = steps.copy()
    assert events.count(0) == 3  # the first guess, and two iterations
    steps.clear()
    steps.interrupted = range(11)
    for _ in events:
        with pytest.raises(KeyboardInterrupt):
            run(experiment, out="run.nc")
    xr.testing.assert_identical(run(experiment, out="run.nc"), expected)
    assert steps == events


@pytest.mark.parametrize("is_same", [True, False])
def test_a_replay_goes_on_only_with_the_same_control(steps, is_same):
    run(CROWD, out="first.nc")
    run(CROWD if is_same else GRID, out="second.nc")
    interrupt(CROWD.changed(controller={"replay": "first.nc"}), steps, 5)
    steps.clear()
    result = run(CROWD.changed(controller={"replay": "second.nc"}), out="run.nc")
    assert steps == list(range(6 if is_same else 1, 11))
    assert result.control.equals(read_run("second.nc").control)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "status", "saved"),
    [(signal.SIGINT, 130, 5), (signal.SIGTERM, -15, 5), (signal.SIGKILL, -9, 4)],
)
def test_the_command_goes_on_after_a_signal(steps, number, status, saved):
    changes = ["--set", "crowd.size=20", "--set", "time.horizon=0.2", "--set", "output.frames=4"]
    command = [sys.executable, "-c", SIGNALLED, "run", "--out", "run.nc", *changes, str(+number)]
    stopped = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (stopped.returncode, files()) == (status, ["run.nc.checkpoint"])
    assert "Traceback" not in stopped.stderr
    result = run(CROWD, out="run.nc")
    assert steps == list(range(saved + 1, 11))
    xr.testing.assert_identical(result, run(CROWD))


@pytest.mark.parametrize("change", ["setting", "crowd", "code", "library", "damage"])
def test_only_its_own_checkpoint_is_used(steps, monkeypatch, capsys, change):
    Path("sheep.csv").write_text("0 0\n5 5\n9 9")
    experiment = CROWD.changed(crowd={"file": "sheep.csv", "size": 3})
    interrupt(experiment, steps, 5)
    if change == "setting":
        experiment = experiment.changed(cost={"variance_weight": 1})
    elif change == "crowd":
        Path("sheep.csv").write_text("0 0\n5 6\n9 9")
    elif change == "code":
        monkeypatch.setattr(checkpoint, "code_digests", lambda module, without: "other")
    elif change == "library":
        monkeypatch.setattr(sources, "_version", lambda name: "other")
    else:
        os.truncate("run.nc.checkpoint", 3000)
    run(experiment, out="run.nc")
    assert steps[5:] == list(range(1, 11))
    is_of_another_run = change in ("setting", "crowd")
    assert ("stays" if is_of_another_run else "Starting anew") in capsys.readouterr().err
    assert Path("run.nc.checkpoint").exists() == is_of_another_run


def test_two_runs_to_one_file_each_go_on_from_their_own_checkpoint(steps):
    other = CROWD.changed(cost={"variance_weight": 1})
    interrupt(CROWD, steps, 5)
    interrupt(other, steps, 8)
    steps.clear()
    run(CROWD, out="run.nc")
    run(other, out="run.nc")
    assert steps == [6, 7, 8, 9, 10, 9, 10]
    assert files() == ["run.nc"]


def test_a_users_file_with_a_checkpoints_name_stays(steps):
    Path("run.nc.checkpoint").write_text("mine")
    interrupt(CROWD, steps, 5)
    run(CROWD, out="run.nc")
    assert (files(), Path("run.nc.checkpoint").read_text()) == (
        ["run.nc", "run.nc.checkpoint"],
        "mine",
    )


def test_a_full_disk_is_found_before_the_run(steps, monkeypatch):
    nearly_full = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: nearly_full)
    with pytest.raises(HerdingError, match=r"Cannot write run\.nc: it needs .* Make room"):
        run(CROWD, out="run.nc")
    assert steps == []


def test_a_disk_that_fills_later_costs_neither_the_old_result_nor_the_checkpoint(
    steps, monkeypatch
):
    def full_disk(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    old = Path(shutil.copy(OLD_RUN, "run.nc")).read_bytes()
    interrupt(CROWD, steps, 5)
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "MIN_INTERVAL", 0)
        patch.setattr(os, "fsync", full_disk)
        with pytest.raises(HerdingError, match=r"No space left on device\. Make room"):
            run(CROWD, out="run.nc")
    assert (files(), Path("run.nc").read_bytes()) == (["run.nc", "run.nc.checkpoint"], old)
    run(CROWD, out="run.nc")
    assert steps[10:] == [6, 7, 8, 9, 10]
