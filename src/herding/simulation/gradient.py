"""The cost of given controls and its gradient, for an optimiser of one's own."""

import pandas as pd
from numpy.typing import ArrayLike

from herding.compiled.threads import ThreadPool
from herding.control.rollout import Rollout
from herding.experiment.experiment import Experiment
from herding.experiment.memory import require_memory
from herding.machine.arrays import Floats
from herding.runs.inputs import inputs_of
from herding.simulation.parts import system_with_warnings
from herding.simulation.run_state import explained
from herding.simulation.stepping import checked_controls


def gradient(
    experiment: Experiment,
    controls: ArrayLike,
    *,
    threads: int | None = None,
    sheep: ArrayLike | pd.DataFrame | None = None,
) -> tuple[float, Floats]:
    """The whole cost (docs/methods.md), and its gradient in the controls, by the adjoint.

    `controls` has the dogs' velocities in each time step, (K, M, 2), and so has the gradient.
    They are taken as given: `dogs.max_speed` does not cap them. `threads` and `sheep` are those
    of `herding.run`, and so are the errors, the warnings and the noise of `crowd.seed`.
    """
    pool, inputs = ThreadPool(threads), inputs_of(experiment, sheep, "gradient")
    experiment, time = inputs.experiment, experiment.time
    dogs = len(experiment.dogs.positions)
    given = checked_controls(controls, "controls", step=time.slices, dog=dogs)
    require_memory(experiment, for_gradient=True)
    with explained(experiment):
        system = system_with_warnings(inputs, pool)
        rollout = Rollout(system, system.start, given, as_run=True)
        return time.step * rollout.cost, time.step * rollout.gradient()
