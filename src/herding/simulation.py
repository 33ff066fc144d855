"""From an experiment to its result."""

from collections.abc import Callable
from numbers import Integral
from pathlib import Path

import numpy as np
import xarray as xr

from herding.arrays import Floats
from herding.compiled.team import Team
from herding.control.instantaneous import steer
from herding.crowd_file.sheep import OwnCrowd, with_own_crowd
from herding.disk import PathLike, check_writable
from herding.failure import HerdingError
from herding.interruption import Stop, deferred_interruptions
from herding.model.experiment import Experiment, level_of
from herding.model.memory import require_memory, result_bytes
from herding.model.system import NOT_FINITE, System
from herding.progress import progress_display, tell
from herding.runs.checkpoint import Checkpoints
from herding.runs.files import write_run
from herding.runs.recording import Recording


def run(
    experiment: Experiment,
    *,
    out: PathLike | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run an experiment, and return what its run file holds (docs/run-file.md).

    With `out`, that file is written, and a run that was interrupted goes on from its last
    checkpoint. `threads` defaults to one for each core, and does not change the result.
    `progress` shows how far it is. Raises `HerdingError` if the run cannot go on.
    """
    if not isinstance(experiment, Experiment):
        raise HerdingError("run takes an Experiment: herding.run(herding.Experiment(**settings)).")
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise HerdingError(f"threads should be a whole number of at least 1, but is {threads!r}.")
    experiment, own = with_own_crowd(experiment)
    require_memory(experiment)
    if out is None:
        return _simulate(experiment, own, Team(threads), progress)

    path = Path(out)
    check_writable(path, result_bytes(experiment))
    if experiment.crowd.file and path.exists() and path.samefile(experiment.crowd.file):
        raise HerdingError(f"The result would overwrite crowd.file, {path}. Name another file.")
    checkpoints = Checkpoints(path, experiment, own.checksum if own else "")
    with deferred_interruptions() as interrupted:
        result = _simulate(experiment, own, Team(threads), progress, checkpoints, interrupted)
        write_run(result, path)
        checkpoints.discard()
    return result


def _simulate(
    experiment: Experiment,
    own: OwnCrowd | None,
    team: Team,
    progress: bool,
    checkpoints: Checkpoints | None = None,
    interrupted: Callable[[], bool] = lambda: False,
) -> xr.Dataset:
    done, slices, tau = 0, experiment.time.slices, experiment.time.step
    try:
        # Overflow needs no warning: it ends the run, as a state that is not finite.
        with np.errstate(all="ignore"):
            system = build_system(experiment, team, own.sheep if own else None)
            recording = Recording(experiment, system, own.checksum if own else "")
            last = checkpoints.resume(recording, system.start) if checkpoints else None
            if (done := recording.steps) and progress:
                tell(f"Going on from the checkpoint at t = {done * tau:g}.")
            with progress_display(level_of(experiment), done, slices, progress) as show:
                for step in steer(system, experiment, done, last):
                    done += 1
                    recording.add(step)
                    show(done)
                    stopping = interrupted()
                    if checkpoints and (stopping or checkpoints.is_due):
                        saved = checkpoints.save(recording, step)
                        if saved and stopping:
                            tell(f"Saved at t = {done * tau:g}. Run it again to go on from there.")
                    if stopping:
                        raise Stop
        return recording.dataset()
    except HerdingError as error:
        raise HerdingError(f"Stopped at t = {done * tau:g}. {error}") from None
    except ArithmeticError:  # Python's floats raise where NumPy's overflow
        raise HerdingError(f"Stopped at t = {done * tau:g}. {NOT_FINITE}") from None
    except MemoryError:
        size = "crowd.size" if experiment.solver.kind == "particles" else "solver.points"
        raise HerdingError(f"Out of memory. Lower {size} or output.frames.") from None


def build_system(experiment: Experiment, team: Team, sheep: Floats | None = None) -> System:
    """It starts from `sheep`, (4, N); by default from the experiment's uniform crowd."""
    # Imported here so that a run loads, and depends on, only its own solver.
    if experiment.solver.kind == "particles":
        from herding.particles.dynamics import Sheep
        from herding.particles.system import Particles

        given = None if sheep is None else Sheep(sheep[:2].copy(), sheep[2:].copy())
        return Particles(experiment, team, sheep=given)
    from herding.mean_field.grid import Grid
    from herding.mean_field.start import deposited
    from herding.mean_field.system import MeanField

    f = None if sheep is None else deposited(sheep, Grid(experiment.solver))
    return MeanField(experiment, team, f=f)
