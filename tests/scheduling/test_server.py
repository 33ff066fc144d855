"""Jobs that are forked from the server, called as a rule calls them."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
import xarray as xr

import herding
from herding.scheduling import JOB_SERVER
from herding.scheduling.batches import Run, schedule
from herding.scheduling.job_server import job_server
from tests.processes import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the server")
SHORT = herding.Experiment(crowd={"size": 30}, time={"horizon": 0.1})
ENDLESS = SHORT.changed(time={"horizon": 2000}, output={"frames": 2})
OWN = """
left_open = open("left_open.txt", "w")
left_open.write("flushed at exit")

def stand(simulation):
    print("standing")
    return 0 * simulation.dogs
"""


@pytest.fixture(scope="module")
def server():
    before = psutil.Process().children()
    with job_server():
        (process,) = set(psutil.Process().children()) - set(before)
        yield process
        folder = Path(os.environ[JOB_SERVER]).parent
    assert (process.is_running(), folder.exists(), JOB_SERVER in os.environ) == (False,) * 3


@pytest.fixture
def start(server, tmp_path):
    def start(experiment, environment=None, job="herding.paper.jobs.simulations.simulate", **more):
        arguments = more or {"experiment": experiment.model_dump(mode="json"), "result": "out.nc"}
        (given := tmp_path / "job.json").write_text(json.dumps(arguments | {"threads": 1}))
        command = [sys.executable, "-m", "herding.scheduling", job, "job.log", "job.tsv"]
        with given.open() as stdin:
            pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            return subprocess.Popen(command, cwd=tmp_path, env=environment, text=True, **pipes)

    return start


def working(server, folder):
    """The job's own process, once it steps."""
    wait_until(lambda: (log := folder / "job.log").exists() and "Threads" in log.read_text())
    (job,) = server.children()
    busy = job.cpu_times().user
    wait_until(lambda: job.cpu_times().user > busy + 0.3)
    return job


@pytest.mark.parametrize("is_served", [True, False], ids=["on the server", "with no answer"])
def test_a_job_leaves_its_result_its_log_and_its_own_figures(start, tmp_path, is_served):
    absent = {} if is_served else {JOB_SERVER: str(tmp_path / "absent")}
    with start(SHORT, environment=os.environ | absent) as client:
        assert (client.communicate(), client.returncode) == (("", ""), 0)
    xr.testing.assert_identical(herding.read_run(tmp_path / "out.nc"), herding.run(SHORT))
    assert "step 5/5" in (tmp_path / "job.log").read_text()
    (figures,) = pd.read_csv(tmp_path / "job.tsv", sep="\t").itertuples()
    assert 50 < figures.max_rss < 2000  # MB: the waiting client has about 15
    assert min(figures.s, figures.cpu_time) > 0


def test_a_failure_is_told_by_the_client(start, tmp_path):
    (tmp_path / "out.nc").mkdir()
    with start(SHORT) as client:
        assert client.communicate()[1].startswith("Error: Cannot write out.nc: it is not a plain")
    assert (client.returncode, (tmp_path / "job.tsv").exists()) == (1, False)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=lambda each: each.name)
def test_a_job_saves_its_work_and_ends_with_its_client(server, start, tmp_path, ending):
    with start(ENDLESS) as client:
        job = working(server, tmp_path)
        client.send_signal(ending)
    assert client.returncode
    wait_until(lambda: not job.is_running())
    assert "Saved at" in (tmp_path / "job.log").read_text()


def test_a_job_that_is_killed_fails_alone(server, start, tmp_path):
    with start(ENDLESS) as client:
        working(server, tmp_path).kill()
    assert client.returncode == 128 + signal.SIGKILL
    with start(SHORT) as client:
        assert client.wait() == 0


def test_a_users_controller_prints_and_closes_its_files_as_in_any_python(start, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    own = {"controller": [{"file": "mine.py", "name": "stand"}]}
    run = Run({}, {"experiment": SHORT.changed(time={"horizon": 0.02}), "own": own})
    (batch,) = schedule("herding.sweeps.measure.summarise", [run], "own", 1, "a", tmp_path).missing
    with start(None, job="herding.scheduling.batch_jobs.run_batch", rows=batch) as client:
        assert client.communicate() == ("standing\n", "")
    assert (tmp_path / "left_open.txt").read_text() == "flushed at exit"
