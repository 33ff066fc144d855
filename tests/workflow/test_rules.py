"""Which jobs Snakemake plans. `paper/study/test_calls.py` has more edits to the code."""

import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager

import pandas as pd
import pytest

SCENARIOS = ["S1", "S2", "S3"]
GRIDS = {f"{s}/{level}" for s in SCENARIOS for level in ("M16", "M24", "M40")}
GRIDS |= {"start/M40", "long/M24"}
CROWDS = {f"{s}/{level}" for s in SCENARIOS for level in ("N100", "N400")} | {"start/N400"}


def planned(snakemake, *arguments, **where):
    finished = snakemake(*arguments, "--dry-run", **where)
    assert finished.returncode == 0, finished.stdout
    return rules_and_runs(finished.stdout)


def rules_and_runs(plan):
    """The rules that would run, and the simulations among them."""
    rules = set(re.findall(r"^(?:local)?rule (\w+):", plan, re.MULTILINE)) - {"all"}
    return rules, set(re.findall(r"output: results/runs/(\S+)\.nc", plan))


@contextmanager
def edited(path, old="\n\n\n", new="\nEDITED = True\n"):
    """The edited file is older than any result, like a backup that is moved into place."""
    original = path.read_text("utf-8")
    assert old in original
    path.write_text(original.replace(old, new, 1), "utf-8")
    os.utime(path, (1e9, 1e9))
    try:
        yield
    finally:
        path.write_text(original, "utf-8")


def test_a_finished_study_needs_nothing_after_a_copy_new_dates_and_new_comments(
    project, in_project, tmp_path
):
    copy = shutil.copytree(project, tmp_path / "copy", True)
    for source in copy.glob("src/**/*.py"):
        text = source.read_text("utf-8").replace('"""', '"""Reworded. ', 1)
        source.write_text(f"# A new comment.\n{text}", "utf-8")
    # The worst order that `cp -r` could take: every file is newer than what was made from it.
    for age, files in enumerate(["workflow/**/*", "**/*.compiled", "**/*.nc", "**/errors/*"]):
        for path in copy.glob(files):
            os.utime(path, (time.time() - age,) * 2)
    command = ["make", "smoke", "-o", ".venv/ready", "OPTIONS=questions convergence foresight -n"]
    plan = subprocess.run(command, check=True, **in_project | {"cwd": copy}).stdout
    assert "Nothing to be done" in plan


def test_plain_snakemake_and_make_end_with_the_same_summary(snakemake, make, results):
    verdicts = pd.read_csv(results / "tables/claims.csv")
    counts = verdicts["verdict"].value_counts()
    ours, theirs = (each.stdout.splitlines()[-2:] for each in (make("smoke"), snakemake()))
    assert ours == theirs
    total, *each = map(int, re.findall(r"\d+", ours[0]))
    assert each == [counts.get(verdict, 0) for verdict in ("holds", "partly", "fails")]
    assert total == len(verdicts)
    assert ours[1] == "The results are in smoke/results/."


def test_the_study_warns_only_of_the_printed_parameters(results):
    warned = [path for path in results.glob("logs/*/**/*.log") if "Warning" in path.read_text()]
    assert warned
    assert all(
        "/literal/1000.0/" in path.as_posix() or "/1e-07/" in path.as_posix() for path in warned
    )


def test_a_second_config_file_lies_over_the_smoke_study(make, tmp_path):
    (tmp_path / "one.yaml").write_text("scenario_settings: {S1: {cost: {variance_weight: 1e-2}}}")
    plan = make("smoke", f"OPTIONS=--configfile {tmp_path / 'one.yaml'} --dry-run").stdout
    runs = set(re.findall(r"output: results/runs/(\S+)\.nc", plan))
    assert runs == {run for run in GRIDS | CROWDS if run.startswith("S1/")}


def test_a_run_too_large_for_memory_is_refused_before_the_first_job(make, tmp_path):
    finished = make("smoke", f"OPTIONS=--config levels=[M16,N900000000] --directory {tmp_path}")
    assert finished.returncode != 0
    assert re.search(r"Error: results/\S+: This run needs about [\d,.]+ GB", finished.stdout)
    assert list(tmp_path.glob("results/*/*")) == [tmp_path / "results/logs/snakemake.log"]


def test_more_seeds_run_only_the_new_crowds(snakemake):
    plan = snakemake("convergence", "--dry-run", "--config", "convergence={seeds: 3}").stdout
    runs = re.findall(r"output: results/(\w+)/convergence/(\S+)\.nc", plan)
    assert sorted(runs) == [
        ("replayed", "random/10002/S1/N10"),
        ("timed", "random/10002/S1/N10"),
        ("variations", "random/10002/still/S1/N10"),
    ]


