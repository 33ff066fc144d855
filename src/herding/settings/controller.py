"""The settings of the controller, and which controller they choose."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from herding.settings.base import (
    Count,
    File,
    NonNegative,
    Number,
    Positive,
    Settings,
    as_list,
    flattened,
    merged,
    plain,
    with_message,
)
from herding.settings.levels import Level

Rule = Literal["still", "collect_and_drive", "furthest"]
RULES = get_args(Rule)
Guess = Literal[
    "last_plan", "collect_and_drive", "furthest", "assignment", "instantaneous", "still"
]
Kind = Literal["instantaneous", "lookahead", "planner", "replay"] | Rule
SWITCHES = ("replay", "planner", "rule", "lookahead")  # the keys that choose; the first counts most
_OPTIMISERS = ("instantaneous", "lookahead", "planner")
# The controllers that read each other key. It is meant for the first of them.
READERS = {
    "initial_step": _OPTIMISERS,
    "sufficient_decrease": _OPTIMISERS,
    "warm_start": _OPTIMISERS,
    "gradient_steps": _OPTIMISERS,
    "adjoint": _OPTIMISERS,
    "commit": ("lookahead",),
    "tolerance": ("lookahead",),
    "max_iterations": ("lookahead",),
    "model": ("planner", "lookahead", "instantaneous"),
    "assumes": ("planner", "lookahead", "instantaneous"),
    "collect_and_drive": ("collect_and_drive", "planner"),
    "furthest": ("furthest", "planner"),
    "planning": ("planner",),
    "budget": ("planner",),
}
_FORCES = (
    "crowd.friction",
    "crowd.potential",
    "crowd.noise",
    "crowd.alignment",
    "crowd.propulsion",
    "crowd.forces",
    "dogs.softening",
    "dogs.potential",
    "dogs.forces",
)


def _check_assumptions(given: Any) -> Any:
    """Return `controller.assumes`, or None if empty. Refuse keys that do not describe a force."""
    if isinstance(given, Mapping):
        for key in flattened(given):
            if "." in key and (force := ".".join(key.split(".")[:2])) not in _FORCES:
                raise ValueError(
                    f"controller.assumes has {force}. It can have only {', '.join(_FORCES)}."
                )
    return plain(given) or None


Assumptions = Annotated[dict[str, dict[str, Any]] | None, BeforeValidator(_check_assumptions)]


class CollectAndDriveSettings(Settings):
    """The settings of the shepherd's rule, which collects strays and drives the flock."""

    radius: Positive = 1.75
    """A sheep counts as a stray beyond this distance from the others' mean, in units of the square
    root of the crowd's first variance"""
    standoff: NonNegative = 0.5
    """How far a dog keeps behind the sheep that it moves, in units of the range of
    `dogs.potential`"""
    arc: Annotated[NonNegative, Field(le=360)] = 240.0
    """The dogs that drive the flock spread over an arc of so many degrees behind it"""


class FurthestSettings(Settings):
    """The settings of the rule by which each dog goes behind its furthest sheep."""

    standoff: NonNegative | None = Field(default=None, examples=[1.25])
    """How far a dog keeps behind its sheep; by default half the range of `dogs.potential`"""
    gain: Positive = 5.0
    """A dog's velocity is so many times its way to that place"""


class Planning(Settings):
    """The settings that override the planner's own choices."""

    lookahead: Count | None = Field(default=None, examples=[200])
    """How many time steps a plan has"""
    commit: Count | None = Field(default=None, examples=[20])
    """How many steps of a plan are applied before the next plan is made"""
    iterations: Count | None = Field(default=None, examples=[30])
    """The most iterations for one plan. The first plan gets four times as many"""
    guesses: Annotated[tuple[Guess, ...], BeforeValidator(as_list)] | None = Field(
        default=None, examples=[("last_plan", "furthest")]
    )
    """The first guesses: any of `last_plan`, `collect_and_drive`, `furthest`, `assignment`,
    `instantaneous` and `still`"""
    control_weight: NonNegative | None = Field(default=None, examples=[0.01])
    """The price on running in a plan's cost, in place of `cost.control_weight`"""
    margin: Annotated[NonNegative, Field(le=0.99)] | None = Field(default=None, examples=[0.5])
    """How far into the pen a plan aims, as a share of the radius of the largest disc in it"""
    power: Annotated[Count, Field(ge=2, le=8)] | None = Field(default=None, examples=[4])
    """The power, from 2 to 8, of the sheep's distances to the pen whose mean a plan lowers. A high
    one attends to the hindmost"""
    softening: NonNegative | None = Field(default=None, examples=[5])
    """The `dogs.softening` of the model"""
    tether: NonNegative | None = Field(default=None, examples=[0.3])
    """How firmly a plan's dogs must end where its first guess takes them"""


