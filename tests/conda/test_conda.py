"""environment.yml in a real conda, which must be on the PATH. Run this file by its name."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[2]


def test_every_job_of_the_paper_runs_in_the_environment(tmp_path):
    command = [sys.executable, "-m", "herding", "reproduce", "report", "--smoke"]
    subprocess.run(
        [*command, "--directory", tmp_path, "--", "--sdm", "conda"], cwd=ROOT, check=True
    )
    assert "Activating conda environment" in (tmp_path / "results/logs/snakemake.log").read_text()
    assert len(pd.read_csv(tmp_path / "results/tables/table1.csv")) == 3 * 4 * 3
    assert (tmp_path / "results/report.html").exists()