def test_editing_a_criterion_and_a_plot_reruns_only_the_verdicts_and_that_plot(project, snakemake):
    paper = project / "src/herding/paper"
    with edited(paper / "claims/costs.py"), edited(paper / "figures/figure4.py"):
        rules, _ = planned(snakemake, "all", "questions")
    assert rules == {"figure4", "claims", "judge_variation", "compare_verdicts", "questions"}


def test_a_bad_variation_is_found_before_any_run(snakemake):
    finished = snakemake("sensitivity", "--config", "sensitivity={variations: [mine]}")
    assert finished.returncode != 0
    assert "The variation mine is not in variation_settings" in finished.stdout
    assert "Traceback" not in finished.stdout
    assert "Select jobs" not in finished.stdout


def test_the_paper_fans_out_over_all_its_cases_and_is_timed_on_every_core(snakemake):
    levels = ["M25", "M50", "M100", "N1000", "N2000", "N4000", "N8000"]
    cases = {f"{scenario}/{level}" for scenario in SCENARIOS for level in levels}
    plan = snakemake("assemble_report", "--dry-run", smoke=False).stdout
    rules, runs = rules_and_runs(plan)
    assert runs == cases | {"long/M50", "start/M100", "start/N8000"}
    assert "threads: 2" in plan.partition("rule measure_timing:")[2].partition("\n\n")[0]
    # The report asks for all of the paper, and for no open question.
    assert {"claims", "figure5", "table2"} < rules
    assert not rules & {"literal", "judge_variation", "cusp", "table1_companion", "simulate_timed"}


@pytest.mark.parametrize("target", ["figure3", "results/figures/figure3.pdf"])
def test_a_figure_runs_only_what_it_needs(snakemake, target):
    rules, runs = planned(snakemake, target, smoke=False)
    assert rules == {"compile_kernels", "simulate", "measure_chance", "figure3"}
    assert {run.split("/")[0] for run in runs} == {"S3"}


def test_editing_a_solver_reruns_its_own_runs(project, snakemake):
    with edited(project / "src/herding/particles/summation/pairs.py"):
        assert planned(snakemake)[1] == CROWDS


def test_editing_the_printed_method_reruns_its_runs_and_not_the_engines(project, snakemake):
    with edited(project / "src/herding/paper/printed/transport.py"):
        rules, runs = planned(snakemake, "all", "printed")
    assert "simulate_printed" in rules
    assert not runs


def test_the_printed_method_refuses_a_model_beyond_the_papers_before_any_run(snakemake):
    finished = snakemake("printed", "--config", "experiment={crowd: {noise: 1}}")
    assert finished.returncode != 0
    assert "only the paper's model, and cannot take crowd.noise" in finished.stdout
    assert "Traceback" not in finished.stdout
    assert "Select jobs" not in finished.stdout


def test_editing_a_scenario_reruns_that_scenario(project, snakemake):
    with edited(project / "config.yaml", "variance_weight: 9.0e-2", "variance_weight: 8.0e-2"):
        rules, runs = planned(snakemake)
    assert runs == {run for run in GRIDS | CROWDS if run.startswith("S1/")}
    assert rules == {"simulate", "simulate_variation", "measure_errors"} | {
        "table1",
        "outcomes",
        "claims",
        "figure2",
    }


def test_a_new_seed_reruns_no_grid(snakemake):
    assert planned(snakemake, "--config", "experiment={crowd: {seed: 3, file: null}}")[1] == CROWDS


def test_the_linter_is_content(snakemake):
    finished = snakemake("--lint", smoke=False)
    assert finished.returncode == 0, finished.stdout


def test_a_bad_config_is_one_message(snakemake):
    finished = snakemake("--config", "referense=M50", smoke=False)
    assert finished.returncode != 0
    assert "referense is not a setting. Did you mean 'reference'?" in finished.stdout
    assert "Traceback" not in finished.stdout


def test_a_repeated_key_in_the_config_is_refused(project, snakemake):
    with edited(project / "config.yaml", "\n", "\nreference: M50\n"):
        finished = snakemake("--dry-run")
    assert finished.returncode != 0
    assert re.search(r'config.yaml, line \d+: found duplicate key "reference"', finished.stdout)


def test_a_failed_job_is_one_message_with_its_log_and_leaves_no_file(project, in_project):
    target = "results/runs/S1/M5.nc"  # so coarse that the crowd starts in the outermost cells
    change = "experiment.crowd.region=[[0,70],[0,9]]"
    command = [".venv/bin/python", "-m", "herding", "reproduce", target, "--smoke", "--set", change]
    in_project["env"]["PYTHONPATH"] = "src"
    finished = subprocess.run(command, check=False, **in_project)
    assert finished.returncode == 1
    (line,) = finished.stdout.splitlines()
    assert line.startswith("Error: The job simulate failed. Stopped at t = 0. The crowd is leaving")
    log = line.partition("Its log is ")[2].removesuffix(".")
    assert "Widen solver.domain" in (project / log).read_text()
    assert not (project / "smoke" / target).exists()
