"""A stored control, applied whatever the crowd does."""

from collections.abc import Iterator

from herding.control.instantaneous import Step
from herding.machine.arrays import Floats
from herding.model.system import System


def replay(
    system: System, controls: Floats, done: int = 0, last: Step | None = None
) -> Iterator[Step]:
    state = last.state if last else system.start
    for control in controls[done:]:
        state = system.slice_from(state).advance(control)
        yield Step(control, 0.0, state)
