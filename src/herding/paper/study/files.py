"""A study from its files."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from herding.experiment.files import rooted
from herding.experiment.settings import checked, merged
from herding.experiment.yaml_text import read_yaml
from herding.paper.study.plan import Study


def read_study(paths: Iterable[Path], changes: Mapping[str, Any]) -> Study:
    """`changes` are those of Snakemake's `--config`, which lie over the files."""
    return checked(Study, merged(layered(paths), _with_nulls(changes)), "config")


def layered(paths: Iterable[Path]) -> dict[str, Any]:
    """Each file lies over the one before. A crowd's path comes back relative to here."""
    config: dict[str, Any] = {}
    for path in paths:
        config = merged(config, rooted(read_yaml(path), Path(os.path.relpath(path.parent))))
    return config


def _with_nulls(value: Any) -> Any:
    """Snakemake hands every nested value over as text."""
    if isinstance(value, Mapping):
        return {key: _with_nulls(each) for key, each in value.items()}
    return None if value in ("null", "Null", "NULL", "~", "") else value
