"""What `herding reproduce` refuses, what it hands to Snakemake, and how it words a failure."""

import fcntl
from pathlib import Path

import pytest

from herding.scheduling import command
from herding.scheduling.resources import threads_for
from tests import public


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--config deep.yaml", "deep.yaml, line 1: it is nested too deeply"),
        ("-- --configfile deep.yaml", "deep.yaml, line 1: it is nested too deeply"),
        ("--config absent.yaml", "Cannot read absent.yaml"),
        ("--cores 0", "--cores should be a whole number"),
        ("--directory deep.yaml", "Cannot write"),
    ],
)
def test_a_bad_command_is_one_message_and_leaves_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("deep.yaml").write_text("levels: " + "[" * 100_000)
    result = public.command("reproduce", *arguments.split())
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert message in result.output
    assert list(Path().iterdir()) == [Path("deep.yaml")]


@pytest.mark.parametrize(
    ("log", "reason"),
    [
        ("N10: step 1/2\nError: The crowd has left.\n", "The crowd has left."),
        ("Traceback\nModuleNotFoundError: No module named 'numba'\n", "No module named 'numba'"),
        ("N10: step 1/2\n", "It gave no reason"),
    ],
)
def test_a_failed_job_is_named_with_the_reason_in_its_log(tmp_path, log, reason):
    (tmp_path / "a.log").write_text(log)
    events = [{"event": "job_error", "rule_name": "simulate", "log": ["a.log", "slurm/3.log"]}]
    message = command._failure_message(events, "", tmp_path)
    assert message.startswith("The job simulate failed. ")
    assert reason in message
    assert message.endswith(f"Its log is {tmp_path / 'a.log'}.")


def test_a_clusters_job_uses_the_cores_that_it_reserved():
    reserved = threads_for("M100", 1600)
    assert threads_for("M100", reserved) == reserved == 8


@pytest.mark.parametrize(
    ("was_killed", "is_alive", "unlocks"), [(True, False, 1), (True, True, 0), (False, False, 0)]
)
def test_only_a_dead_commands_locks_are_removed(
    tmp_path, monkeypatch, was_killed, is_alive, unlocks
):
    calls = []
    monkeypatch.setattr(command.subprocess, "run", lambda call, **_: calls.append(call[-1]))
    monkeypatch.setattr(command, "_follow", lambda *_: (0, []))
    for folder in ("results/logs", ".snakemake"):
        (tmp_path / folder).mkdir(parents=True)
    if was_killed:
        (tmp_path / command.RUNNING).touch()
    with (tmp_path / "results/logs/snakemake.log").open("a") as log:
        if is_alive:
            fcntl.flock(log, fcntl.LOCK_SH)
        command.run_snakemake("Snakefile", {}, tmp_path, 1, [])
    assert calls == ["--unlock"] * unlocks


@pytest.fixture
def snakemakes_options(tmp_path, monkeypatch):
    """What Snakemake makes of the call that `herding reproduce` would give it."""
    from snakemake.cli import parse_args

    monkeypatch.chdir(tmp_path)
    calls = []
    monkeypatch.setattr(command, "_follow", lambda call, *_: (calls.append(call[4:]), []))

    def options(arguments):
        output = public.command("reproduce", *arguments.split()).output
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
