"""What many tests do, by the public interface alone."""

from importlib.metadata import entry_points
from pathlib import Path
from tempfile import TemporaryDirectory

from ruamel.yaml import YAML
from typer.testing import CliRunner

from herding import Experiment, HerdingError, plot

(_COMMAND,) = entry_points(group="console_scripts", name="herding")


def command(*arguments):
    """Run `herding` in this process."""
    return CliRunner().invoke(_COMMAND.load(), [*map(str, arguments)], catch_exceptions=False)


def printed_by(*arguments):
    """The output of a command, whose error is raised."""
    finished = command(*arguments)
    if finished.exit_code:
        raise HerdingError(finished.stderr.strip().removeprefix("Error: "))
    return finished.stdout


def saved(experiment, path):
    """Write an experiment file. JSON is YAML too."""
    Path(path).write_text(experiment.model_dump_json(exclude_none=True), "utf-8")
    return path


def summary_text(experiment, *options):
    """What `herding run` prints, but for its last line."""
    with TemporaryDirectory() as folder:
        file = saved(experiment, f"{folder}/experiment.yaml")
        return printed_by("run", file, "--out", f"{folder}/run.nc", *options).rpartition("\nWrote")[
            0
        ]


def settings_in(text):
    return YAML(typ="safe").load(text)


def experiment_in(text):
    return Experiment(**settings_in(text))


def experiment_of(run):
    return experiment_in(run.attrs["experiment"])


def drawn_fences(run):
    """The corners of the fences in a run's picture."""
    (line,) = (each for each in plot(run).axes[0].lines if each.get_label() == "fence")
    return line.get_xydata()


def merged(settings, changes):
    """Nested settings, with others laid over them key by key."""
    if not (isinstance(settings, dict) and isinstance(changes, dict)):
        return changes
    return settings | {key: merged(settings.get(key), value) for key, value in changes.items()}


def derived(experiment, **groups):
    """Like `Experiment.changed`, but as if all stood in one file, which may hold unread keys."""
    return Experiment(**merged(experiment.model_dump(), groups))
