"""This module reads a study from its YAML files, each merged over the one before."""

import os
from collections.abc import Iterable, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from herding.experiment.controller_settings import laid_over
from herding.experiment.files import resolve_paths
from herding.experiment.settings import as_list, checked
from herding.experiment.yaml_text import read_yaml
from herding.paper.study.plan import Study
from herding.plots.own_style import STYLE_ENDING


def read_study(project: Path, paths: Iterable[Path], changes: Mapping[str, Any]) -> Study:
    """Return the checked study that results from the project's own files and those in `paths`.

    `changes` are the settings of Snakemake's `--config`, which override the files.
    """
    return checked(Study, laid_over(layered(project, paths), _with_nulls(changes)), "config")


def layered(project: Path, paths: Iterable[Path]) -> dict[str, Any]:
    """Return the settings of the project's own study, with each of `paths` merged over them."""
    config = _read(project / "config.yaml")
    for path in sorted(project.glob("workflow/studies/[!.]*.yaml")):
        for name, section in _read(path).items():
            # An entry in config.yaml replaces the one of the same name here, and is not merged.
            own = config.get(name) or {}
            are_groups = isinstance(section, dict) and isinstance(own, dict)
            config[name] = section | own if are_groups else own or section
    return reduce(laid_over, map(_read, paths), config)


def _read(path: Path) -> dict[str, Any]:
    """Return a study file's settings, with the paths in them relative to the working directory."""
    return resolve_study_paths(read_yaml(path), Path(os.path.relpath(path.parent)))


def resolve_study_paths(config: Mapping[Any, Any], folder: Path) -> dict[Any, Any]:
    """Return a copy of `config` with `folder` put before every relative path that it names."""
    result = resolve_paths(config, folder)
    for section, key, ending in (("trials", "own", ""), ("figures", "style", STYLE_ENDING)):
        if isinstance(group := result.get(section), dict) and key in group:
            group[key] = [
                str(folder / os.path.expanduser(each))  # noqa: PTH111
                if isinstance(each, str) and each.lower().endswith(ending)
                else each
                for each in as_list(group[key])
            ]
    return result


def _with_nulls(value: Any) -> Any:
    """Return `value` with YAML's words for null as None. Snakemake gives nested values as text."""
    if isinstance(value, Mapping):
        return {key: _with_nulls(each) for key, each in value.items()}
    return None if value in ("null", "Null", "NULL", "~", "") else value
