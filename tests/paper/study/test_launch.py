"""What `herding reproduce` refuses before Snakemake starts, and how it words a failure."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from herding.cli import app
from herding.paper.study import launch
from herding.paper.study.summary import summary_lines
from herding.scheduling.resources import threads_for
from herding.scheduling.watch import _failure_message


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
    assert _failure_message(lines, tmp_path).endswith(
        f"want of memory. Its log is {tmp_path / 'a.log'}."
    )


def test_the_summary_has_the_runs_warnings_and_results_without_a_record(tmp_path):
    (tmp_path / "a.log").write_text("N10: step 1/2\nWarning: The dogs stood still.\n")
    first, second, _ = summary_lines(tmp_path, [], ["a.log", "absent.log"], 7)
    assert first == f"Warning: The dogs stood still. ({tmp_path / 'a.log'})"
    assert second.startswith("Warning: 7 results may be stale")


def test_a_clusters_job_uses_the_cores_that_it_reserved():
    reserved = threads_for("M100", 1600, cores_are_reserved=False)
    assert threads_for("M100", reserved, cores_are_reserved=True) == reserved == 8


@pytest.fixture
def snakemakes_options(tmp_path, monkeypatch):
    """What Snakemake makes of the call that `herding reproduce` would give it."""
    from snakemake.cli import parse_args

    monkeypatch.chdir(tmp_path)
    calls = []
    monkeypatch.setattr(launch, "watch", lambda command, *_: calls.append(command[4:]))

    def options(arguments):
        output = CliRunner().invoke(app, ["reproduce", *arguments.split()]).output
        return parse_args(calls[-1])[1], output

    return options


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "variable", "cores"),
    [
        ("", "", "all"),
        ("-- --profile many", "", 999),
        ("", "many", 999),
        ("-- --profile=silent", "many", "all"),
        ("-- --profile none", "many", "all"),
        ("--cores 3 -- --profile many", "", 3),
    ],
)
def test_a_profiles_cores_count_unless_the_command_names_some(
    snakemakes_options, monkeypatch, arguments, variable, cores
):
    from snakemake.utils import available_cpu_count

    for name, text in (("many", "cores: 999"), ("silent", "keep-going: true")):
        Path(name).mkdir()
        Path(name, "config.yaml").write_text(text)
    if variable:
        monkeypatch.setenv("SNAKEMAKE_PROFILE", variable)
    wanted = available_cpu_count() if cores == "all" else cores
    assert snakemakes_options(arguments)[0].cores == wanted


@pytest.mark.slow
@pytest.mark.filterwarnings("always::herding.HerdingWarning")
@pytest.mark.parametrize(
    ("arguments", "warns"),
    [
        ("trials --set experiment.crowd.friction=1", True),
        ("trials --smoke --set trials.seeds=1", False),
        ("table1 --set experiment.crowd.friction=1", False),
    ],
)
def test_trials_say_that_they_ignore_the_experiment(snakemakes_options, arguments, warns):
    assert ("The trials ignore" in snakemakes_options(arguments)[1]) == warns
