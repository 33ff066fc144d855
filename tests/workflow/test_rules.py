"""Which jobs Snakemake plans. `scheduling/test_fingerprints.py` has more edits to the code."""

import os
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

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
    for age, files in enumerate(
        ["workflow/**/*", "**/*.records", "**/*.yaml", "**/*.nc", "**/errors/*"]
    ):
        for path in copy.glob(files):
            os.utime(path, (time.time() - age,) * 2)
    command = ["make", "smoke", "-o", ".venv/ready", "OPTIONS=questions convergence foresight -n"]
    plan = subprocess.run(command, check=True, **in_project | {"cwd": copy}).stdout
    assert "Nothing to be done" in plan


def test_the_command_ends_with_the_count_of_the_verdicts(make, results):
    verdicts = pd.read_csv(results / "tables/claims.csv")["verdict"]
    count, place = make("smoke").stdout.splitlines()[-2:]
    total, *each = map(int, re.findall(r"\d+", count))
    assert each == [(verdicts == verdict).sum() for verdict in ("holds", "partly", "fails")]
    assert total == len(verdicts)
    assert place == "The results are in smoke/results/."


def test_without_snakemakes_records_no_old_result_is_kept(results, snakemake, tmp_path):
    shutil.copytree(results, tmp_path / "results", ignore=shutil.ignore_patterns("printed"))
    study = "--configfile", "workflow/smoke.yaml", "--directory", tmp_path
    changed = "--config", "experiment={crowd: {friction: 0.5, file: null}}"
    rules, runs = planned(snakemake, "all", "explanation", *study, *changed, smoke=False)
    assert runs == GRIDS | CROWDS
    assert {"table1", "claims", "figure5", "run_batch", "explanation"} < rules


def test_a_runs_command_can_be_typed_by_hand(project, results, in_project, snakemake, tmp_path):
    """The project's Python has the libraries, but like a conda environment not the package."""
    target = "results/runs/S2/N100.nc"
    plan = snakemake(target, "--force", "--dry-run", "--printshellcmds").stdout
    command = "herding run results/experiments/S2/N100.yaml --threads 1 --out"
    assert f"{command} {target} >" in " ".join(plan.split())
    path = [str(project / "workflow/bin"), str(project / ".venv/bin"), os.defpath]
    in_project["env"] |= {"PATH": os.pathsep.join(path), "PYTHONPATH": ""}
    typed = [*command.split(), tmp_path / "run.nc"]
    subprocess.run(typed, check=True, **in_project | {"cwd": results.parent})
    assert (tmp_path / "run.nc").read_bytes() == (results.parent / target).read_bytes()


def test_snakemake_describes_the_workflow_without_cores(in_project):
    def shown(*options):
        command = [".venv/bin/python", "-m", "snakemake", *options]
        return subprocess.run(command, check=True, **in_project).stdout

    assert "results/tables/table1.csv" in shown("--summary")
    assert 'label = "figure3"' in shown("--rulegraph")
    _, *described = shown("--list-target-rules").splitlines()
    assert all(re.fullmatch(r"\w+ \(.{20,}\)", line) for line in described)
    targets = [line.split()[0] for line in described]
    assert {"table1", "figure5", "trials"} < {*targets}
    shown(*targets, "--dry-run", "--configfile", "workflow/smoke.yaml", "--directory", "smoke")


def test_the_study_warns_only_of_the_printed_parameters(results):
    warned = [path for path in results.glob("logs/*/**/*.log") if "Warning" in path.read_text()]
    assert warned
    assert all(
        "/literal/1000.0/" in path.as_posix() or "/1e-07/" in path.as_posix() for path in warned
    )


def test_more_seeds_run_only_the_new_crowds(snakemake):
    plan = snakemake("convergence", "--dry-run", "--config", "convergence={seeds: 3}").stdout
    runs = re.findall(r"output: results/(\w+)/convergence/(\S+)\.nc", plan)
    assert sorted(runs) == [
        ("replayed", "random/10002/S1/N10"),
        ("timed", "random/10002/S1/N10"),
        ("variations", "random/10002/still/S1/N10"),
    ]


def test_editing_a_criterion_a_study_the_planner_or_the_reader_repeats_no_run_of_the_engine(
    project, snakemake
):
    paper = project / "src/herding/paper"
    with (
        edited(paper / "claims/costs.py"),
        edited(paper / "literal.py"),
        edited(paper / "printed/transport.py"),
        edited(project / "src/herding/control/planner.py"),
        edited(project / "src/herding/tracks/clock.py"),
    ):
        rules, _ = planned(snakemake, "all", "questions", "printed_table1")
    of_claims = {"claims", "judge_variation", "compare_verdicts", "cusp"}
    of_printed = {"simulate_printed", "printed_table1"}
    assert rules == {*of_claims, *of_printed, "literal", "questions"}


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


