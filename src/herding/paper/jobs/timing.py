"""This job measures the time and memory for Table 2."""

import json
from pathlib import Path
from typing import Any

from herding.experiment.experiment import Experiment
from herding.paper.analysis.timing import measure_steps


def measure_timing(experiments: dict[str, Any], steps: int, repeats: int, timing: str) -> None:
    """Write the time and memory of each level's first `steps` steps to the JSON file `timing`."""
    levels = {level: Experiment(**settings) for level, settings in experiments.items()}
    Path(timing).write_text(json.dumps(measure_steps(levels, steps, repeats), indent=2))
