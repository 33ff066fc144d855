"""Experiment files, and changes to them from the command line."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from herding.experiment.experiment import FILE_SETTINGS, Experiment
from herding.experiment.settings import checked, merged
from herding.experiment.yaml_limits import MAX_DEPTH
from herding.experiment.yaml_text import parse_value, read_yaml
from herding.failure import HerdingError
from herding.machine.disk import PathLike


def read_experiment(path: PathLike) -> Experiment:
    """The experiment in a YAML file. Files that it names are found from that file's folder."""
    return experiment_from(Path(path), ())


def experiment_from(path: Path | None, assignments: Iterable[str]) -> Experiment:
    """A file's settings, if there is one, with assignments like `crowd.size=4000` over them."""
    settings = rooted(read_yaml(path), path.parent) if path else {}
    changes = changes_from(assignments)
    source = " with ".join(str(each) for each in (path, changes and "--set") if each)
    return checked(Experiment, merged(settings, changes), source)


def rooted(settings: Mapping[Any, Any], folder: Path) -> dict[Any, Any]:
    """With every setting that names a file, at any depth, changed from `folder` to here."""
    result = {
        key: rooted(value, folder) if isinstance(value, Mapping) else value
        for key, value in settings.items()
    }
    for group, key in FILE_SETTINGS:
        name = result[group].get(key) if isinstance(result.get(group), dict) else None
        if isinstance(name, str) and name.strip():
            result[group][key] = str(folder / os.path.expanduser(name))  # noqa: PTH111
    return result


def changes_from(assignments: Iterable[str]) -> dict[str, Any]:
    """The nested settings that assignments like `crowd.size=4000` stand for."""
    changes: dict[str, Any] = {}
    seen = set()
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not text or not all(names := key.split(".")) or len(names) > MAX_DEPTH:
            raise HerdingError(f"--set {assignment} should be KEY=VALUE, like crowd.size=4000.")
        if key in seen:
            raise HerdingError(f"--set gives {key} twice. Keep one of the two.")
        seen.add(key)
        # All else stays as typed, be it a number, a file's name or a formula.
        is_yaml = text[0] in "[{'\"" or text == "null"
        value: Any = parse_value(text, f"--set {key}") if is_yaml else text
        for name in reversed(names):
            value = {name: value}
        changes = merged(changes, value)
    return changes
