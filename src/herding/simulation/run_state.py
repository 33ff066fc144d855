"""A run in its course, and the one step that every controller goes through."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.control.controller import Controller
from herding.experiment.experiment import Experiment
from herding.experiment.overflow import overflow_in
from herding.failure import HerdingError
from herding.model.system import NOT_FINITE
from herding.runs.inputs import Inputs
from herding.runs.recording import Recording
from herding.simulation.parts import system_with_warnings
from herding.simulation.step_check import StepCheck

# Python's floats raise an ArithmeticError where NumPy's overflow.
_ENDINGS = HerdingError, ArithmeticError, MemoryError


class Stopped(HerdingError):
    """The solvers cannot go on, as when a sheep has got through a fence."""


class RunState:
    def __init__(
        self, inputs: Inputs, pool: ThreadPool, step_check: StepCheck | None = None
    ) -> None:
        """Runs that share a `step_check` warn of their time step only once."""
        self.experiment = experiment = inputs.experiment
        self._slices = experiment.time.slices
        self.capped_steps = 0  # in which a user's control was well over the dogs' top speed
        with explained(experiment):
            self.system = system_with_warnings(inputs, pool, step_check)
        with explained(experiment, 0):
            self.recording = Recording(experiment, self.system, inputs.origins)

    @property
    def time(self) -> float:
        return float(self.recording.times[self.recording.state.step])

    @property
    def done(self) -> bool:
        return bool(self.recording.state.step == self._slices)

    def step(self, controller: Controller) -> None:
        recording = self.recording
        try:
            with np.errstate(all="ignore"):
                slice_ = self.system.slice_from(recording.state)
                decision = controller(slice_, recording.control)
                recording.add(decision, self.system.real_end(slice_, decision.control))
        except _ENDINGS as error:  # as `explained` does, whose calls a small crowd would feel
            raise _explanation(error, self.experiment, self.time) from None


@contextmanager
def explained(experiment: Experiment, time: float | None = None) -> Iterator[None]:
    """Round the solvers' work: whatever ends it becomes one message."""
    try:
        with np.errstate(all="ignore"):  # overflow ends a run, as a state that is not finite
            yield
    except _ENDINGS as error:
        raise _explanation(error, experiment, time) from None


def _explanation(error: Exception, experiment: Experiment, time: float | None) -> HerdingError:
    if isinstance(error, MemoryError):
        size = "crowd.size" if experiment.solver.kind == "particles" else "solver.points"
        return HerdingError(f"Out of memory. Lower {size} or output.frames.")
    when = "" if time is None else f"Stopped at t = {time:g}. "
    problem = str(error) if isinstance(error, HerdingError) else NOT_FINITE
    if NOT_FINITE in problem:
        problem = overflow_in(experiment) or problem
    return Stopped(f"{when}{problem}")
