"""The study's section `robustness` draws the values that the paper leaves out, and applies them."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo

from herding.experiment.experiment import Experiment
from herding.experiment.levels import Level
from herding.experiment.regions import bounds_of
from herding.experiment.settings import Count, Settings, Whole
from herding.failure import HerdingError
from herding.paper.study.sections import LONG
from herding.sweeps.axes import MOST_RUNS, Range

Values = Mapping[str, float]  # one setting of the omitted values, by their names
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # the fractions of its multiples are spread evenly, in no order


def _check_range(text: str, field: ValidationInfo) -> str:
    name = f"robustness.ranges.{field.field_name}"
    try:
        found = Range.parse(name, text, is_whole=field.field_name == "dogs")
    except HerdingError as error:
        raise ValueError(str(error)) from None
    if not found or found.low < 0:
        raise ValueError("should be a range from 0 or more, like 0..4 or log:0.1..1")
    return text


_Range = Annotated[str, AfterValidator(_check_range)]
_Size = Annotated[Count, Field(le=MOST_RUNS)]


class Ranges(Settings):
    """These are the ranges of the omitted values, each written like 0..4 or log:0.1..1."""

    dogs: _Range
    """The number of dogs. The long run keeps its own"""
    gap: _Range
    """How far outside the crowd's edge the dogs start, seen from its centre"""
    turn: _Range
    """The first dog's angle from the x-axis, as a share of the angle between neighbouring dogs"""
    unevenness: _Range
    """How far the dogs are from even spacing. At 1, each is off by up to half the spacing"""
    max_speed: _Range
    """The dogs' top speed"""
    friction: _Range
    """The sheep's friction"""
    sheep_speed: _Range
    """The sheep's first vx and vy are uniform between minus and plus this"""
    long_run_weights: _Range
    """The long run's `cost.variance_weight` divided by its `cost.destination_weight`"""

    def parsed(self) -> dict[str, Range]:
        found = {name: Range.parse(name, text, is_whole=name == "dogs") for name, text in self}
        return {name: each for name, each in found.items() if each}


class Robustness(Settings):
    """These settings say over which values the claims on behaviour are judged again."""

    level: Level
    """The cheap level at which each drawn setting is run. Sheep are spread evenly (Sobol)"""
    samples: _Size
    """How many settings are drawn from the ranges, as a Sobol sample"""
    checked: _Size
    """How many of those settings `robustness_check` also runs at the study's own levels"""
    rounds: Annotated[Whole, Field(ge=0, le=100)]
    """How many rounds the search for the most favourable setting takes"""
    per_round: _Size
    """How many settings each round of that search tries"""
    ranges: Ranges
    """The ranges of the values that the paper leaves out"""


def changes_for(values: Values, scenario: str, base: Experiment) -> dict[str, dict[str, Any]]:
    """Return the settings that put the omitted `values` into a scenario's `base` experiment."""
    count = len(base.dogs.positions) if scenario == LONG else int(values["dogs"])
    speed = values["sheep_speed"]
    changes: dict[str, dict[str, Any]] = {
        "crowd": {"friction": values["friction"], "velocities": [[-speed, speed]] * 2},
        "dogs": {"max_speed": values["max_speed"], "positions": _places(values, count, base)},
    }
    if scenario == LONG:
        weight = values["long_run_weights"] * base.cost.destination_weight
        changes["cost"] = {"variance_weight": weight}
    return changes


def _places(values: Values, count: int, base: Experiment) -> list[list[float]]:
    """Return the places of so many dogs, each on its ray from the centre of `crowd.region`."""
    ranks, (low, high) = np.arange(count), bounds_of(base.crowd.region).T
    offsets = values["unevenness"] * ((ranks * _GOLDEN_RATIO + 0.5) % 1 - 0.5)
    angles = 2 * np.pi * (ranks + values["turn"] + offsets) / count
    rays = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    to_edge = ((high - low) / 2 / np.maximum(np.abs(rays), 1e-12)).min(axis=1, keepdims=True)
    places: list[list[float]] = (
        ((low + high) / 2 + (to_edge + values["gap"]) * rays).round(6).tolist()
    )
    return places
