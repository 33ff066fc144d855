"""What `herding reproduce` refuses before Snakemake starts, and how it words a failure."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from herding.cli import app
from herding.paper.study.resources import threads_for
from herding.paper.study.summary import summary_lines
from herding.paper.study.watch import _failure


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--set experiment.crowd.frictoin=1", "Did you mean 'friction'?"),
        ("--config deep.yaml", "deep.yaml, line 1: it is nested too deeply"),
        ("-- --configfile deep.yaml", "deep.yaml, line 1: it is nested too deeply"),
        ("--config absent.yaml", "Cannot read absent.yaml"),
        ("--set scenario_settings.s1={}", "S1 and s1, which differ only in case"),
        ("--set variation_settings.Farther={}", "farther and Farther, which differ only in case"),
        ("--cores 0", "--cores should be a whole number"),
        ("--directory deep.yaml", "Cannot write"),
    ],
)
def test_a_bad_study_is_one_message_and_leaves_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("deep.yaml").write_text("levels: " + "[" * 100_000)
    result = CliRunner().invoke(app, ["reproduce", *arguments.split()], catch_exceptions=False)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert message in result.output
    assert list(Path().iterdir()) == [Path("deep.yaml")]


def test_a_job_that_died_without_a_word_is_named_with_its_log(tmp_path):
    lines = ["Error in rule simulate:", "    jobid: 3", "    log: a.log, slurm/3.log (check it)"]
    assert _failure(lines, tmp_path).endswith(f"want of memory. Its log is {tmp_path / 'a.log'}.")


def test_the_summary_has_the_runs_warnings_and_results_without_a_record(tmp_path):
    (tmp_path / "a.log").write_text("N10: step 1/2\nWarning: The dogs stood still.\n")
    first, second, _ = summary_lines(tmp_path, [], ["a.log", "absent.log"], 7)
    assert first == f"Warning: The dogs stood still. ({tmp_path / 'a.log'})"
    assert second.startswith("Warning: 7 results may be stale")


def test_a_clusters_job_uses_the_cores_that_it_reserved():
    reserved = threads_for("M100", 1600, are_its_own=False)
    assert threads_for("M100", reserved, are_its_own=True) == reserved == 8
