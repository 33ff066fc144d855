"""A study from its files."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from herding.model.experiment_file import rooted
from herding.model.settings import checked, merged
from herding.model.yaml_text import read_yaml
from herding.study.plan import Study


def read_study(paths: Iterable[Path], changes: Mapping[str, Any]) -> Study:
    """Each file lies over the one before, and `changes` over all."""
    config: dict[str, Any] = {}
    for path in paths:
        # A crowd's path stays relative, so that moving the project reruns nothing.
        config = merged(config, rooted(read_yaml(path), Path(os.path.relpath(path.parent))))
    return checked(Study, merged(config, changes), "config")
