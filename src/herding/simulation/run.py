"""From an experiment to its result and its run file."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from herding.assembly.inputs import Inputs
from herding.checks import report
from herding.checks.after import outcome_findings
from herding.checks.before import result_bytes
from herding.control.optimiser import Search
from herding.model.user_terms import Term
from herding.runs import RunArrays
from herding.runs.checkpoint import Checkpoints
from herding.runs.files import write_run
from herding.settings.experiment import Experiment
from herding.simulation.inputs import inputs_of, require_memory
from herding.simulation.simulation import Simulation, UserController
from herding.utils.files import RUN_FILE, PathLike, check_output, output_lock
from herding.utils.terminal import deferred_interruptions, progress_display, tell

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def run(
    experiment: Experiment,
    *,
    out: PathLike | None = None,
    threads: int | None = None,
    progress: bool = True,
    sheep: ArrayLike | pd.DataFrame | None = None,
    controller: UserController | None = None,
    forces: Sequence[Term] = (),
    costs: Sequence[Term] = (),
    guesses: Sequence[UserController] = (),
) -> xr.Dataset:
    """Run an experiment.

    Parameters
    ----------
    experiment : Experiment
    out : str or Path, optional
        The run file to write. A run that was interrupted goes on from its last checkpoint beside
        that file. A run with any function of your own keeps no checkpoint.
    threads : int, optional
        By default one for each core. The result does not depend on it.
    progress : bool
        Whether to show how far the run is.
    sheep : array_like or DataFrame, optional
        Your own crowd, in place of the experiment's: an array (N, 2) or (N, 4) of x, y, vx and vy,
        or a table laid out like a crowd file.
    controller : callable, optional
        Your own controller, in place of the experiment's: a function from a `Simulation` to the
        dogs' velocities, (M, 2).
    forces, costs : list of callable, optional
        Your own terms, which are added to the experiment's: functions of the crowd
        (docs/extending.md).
    guesses : list of callable, optional
        Your own controllers, for the planner to improve on (docs/planner.md).

    Returns
    -------
    xarray.Dataset
        What the run file holds (docs/run-file.md).

    Raises
    ------
    HerdingError
        If the input is bad, or the run cannot go on.

    Warns
    -----
    HerdingWarning
        If the run is probably not what was meant.

    Examples
    --------
    >>> result = run(Experiment(crowd={"size": 200}))
    >>> result["cost"].sel(time=0.7)
    """
    inputs = inputs_of(
        experiment,
        threads=threads,
        sheep=sheep,
        controller=controller,
        forces=forces,
        costs=costs,
        guesses=guesses,
    )
    return run_arrays(inputs, out, progress).dataset()


def run_arrays(inputs: Inputs, out: PathLike | None = None, progress: bool = True) -> RunArrays:
    """Do as `run` does with inputs that have been read, and return plain arrays."""
    experiment, is_built_in = inputs.experiment, inputs.controller is None
    require_memory(experiment)
    if inputs.sheep is not None and progress:
        tell(f"Took {inputs.origins['crowd_source']}.")
    if "planner" in inputs.origins and progress:
        tell(f"The planner chose {inputs.origins['planner']}.")
        tell("To override it, set those keys under controller.planning, or controller.model.")
    with ExitStack() as stack:
        checkpoints = None
        if out is not None:
            out = check_output(out, RUN_FILE, experiment.files.items(), result_bytes(experiment))
            # A checkpoint could hold neither the code nor the memory of a user's function.
            if is_built_in and not (inputs.terms.functions or inputs.guesses):
                is_interrupted = stack.enter_context(deferred_interruptions())
                checkpoints = Checkpoints(out, experiment, inputs.origins, is_interrupted)
            stack.enter_context(output_lock(out))
        simulation = Simulation.of(inputs)
        _take_all_steps(simulation, checkpoints, progress)
        result = simulation.recording.result()
        if out is not None:
            write_run(result, out)
        if checkpoints:
            checkpoints.discard()
    # Only now, so that the file is there even if warnings are raised as errors.
    simulation.warn_if_capped()
    report(outcome_findings(experiment, result, is_built_in))
    return result


def _take_all_steps(
    simulation: Simulation, checkpoints: Checkpoints | None, progress: bool
) -> None:
    """Take a simulation to its horizon, from its checkpoint if there is one."""
    search = checkpoints.resume(simulation.recording) if checkpoints else None
    if (search or simulation.time) and progress:
        tell(f"Going on from the checkpoint at t = {simulation.time:g}.")

    def pause(iteration: Search | None = None) -> None:
        """Show the progress, and save or stop if due: after a block of steps, or an iteration."""
        nonlocal search
        search = iteration or search
        remark = f"iteration {iteration.iterations}, gap {iteration.gap:.0e}" if iteration else ""
        show(simulation.state.step, remark)
        if checkpoints:
            checkpoints.save_if_due(simulation.recording, search)

    controller = simulation.controller(progress=pause, search=search, takes_steps=True)
    level, slices = simulation.experiment.level, simulation.recording.slices
    with progress_display(level, simulation.state.step, slices, progress) as show:
        simulation.advance(controller, until=pause)
