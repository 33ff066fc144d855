"""Stored controls, (K, M, 2), applied whatever the crowd does."""

from herding.control.controller import Controller, Decision
from herding.machine.arrays import Floats


def replay(controls: Floats) -> Controller:
    return lambda slice_, last: Decision(controls[slice_.start.step].astype(float, order="C"))
