"""From an experiment to its result."""

from collections.abc import Callable, Iterator
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from herding.compiled.team import Team
from herding.control.instantaneous import Step, steer
from herding.control.lookahead import look_ahead
from herding.control.replay import replay
from herding.control.search import Search
from herding.experiment.experiment import Experiment, level_of
from herding.experiment.memory import require_memory, result_bytes
from herding.experiment.scales import scale_doubts, starting_moments, stillness_doubts, width_of
from herding.failure import HerdingError, warn
from herding.machine.arrays import Floats
from herding.machine.disk import PathLike, check_writable
from herding.machine.interruption import Stop, deferred_interruptions
from herding.machine.progress import progress_display, tell
from herding.model.system import NOT_FINITE, System
from herding.runs.checkpoint import Checkpoints
from herding.runs.files import write_run
from herding.runs.inputs import Inputs, spare_inputs, with_inputs
from herding.runs.recording import Recording


def run(
    experiment: Experiment,
    *,
    out: PathLike | None = None,
    threads: int | None = None,
    progress: bool = True,
    sheep: ArrayLike | pd.DataFrame | None = None,
) -> xr.Dataset:
    """Run an experiment, and return what its run file holds (docs/run-file.md).

    With `out`, that file is written, and a run that was interrupted goes on from its last
    checkpoint. `threads` defaults to one for each core, and does not change the result.
    `progress` shows how far it is. `sheep` takes the place of the experiment's crowd: an array
    (N, 2) or (N, 4) of x, y, vx, vy, or a DataFrame laid out like a crowd file.

    Raises `HerdingError` if the run cannot go on, and warns with `HerdingWarning` if it is
    probably not what was meant.
    """
    if not isinstance(experiment, Experiment):
        raise HerdingError("run takes an Experiment: herding.run(herding.Experiment(**settings)).")
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise HerdingError(f"threads should be a whole number of at least 1, but is {threads!r}.")
    experiment, inputs = with_inputs(experiment, sheep)
    require_memory(experiment)
    if inputs.account and progress:
        tell(f"Took {inputs.account}.")
    if out is None:
        result = _simulate(experiment, inputs, Team(threads), progress)
    else:
        check_writable(path := Path(out), result_bytes(experiment))
        spare_inputs(experiment, path)
        checkpoints = Checkpoints(path, experiment, inputs.checksums)
        with deferred_interruptions() as stopped:
            result = _simulate(experiment, inputs, Team(threads), progress, checkpoints, stopped)
            write_run(result, path)
            checkpoints.discard()
    # Only now, so that the file is there even if warnings are raised as errors.
    for doubt in stillness_doubts(experiment, result["control"].values):
        warn(doubt)
    return result


def _simulate(
    experiment: Experiment,
    inputs: Inputs,
    team: Team,
    progress: bool,
    checkpoints: Checkpoints | None = None,
    interrupted: Callable[[], bool] = lambda: False,
) -> xr.Dataset:
    done, slices, tau = 0, experiment.time.slices, experiment.time.step
    try:
        # Overflow needs no warning: it ends the run, as a state that is not finite.
        with np.errstate(all="ignore"):
            system = build_system(experiment, team, inputs.sheep)
            width = width_of(starting_moments(experiment.crowd, inputs.sheep))
            for doubt in (*inputs.doubts, *scale_doubts(experiment, width), *system.doubts(width)):
                warn(doubt)
            recording = Recording(experiment, system, inputs.checksums)
            resumed = checkpoints and checkpoints.resume(recording, system.start)
            done = recording.steps
            if resumed and progress:
                tell(f"Going on from the checkpoint at t = {done * tau:g}.")
            with progress_display(level_of(experiment), done, slices, progress) as show:
                for step in _controller(system, experiment, inputs, recording):
                    recording.add(step)
                    show(done := recording.steps, _remark(step))
                    stopping = interrupted()
                    if checkpoints and (stopping or checkpoints.is_due):
                        saved = checkpoints.save(recording)
                        if saved and stopping:
                            tell(f"Saved at t = {done * tau:g}. Run it again to go on from there.")
                    if stopping:
                        raise Stop
        account = {"crowd_source": inputs.account} if inputs.account else {}
        return recording.dataset().assign_attrs(account)
    except HerdingError as error:
        raise HerdingError(f"Stopped at t = {done * tau:g}. {error}") from None
    except ArithmeticError:  # Python's floats raise where NumPy's overflow
        raise HerdingError(f"Stopped at t = {done * tau:g}. {NOT_FINITE}") from None
    except MemoryError:
        size = "crowd.size" if experiment.solver.kind == "particles" else "solver.points"
        raise HerdingError(f"Out of memory. Lower {size} or output.frames.") from None


def _controller(
    system: System, experiment: Experiment, inputs: Inputs, so_far: Recording
) -> Iterator[Step | Search]:
    if inputs.controls is not None:
        return replay(system, inputs.controls, so_far.steps, so_far.last)
    if experiment.controller.lookahead > 1:
        return look_ahead(system, experiment, so_far.steps, so_far.last, so_far.search)
    return steer(system, experiment, so_far.steps, so_far.last)


def _remark(step: Step | Search) -> str:
    return f"iteration {step.iterations}, gap {step.gap:.0e}" if isinstance(step, Search) else ""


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
