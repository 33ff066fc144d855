import json
from contextlib import chdir
from pathlib import Path

import pytest

from herding.scheduling import JOB_SERVER
from herding.scheduling.batch_jobs import run_batch
from herding.scheduling.batches import calls_file
from herding.sweeps import sweep


@pytest.fixture
def made(tmp_path, monkeypatch):
    """The settings of each run that is made. This process stands in for Snakemake."""
    runs = []

    def run_here(command, folder, *_):
        config = json.loads(Path(command[command.index("--configfile") + 1]).read_text())
        with chdir(folder):
            for batch in config["batches"]:
                calls = json.loads(calls_file(batch).read_text())["calls"].values()
                runs.extend(each["experiment"] for each in calls)
                run_batch(batch)
        return []

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sweep, "watch", run_here)
    monkeypatch.setenv(JOB_SERVER, "")  # as if a server ran, so that none is started
    return runs