class ControllerSettings(Settings):
    """The settings of `controller`, which say how the dogs' velocities are chosen."""

    initial_step: Annotated[
        Positive | Literal["auto"], with_message("should be a number above 0, or auto")
    ] = "auto"
    """omega 0, the first step that the line search tries. `auto` is Newton's step: the number of
    dogs over `cost.control_weight`"""
    sufficient_decrease: Annotated[Number, Field(gt=0, lt=1)] = 1e-4
    """gamma, the share of the predicted fall in cost that the line search demands of a step,
    between 0 and 1"""
    warm_start: Annotated[Number, Field(ge=0, le=1)] = 0.1
    """The first guess of the dogs' velocities in each time step is this share of their last
    velocities"""
    gradient_steps: Count = 1
    """How many gradient steps the paper's controller takes in each time step"""
    adjoint: Literal["shortcut", "full"] = "shortcut"
    """How the paper's controller gets its gradient: `shortcut` skips the terms that cannot change
    it, and `full` solves the whole adjoint"""
    lookahead: Count = 1
    """H, how many time steps are planned together. 1 is the paper's method, and horizon / step is
    optimal control"""
    commit: Count | None = Field(default=None, examples=[10])
    """How many steps of a plan are applied before the next plan is made; by default a quarter of
    `lookahead`, and at least one"""
    tolerance: Annotated[Number, Field(ge=0, lt=1)] = 1e-6
    """The relative optimality gap at which a lookahead's optimiser stops"""
    max_iterations: Count = 100
    """The most iterations that a lookahead's optimiser takes for one plan"""
    model: Level | None = Field(default=None, examples=["N128"])
    """The dogs plan on a smaller model of the crowd: so many sheep, like `N128`, or a grid, like
    `M25`"""
    assumes: Assumptions = Field(default=None, examples=[{"crowd": {"friction": 0.3}}])
    """Settings of `crowd` and `dogs` that the controller believes in place of the true ones, to
    test it with a wrong model"""
    rule: Rule | None = Field(default=None, examples=["collect_and_drive"])
    """A fixed rule that steers the dogs in place of any optimising: `still`, the shepherd's rule
    `collect_and_drive`, or `furthest`"""
    collect_and_drive: CollectAndDriveSettings = CollectAndDriveSettings()
    """The settings of the rule `collect_and_drive`"""
    furthest: FurthestSettings = FurthestSettings()
    """The settings of the rule `furthest`"""
    planner: bool = False
    """Whether the planner steers, in place of any lookahead or rule. It chooses its own settings"""
    planning: Planning = Planning()
    """Settings that override the planner's own choices, as `model` does too"""
    budget: Count | None = Field(default=None, examples=[5000])
    """The most work for one of the planner's plans, in time steps of its model. A step of the
    adjoint counts as two"""
    replay: File | None = Field(default=None, examples=["M50.nc"])
    """A run file or a file of tracks. The dogs move as they did there, in place of any
    controller"""

    @property
    def kind(self) -> Kind:
        """The controller that steers. `instantaneous` is the paper's."""
        if self.replay:
            return "replay"
        if self.planner:
            return "planner"
        if self.rule:
            return self.rule
        return "lookahead" if self.lookahead > 1 else "instantaneous"

    @property
    def has_model(self) -> bool:
        """Whether the controller that steers may plan on a model other than the real crowd."""
        return self.kind in READERS["model"]

    @property
    def applied_steps(self) -> int:
        """How many steps of a lookahead's plan are applied before the next plan is made."""
        return self.commit or max(self.lookahead // 4, 1)

    @model_validator(mode="after")
    def _check_conflicts(self) -> Self:
        """Raise `ValueError` if `commit` exceeds `lookahead`, or `replay` conflicts with a key."""
        if self.commit and self.commit > self.lookahead:
            raise ValueError(
                f"controller.commit ({self.commit}) is more than controller.lookahead "
                f"({self.lookahead}). Lower the one, or raise the other."
            )
        planning, budget = self.planning, self.budget or math.inf
        if planning.commit and planning.commit > (planning.lookahead or math.inf):
            raise ValueError(
                f"controller.planning.commit ({planning.commit}) is more than its lookahead "
                f"({planning.lookahead}). Lower the one, or raise the other."
            )
        for key, steps in (("lookahead", planning.lookahead), ("commit", planning.commit)):
            if steps and steps > budget:
                raise ValueError(
                    f"controller.budget ({budget}) is too small for one plan of "
                    f"controller.planning.{key} ({steps}) steps. Raise the budget."
                )
        others = {
            "lookahead": self.lookahead > 1,
            "rule": self.rule,
            "model": self.model,
            "planner": self.planner,
        }
        for key, is_set in others.items():
            if self.replay and is_set:
                raise ValueError(
                    f"controller.replay leaves controller.{key} nothing to choose. Remove one."
                )
        return self


def laid_over(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Return nested settings with a `later` layer merged over an `earlier` one.

    If the later layer names a controller, that one replaces the earlier layer's. The group
    `controller` may stand at any depth, as it does in a study.
    """
    return merged(_making_way(earlier, later), later)


def _making_way(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `earlier` settings without what stands in the way of the `later` controller."""
    kept = dict(earlier)
    for name, given in later.items():
        if not (isinstance(given, Mapping) and isinstance(kept.get(name), Mapping)):
            continue
        if name != "controller":
            kept[name] = _making_way(kept[name], given)
        elif any(key in given for key in SWITCHES):
            with suppress(ValidationError):  # which the check of all the settings reports
                kept[name] = _kept_under(kept[name], given)
    return kept


def _kept_under(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `earlier` keys of `controller` that stay under `later` ones with some switch."""
    if "lookahead" in later or _kind_in(later) != "instantaneous":
        earlier = {key: value for key, value in earlier.items() if key not in SWITCHES}
    kind = _kind_in({**earlier, **later})
    # These would be refused beside a controller that does not read them.
    idle = [key for key in ("commit", "model", "planning", "budget") if kind not in READERS[key]]
    return {key: value for key, value in earlier.items() if key not in idle}


def _kind_in(settings: Mapping[str, Any]) -> Kind:
    """Return the controller that unchecked keys of `controller` choose."""
    return ControllerSettings(**{key: settings[key] for key in SWITCHES if key in settings}).kind
