"""Studies that a user makes, each in a folder of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys

import pandas as pd
import psutil
import pytest
import xarray as xr

import herding
from tests.processes import has_ended, wait_until
from tests.public import experiment_of
from tests.test_guides import blocks
from tests.tutorial import examples

SNAKEMAKE = ["snakemake", "--cores", "2"]
NAMES = """
scenarios: [no, NA, a_b--c]
levels: [N3]
reference: M16
scenario_settings: {no: {}, NA: {}, a_b--c: {}}
experiment:
  crowd: {file: my sheep.csv}
  time: {horizon: 0.2}
  solver: {resolution: ignore, start: matched}
timing: {reference: M16}
"""
TINY = """
scenarios: [S1]
levels: [N10]
reference: M16
experiment: {time: {horizon: 0.2}, solver: {resolution: ignore}}
timing: {scenario: S1, reference: M16, repeats: 1}
"""
METHOD = """
import pathlib

def east(simulation):
    return [[float(pathlib.Path("speed.txt").read_text()), 0]] * len(simulation.dogs)

def wind(crowd):
    return [0.1, 0]

def rent(crowd):
    return 7.0
"""


def test_the_tutorials_scenario_is_in_the_tables_and_nothing_else_runs(
    project, in_project, tmp_path
):
    moved = shutil.copytree(project, tmp_path / "moved", True)
    (log := moved / "smoke/results/logs/snakemake.log").unlink()
    config = (moved / "config.yaml").read_text("utf-8")
    for diff in examples("Add a scenario", "diff"):
        old, new = (re.sub(rf"(?m)^(\{sign}.*\n|.)", "", diff) for sign in "+-")
        assert config.count(old) == 1
        config = config.replace(old, new)
    (moved / "config.yaml").write_text(config, "utf-8")
    make = 'make() { command make "$@" -o .venv/ready; }\n'
    script = make + "".join(examples("Add a scenario", "sh"))
    finished = subprocess.run(["bash", "-ec", script], check=False, **in_project | {"cwd": moved})
    assert finished.returncode == 0, finished.stdout
    assert set(re.findall(r"output: results/runs/(\w+)", log.read_text("utf-8"))) == {"S4"}
    assert set(re.findall(r"tables/(\w+)\.md:\| S4 \|", finished.stdout)) == {"table1", "outcomes"}


def test_own_names_and_an_own_crowd(in_checkout, tmp_path):
    (tmp_path / "mine.yaml").write_text(NAMES)
    (sheep := tmp_path / "my sheep.csv").write_text("0 0\n10 5\n20 -5")
    study = ["--configfile", tmp_path / "mine.yaml", "--directory", tmp_path / "out"]
    finished = subprocess.run([*SNAKEMAKE, "table1", *study], check=False, **in_checkout)
    assert finished.returncode == 0, finished.stdout
    results = tmp_path / "out/results"
    table = pd.read_csv(results / "tables/table1.csv", keep_default_na=False)
    assert list(table["scenario"].unique()) == ["no", "NA", "a_b--c"]
    assert "\na\\_b-{}-c & " in (results / "tables/table1.tex").read_text("utf-8")
    for level in ("N3", "M16"):
        mean = herding.read_run(results / f"runs/no/{level}.nc")["mean"][0]
        assert list(mean) == pytest.approx([10, 0], abs=1e-12)

    sheep.write_text("0 0\n11 5\n20 -5")  # within the same ranges, so that no setting changes
    os.utime(sheep, (1e9, 1e9))  # and older than the runs, like a backup that is moved into place
    plan = subprocess.run([*SNAKEMAKE, "table1", "--dry-run", *study], check=True, **in_checkout)
    assert plan.stdout.count("rule simulate:") == 6


def test_ctrl_c_and_a_kill_leave_no_process_and_the_same_command_goes_on(
    in_checkout, tmp_path, ctrl_c
):
    """Snakemake ends with the command, and the job with Snakemake."""
    target = "results/runs/S3/N1500.nc"
    command = [sys.executable, "-m", "herding", "reproduce", target, "--directory", tmp_path]
    in_checkout["env"]["PYTHONPATH"] = "src"
    log = tmp_path / "results/logs/simulate/S3/N1500.log"

    def stop_at(tens, stop):
        with subprocess.Popen(command, process_group=0, **in_checkout) as first:
            wait_until(lambda: log.exists() and re.search(rf"step {tens}\d/", log.read_text()))
            others = psutil.Process(first.pid).children(recursive=True)
            stop(first)
            first.communicate()
        assert len(others) >= 2
        wait_until(lambda: all(map(has_ended, others)), seconds=20)
        assert "Saved at" in log.read_text()

    stop_at(5, lambda process: os.killpg(process.pid, signal.SIGINT))
    assert not list(tmp_path.glob(".snakemake/locks/*"))
    stop_at(25, subprocess.Popen.kill)
    assert not list(tmp_path.glob(".snakemake/locks/*"))
    with subprocess.Popen(command, process_group=0, **in_checkout) as last:  # like a power cut
        wait_until(
            lambda: log.exists() and "Going on" in (said := log.read_text()) and "Saved" not in said
        )
        others = psutil.Process(last.pid).children(recursive=True)
        os.killpg(last.pid, signal.SIGKILL)
    wait_until(lambda: all(map(has_ended, others)))
    assert list(tmp_path.glob(".snakemake/locks/*"))
    (tmp_path / f"{target}.0123abcd.checkpoint").touch()  # of earlier settings

    finished = subprocess.run(command, check=False, **in_checkout)
    assert finished.returncode == 0, finished.stdout
    assert "Going on from the checkpoint" in log.read_text()
    result = herding.read_run(tmp_path / target)
    xr.testing.assert_identical(result, herding.run(experiment_of(result)))
    assert not list(tmp_path.glob("results/runs/S3/*.checkpoint"))


def test_the_manuals_snakefile_uses_ours_as_a_module_with_its_own_config(in_checkout, tmp_path):
    (snakefile,) = blocks("workflow.md", "snakemake")[-1:]
    assert len(snakefile.strip().splitlines()) <= 10
    (tmp_path / "Snakefile").write_text(snakefile)
    (tmp_path / "meanfield-herding").symlink_to(in_checkout["cwd"])
    command = [*SNAKEMAKE, "picture", "--scheduler", "greedy"]
    finished = subprocess.run(command, check=False, **in_checkout | {"cwd": tmp_path})
    assert finished.returncode == 0, finished.stdout
    assert experiment_of(herding.read_run(tmp_path / "results/runs/S3/N100.nc")).crowd.friction == 1
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_method_goes_through_the_study_and_is_named(in_checkout, tmp_path):
    """Dogs that run east at the speed 1 have no error in u, and J gains the cost's constant."""
    (tmp_path / "my method.py").write_text(METHOD)
    (tmp_path / "speed.txt").write_text("1")
    (tmp_path / "default").mkdir()  # which Snakemake would take for a profile
    (tmp_path / "study.yaml").write_text(f"{TINY}force: my method.py:wind")
    command = ["herding", "reproduce", "table1", "table2", "--config", "study.yaml"]
    command += ["--controller", "my method.py:east", "--cost", "my method.py:rent"]
    here = in_checkout | {"cwd": tmp_path}
    finished = subprocess.run(command, check=False, **here)
    assert finished.returncode == 0, finished.stdout

    for level in ("N10", "M16"):
        run = herding.read_run(tmp_path / f"results/runs/S1/{level}.nc")
        assert (run.control == [1, 0]).all()
        assert run.rent_cost.values == pytest.approx(7)
        assert run.forces.endswith("my method.py:wind")
    named = "controller my method.py:east, force my method.py:wind, cost my method.py:rent"
    for name in ("table1", "table2"):
        assert named in (tmp_path / f"results/tables/{name}.md").read_text("utf-8")
    table = pd.read_csv(tmp_path / "results/tables/table1.csv", index_col="quantity")
    assert (table["error_percent"]["u"], set(table["method"])) == (0, {named})
    # The code reads a file that no rule knows of, so no later command may trust these runs.
    plan = subprocess.run([*command, "--", "--dry-run"], check=True, **here).stdout
    assert plan.count("rule simulate:") == 2
