"""Reading an experiment from a YAML file, and applying the command line's changes to it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from herding.experiment.controller_settings import laid_over
from herding.experiment.experiment import FILE_SETTINGS, Experiment
from herding.experiment.settings import OF_EXAMPLE, checked, merged
from herding.experiment.unread import require_read
from herding.experiment.yaml_limits import MAX_DEPTH
from herding.experiment.yaml_text import parse_value, read_yaml
from herding.failure import HerdingError
from herding.machine.disk import PathLike


def read_experiment(path: PathLike) -> Experiment:
    """Return the experiment in a YAML file. Paths in the file are relative to its folder."""
    return experiment_under(Path(path), {})


def experiment_from(
    path: Path | None, assignments: Iterable[str], has_own_controller: bool = False
) -> Experiment:
    """Return the experiment in a file, or the default, changed by texts like `crowd.size=4000`.

    Raise `HerdingError` if one of those sets a key that the run would never read.
    """
    changes = changes_from(assignments)
    experiment = experiment_under(path, changes)
    require_read(changes, [experiment], has_own_controller)
    return experiment


def experiment_under(path: Path | None, changes: Mapping[str, Any]) -> Experiment:
    """Return the experiment in a file, or the default, with the `changes` of --set laid over it."""
    settings = resolve_paths(read_yaml(path), path.parent) if path else {}
    source = " with ".join(str(each) for each in (path, changes and "--set") if each)
    return checked(Experiment, laid_over(settings, changes), source)


def resolve_paths(settings: Mapping[Any, Any], folder: Path) -> dict[Any, Any]:
    """Return the settings with `folder` put before every relative file name, at any depth.

    A leading ~ in a file's name is expanded first.
    """
    result = {
        key: resolve_paths(value, folder) if isinstance(value, Mapping) else value
        for key, value in settings.items()
    }
    for group, key in FILE_SETTINGS:
        name = result[group].get(key) if isinstance(result.get(group), dict) else None
        if isinstance(name, str) and name.strip() and not name.startswith(OF_EXAMPLE):
            result[group][key] = str(folder / os.path.expanduser(name))  # noqa: PTH111
    return result


def changes_from(assignments: Iterable[str]) -> dict[str, Any]:
    """Return the nested settings that assignments like `crowd.size=4000` stand for."""
    changes: dict[str, Any] = {}
    seen = set()
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not text or not all(key.split(".")):
            raise HerdingError(f"--set {assignment} should be KEY=VALUE, like crowd.size=4000.")
        if key in seen:
            raise HerdingError(f"--set gives {key} twice. Keep one of the two.")
        seen.add(key)
        changes = merged(changes, nested(key, value_from(text, f"--set {key}")))
    return changes


def value_from(text: str, source: str) -> Any:
    """Return the value that a text on the command line stands for. Errors name its `source`.

    Only lists, mappings, quotes and null are YAML. Numbers, paths and formulas stay text.
    """
    return parse_value(text, source) if text[0] in "[{'\"" or text == "null" else text


def nested(key: str, value: Any) -> dict[str, Any]:
    """Return the nested settings in which a dotted key like `crowd.size` has that value."""
    if len(names := key.split(".")) > MAX_DEPTH:
        raise HerdingError(f"{key[:40]}… has too many parts. Name a setting, like crowd.size.")
    for name in reversed(names):
        value = {name: value}
    return dict(value)
