import json
from contextlib import chdir
from pathlib import Path

import pytest

from herding.scheduling.jobs import run_job
from herding.sweeps import sweep


@pytest.fixture
def made(tmp_path, monkeypatch):
    """The settings of each run that is made. This process stands in for Snakemake."""
    runs = []

    def run_here(snakefile, config, folder, *_):
        with chdir(folder):
            for batch in config["batches"]:
                calls = batch.replace(".rows.", ".calls.")
                given = json.loads(Path(calls).read_text())["calls"].values()
                runs.extend(each["experiment"] for each in given)
                run_job("scheduling.batches.run_batch", ["--calls", calls, "--out", batch])

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sweep, "run_snakemake", run_here)
    return runs
