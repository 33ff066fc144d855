"""Stored controls, (K, M, 2), applied whatever the crowd does."""

from herding.control.controller import Controller, Decision
from herding.machine.arrays import Floats


def replay(controls: Floats) -> Controller:
    """Return a controller that answers with the stored controls from the present step on."""
    return lambda state, last, most: Decision(controls[state.step :][:most])
