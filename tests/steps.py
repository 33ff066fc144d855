"""The paper's controller on any system, step by step."""

from typing import NamedTuple

from herding.model.points import Points
from herding.model.system import State
from herding.paper.runs import bare_steps


class Step(NamedTuple):
    control: object
    crowd: Points
    state: State


def steer(system, experiment):
    for control, state in bare_steps(system, experiment):
        yield Step(control, system.points(state), state)


def moments(system, state):
    crowd = system.points(state)
    return crowd.mean, crowd.variance
