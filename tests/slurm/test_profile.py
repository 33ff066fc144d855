"""The Slurm profile on a real Slurm. `make test-slurm` starts one, and runs this file."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import herding
from tests.public import experiment_of

ROOT = Path(__file__).parents[2]
# This cluster keeps no accounts, which `sacct` needs.
OPTIONS = ["--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "3"]
SWEEP = "sweep --set crowd.size=20 --over dogs.count=1,2 --seeds 2"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The smoke study and one of the paper's large runs, made through the queue."""
    folder = tmp_path_factory.mktemp("troupeau à moi")
    options = ["--directory", folder, "--profile", "workflow/profiles/slurm", *OPTIONS]
    for command in (
        ["snakemake", "all", "trials", "favourable", "--configfile", "workflow/smoke.yaml"],
        ["herding", "reproduce", "results/runs/S3/M100.nc", "--"],
        ["herding", *SWEEP.split(), "--out", folder / "sweep.csv", "--directory", folder, "--"],
    ):
        given = options[2:] if "sweep" in command else options
        subprocess.run([sys.executable, "-m", *command, *given], cwd=ROOT, check=True, timeout=900)
    return folder


@pytest.fixture(scope="module")
def jobs(folder):
    """As Slurm saw them, by rule and wildcards."""
    shown = subprocess.check_output(["scontrol", "show", "job", "--oneliner"], text=True)
    jobs = pd.DataFrame(dict(re.findall(r"(\w+)=(\S*)", line)) for line in shown.splitlines())
    return jobs.set_index(jobs["Comment"].str.replace("rule_|wildcards_", "", regex=True))


def test_every_job_ends_within_its_memory_and_time(folder, jobs):
    assert set(jobs["JobState"]) == {"COMPLETED"}
    assert {"table1", "table2", "claims", "figure5", "trials"} < set(jobs.index)
    assert len(pd.read_csv(folder / "results/tables/trials.csv")) == 6
    assert len(pd.read_csv(folder / "results/tables/table1.csv")) == 3 * 4 * 3


@pytest.mark.parametrize("run", ["S1/N400", "S2/M40"])
def test_a_run_is_the_one_made_without_slurm(folder, run):
    theirs = herding.read_run(folder / f"results/runs/{run}.nc")
    xr.testing.assert_identical(theirs, herding.run(experiment_of(theirs)))


def test_a_sweep_is_the_one_made_without_slurm(folder, tmp_path):
    experiment = herding.Experiment(crowd={"size": 20})
    ours = herding.sweep(experiment, {"dogs.count": [1, 2]}, seeds=2, directory=tmp_path)
    theirs = pd.read_csv(folder / "sweep.csv", converters={"mean_cost": float})  # to the last bit
    assert list(theirs["mean_cost"]) == list(ours["mean_cost"])


def test_a_larger_run_gets_more_memory_time_and_cores(folder, jobs):
    small, large = (jobs.loc[f"simulate_S3_{level}"] for level in ("M16", "M100"))
    megabytes = [int(job["MinMemoryNode"].removesuffix("M")) for job in (small, large)]
    assert megabytes[0] < megabytes[1]
    assert small["TimeLimit"] < large["TimeLimit"]
    assert (small["NumCPUs"], large["NumCPUs"]) == ("1", "8")


def test_table_2_is_measured_on_a_node_to_itself(jobs):
    timing, others = jobs.loc["measure_timing"], jobs.drop("measure_timing")
    assert (timing["OverSubscribe"], timing["NumCPUs"]) == ("NO", "8")
    before, after = (
        others["EndTime"] <= timing["StartTime"],
        others["StartTime"] >= timing["EndTime"],
    )
    assert (before | after).all()