def test_a_figure_runs_only_what_it_needs(snakemake):
    rules, runs = planned(snakemake, "results/figures/figure3.pdf", smoke=False)
    first = {"write_experiment", "list_code_of_particles", "list_code_of_mean_field"}
    assert rules - first == {"compile_kernels", "simulate", "measure_chance", "figure3"}
    assert {run.split("/")[0] for run in runs} == {"S3"}


def test_editing_a_solver_reruns_its_own_runs_and_says_why(project, snakemake):
    with edited(project / "src/herding/particles/pair_sum.py"):
        plan = snakemake("--dry-run").stdout
    assert rules_and_runs(plan)[1] == CROWDS
    assert re.search(r"reason: .* now: 'herding.particles.pair_sum \w+' *\n", plan)


def test_the_printed_method_refuses_a_model_beyond_the_papers_before_any_run(snakemake):
    finished = snakemake("printed", "--config", "experiment={crowd: {noise: 1}}")
    assert finished.returncode != 0
    assert "only the paper's model, and cannot take crowd.noise" in finished.stdout
    assert "Traceback" not in finished.stdout
    assert "Select jobs" not in finished.stdout


def test_editing_a_scenario_reruns_that_scenario(project, snakemake):
    with edited(project / "config.yaml", "variance_weight: 9.0e-2", "variance_weight: 8.0e-2"):
        plan = snakemake("--dry-run").stdout
    rules, runs = rules_and_runs(plan)
    assert re.search(r"reason: .* now: 'cost:[^']* variance_weight: 0.08[^']*' *\n", plan)
    assert runs == {run for run in GRIDS | CROWDS if run.startswith("S1/")}
    assert rules == {"write_experiment", "simulate", "simulate_variation"} | {
        "table1",
        "outcomes",
        "claims",
        "figure2",
    }


def test_a_new_seed_in_a_second_config_file_reruns_no_grid(make, tmp_path):
    (tmp_path / "one.yaml").write_text("experiment: {crowd: {seed: 3}}")
    plan = make("smoke", f"OPTIONS=--configfile {tmp_path / 'one.yaml'} --dry-run").stdout
    assert rules_and_runs(plan)[1] == CROWDS


def test_the_linter_is_content(snakemake):
    finished = snakemake("--lint", smoke=False)
    assert finished.returncode == 0, finished.stdout


def test_a_repeated_key_in_the_config_is_refused(project, snakemake):
    with edited(project / "config.yaml", "\n", "\nreference: M50\n"):
        finished = snakemake("--dry-run")
    assert finished.returncode != 0
    assert re.search(r'config.yaml, line \d+: found duplicate key "reference"', finished.stdout)


def test_a_failed_job_is_one_message_and_a_crowd_that_escapes_standing_dogs_is_none(
    in_checkout, tmp_path
):
    # The grid is so coarse that the crowd starts in the outermost cells.
    moving, still = (f"results/{at}/S1/M5.nc" for at in ("runs", "variations/base/still"))
    command = ["herding", "reproduce", moving, still, "--smoke", "--directory", tmp_path]
    command += ["--set", "experiment.crowd.region=[[0,70],[0,9]]", "--", "--keep-going"]
    finished = subprocess.run(command, check=False, **in_checkout)
    assert finished.returncode == 1
    line = finished.stdout.splitlines()[-1]
    assert line.startswith("Error: The job simulate failed. Stopped at t = 0. The crowd is leaving")
    assert "Widen solver.domain" in Path(line.partition("Its log is ")[2][:-1]).read_text()
    assert not (tmp_path / moving).exists()
    assert (tmp_path / still).read_bytes() == b""
    log = tmp_path / "results/logs/simulate_still/base/still/S1/M5.log"
    assert "\nWarning: With standing dogs" in log.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--set referense=M50", "config: referense is not a setting. Did you mean 'reference'?"),
        ("tabel1", "No rule to produce tabel1"),
        ("printed --force Snakefile:wind", "The printed method is the paper's own, and cannot"),
    ],
)
def test_the_command_has_one_message_for_a_mistake(in_checkout, tmp_path, arguments, message):
    command = ["herding", "reproduce", *arguments.split(), "--directory", tmp_path]
    finished = subprocess.run(command, check=False, **in_checkout)
    (line,) = finished.stdout.splitlines()
    assert (finished.returncode, line[: 7 + len(message)]) == (1, f"Error: {message}")
