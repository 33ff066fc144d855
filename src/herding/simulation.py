"""From an experiment to its result."""

from numbers import Integral

import numpy as np
import xarray as xr

from herding.compiled.team import Team
from herding.control.instantaneous import steer
from herding.failure import HerdingError
from herding.model.experiment import Experiment
from herding.model.memory import require_memory
from herding.model.potentials import Potentials
from herding.model.system import NOT_FINITE, System
from herding.progress import progress_display
from herding.runs.recording import Recording


def run(experiment: Experiment, *, threads: int | None = None, progress: bool = True) -> xr.Dataset:
    """Run an experiment, and return what its run file would hold (docs/run-file.md).

    `threads` defaults to one for each core, and does not change the result. `progress` shows a
    bar on a terminal and plain lines elsewhere. Raises `HerdingError` if the run cannot go on.
    """
    if not isinstance(experiment, Experiment):
        raise HerdingError("run takes an Experiment: herding.run(herding.Experiment(**settings)).")
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise HerdingError(f"threads should be a whole number of at least 1, but is {threads!r}.")
    require_memory(experiment)
    particles = experiment.solver.kind == "particles"
    label = f"N{experiment.crowd.size}" if particles else f"M{experiment.solver.points}"
    time = 0.0
    try:
        # Overflow needs no warning: it ends the run, as a state that is not finite.
        with (
            np.errstate(all="ignore"),
            progress_display(label, experiment.time.slices, progress) as show,
        ):
            system = build_system(experiment, Team(threads))
            recording = Recording(experiment, system)
            for step in steer(system, experiment):
                time += experiment.time.step
                recording.add(step)
                show(recording.steps)
        return recording.dataset()
    except HerdingError as error:
        raise HerdingError(f"Stopped at t = {time:g}. {error}") from None
    except ArithmeticError:  # Python's floats raise where NumPy's overflow
        raise HerdingError(f"Stopped at t = {time:g}. {NOT_FINITE}") from None
    except MemoryError:
        size = "crowd.size" if particles else "solver.points"
        raise HerdingError(f"Out of memory. Lower {size} or output.frames.") from None


def build_system(
    experiment: Experiment, team: Team, potentials: Potentials | None = None
) -> System:
    # Imported here so that a run loads, and depends on, only its own solver.
    if experiment.solver.kind == "particles":
        from herding.particles.system import Particles

        return Particles(experiment, team, potentials)
    from herding.mean_field.system import MeanField

    return MeanField(experiment, team, potentials)
