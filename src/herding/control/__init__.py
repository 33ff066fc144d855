"""The controllers. Each has one module, which reads its settings and works for either system.

    instantaneous      the paper's controller
    lookahead          receding-horizon control, up to optimal control
    planner            a lookahead that chooses its own settings, and tries several first guesses
    collect_and_drive, furthest, assignment      hand-made rules

`choice.controller_of` makes the one that an experiment asks for. The keys under `controller` are
declared in `settings.controller`, which must load without the compiler.
"""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from herding.errors import HerdingError
from herding.model.system import State, Trajectory
from herding.utils.arrays import Floats, real_array


class Decision(NamedTuple):
    """A controller's answer for the next H steps."""

    controls: Floats  # (H, M, 2)
    notes: Mapping[str, Any] = {}  # for the run file: a number for each step, or for all
    steps: Trajectory | None = None  # if the controller has taken them already


# A controller is given a state, the control that has led there, and the most steps to answer for.
Controller = Callable[[State, Floats, int], Decision]


def holding(control: Floats) -> Controller:
    """Return the controller that always answers with one control, (M, 2)."""
    return lambda state, last, most: Decision(control[None].repeat(most, axis=0))


def checked_controls(given: Any, name: str, **sizes: int) -> Floats:
    """Return a user's array as a copy in floats, or raise a `HerdingError` that calls it `name`.

    It must have two finite numbers for each of the things whose `sizes` are given, such as dog=4.
    """
    shape = *sizes.values(), 2
    if (controls := real_array(given)) is None:
        problem = f"is {reprlib.repr(given)}"
    elif controls.shape != shape:
        problem = f"has the shape {controls.shape}"
    elif np.count_nonzero(are_finite := np.isfinite(controls)) < controls.size:
        place = np.argwhere(~are_finite)[0]
        problem = f"has {controls[*place]} at {place.tolist()}"
    else:
        return np.array(controls, dtype=float, order="C")
    each = " and ".join(sizes)
    raise HerdingError(
        f"{name} {problem}. Give finite numbers in the shape {shape}: vx and vy for each {each}."
    )
