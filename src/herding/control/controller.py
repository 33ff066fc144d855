"""What a controller is."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from herding.machine.arrays import Floats
from herding.model.state import State
from herding.model.system import Trajectory


class Decision(NamedTuple):
    """A controller's answer for the next H steps."""

    controls: Floats  # (H, M, 2)
    notes: Mapping[str, Floats | float] = {}  # for the run file: a number for each step, or for all
    steps: Trajectory | None = None  # if the controller has taken them already


# A controller is given a state, the control that has led there, and the most steps to answer for.
Controller = Callable[[State, Floats, int], Decision]
# A reduction takes the real crowd's state to that of a model, on which a controller plans.
Reduction = Callable[[State], State]
