"""The settings of the controller."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, WrapValidator, model_validator

from herding.experiment.levels import Level
from herding.experiment.settings import Count, File, NonNegative, Number, Positive, Settings

Rule = Literal["still", "collect_and_drive"]
RULES = get_args(Rule)
_FORCES = {
    "crowd": ("friction", "potential", "noise", "alignment", "propulsion"),
    "dogs": ("softening", "potential"),
}


def _step_or_auto(value: Any, check: Any) -> Any:
    """Validate `controller.initial_step`, with one message for both of its allowed forms."""
    try:
        return check(value)
    except ValidationError:
        raise ValueError("should be a number above 0, or auto") from None


def _check_assumptions(given: Any) -> Any:
    """Return `controller.assumes`, or None if empty. Refuse keys that do not describe a force."""
    for group, keys in given.items() if isinstance(given, Mapping) else ():
        for key in keys if isinstance(keys, Mapping) else ():
            if key not in _FORCES.get(group, ()):
                known = ", ".join(f"{each}.{key}" for each in _FORCES for key in _FORCES[each])
                raise ValueError(f"controller.assumes has {group}.{key}. It can have only {known}.")
    return _without_numpy(given) or None


def _without_numpy(value: Any) -> Any:
    """Return nested settings with NumPy's scalars, which cannot be stored, turned into Python's."""
    if isinstance(value, Mapping):
        return {key: _without_numpy(each) for key, each in value.items()}
    return value.item() if isinstance(value, np.generic) else value


Assumptions = Annotated[dict[str, dict[str, Any]] | None, BeforeValidator(_check_assumptions)]


class CollectAndDrive(Settings):
    """The settings of the shepherd's rule, which collects strays and drives the flock."""

    radius: Positive = 1.75
    """A sheep has strayed beyond this from the others' mean, in units of the first sqrt(V)"""
    standoff: NonNegative = 0.5
    """How far a dog keeps behind the sheep that it moves, in ranges of `dogs.potential`"""
    arc: Annotated[NonNegative, Field(le=360)] = 240.0
    """The driving dogs share so many degrees behind the flock"""


class Controller(Settings):
    """The settings of `controller`, which say how the dogs' velocities are chosen."""

    initial_step: Annotated[Positive | Literal["auto"], WrapValidator(_step_or_auto)] = "auto"
    """omega 0, the line search's first step; `auto` is M / sigma 3"""
    sufficient_decrease: Annotated[Number, Field(gt=0, lt=1)] = 1e-4
    """gamma of the line search, between 0 and 1"""
    warm_start: Annotated[Number, Field(ge=0, le=1)] = 0.1
    """The share of the last control that is the next guess"""
    gradient_steps: Count = 1
    """Gradient steps on each slice"""
    adjoint: Literal["shortcut", "full"] = "shortcut"
    """`shortcut`, or `full`: the same gradient, the long way"""
    lookahead: Count = 1
    """H, the steps optimised together: 1 is the paper's method, horizon / step optimal control"""
    commit: Count | None = Field(default=None, examples=[10])
    """How many of them are applied before looking again; by default a quarter, at least one"""
    tolerance: Annotated[Number, Field(ge=0, lt=1)] = 1e-6
    """A lookahead stops optimising when this share of the dogs' effect is left to gain"""
    max_iterations: Count = 100
    """Or after so many iterations"""
    model: Level | None = Field(default=None, examples=["N128"])
    """Plan on so many sheep, or on a grid like `M25`, in place of the crowd itself"""
    assumes: Assumptions = Field(default=None, examples=[{"crowd": {"friction": 0.3}}])
    """What the controller takes the forces of `crowd` and `dogs` to be, where it is wrong"""
    rule: Rule | None = Field(default=None, examples=["collect_and_drive"])
    """In place of all optimising: `still`, or the shepherd's rule `collect_and_drive`"""
    collect_and_drive: CollectAndDrive = CollectAndDrive()
    """The distances of that rule"""
    replay: File | None = Field(default=None, examples=["M50.nc"])
    """A run file whose control is applied as it is, in place of all the above"""

    @model_validator(mode="after")
    def _check_conflicts(self) -> Self:
        """Raise `ValueError` if `commit` exceeds `lookahead`, or `replay` conflicts with a key."""
        if self.commit and self.commit > self.lookahead:
            raise ValueError(
                f"controller.commit ({self.commit}) is more than controller.lookahead "
                f"({self.lookahead}). Lower the one, or raise the other."
            )
        others = {"lookahead": self.lookahead > 1, "rule": self.rule, "model": self.model}
        for key, is_set in others.items():
            if self.replay and is_set:
                raise ValueError(
                    f"controller.replay leaves controller.{key} nothing to choose. Remove one."
                )
        return self
