"""Reading and checking what a user has given to a run, and making its checked system."""

import json
import math
import reprlib
from hashlib import sha256
from typing import Any

import numpy as np
import shapely

from herding._compiled.threads import ThreadPool
from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.checks import report, warning
from herding.checks.before import (
    memory_findings,
    memory_of_run,
    pen_findings,
    place_findings,
    scale_findings,
)
from herding.checks.settings import idle_settings
from herding.checks.user_terms import missing_forces, term_findings
from herding.control.planner import as_lookahead, choices_text
from herding.errors import HerdingError, errors_in
from herding.model.substeps import Substepped
from herding.model.user_terms import as_functions, name_of, user_terms
from herding.runs.files import experiment_of, is_a_run, read_run
from herding.settings.experiment import Experiment
from herding.settings.terrain import file_shapes
from herding.utils.arrays import Floats


def inputs_of(
    experiment: Experiment,
    *,
    threads: int | None = None,
    sheep: Any = None,
    controller: Any = None,
    forces: Any = (),
    costs: Any = (),
    guesses: Any = (),
    stepped_by: str = "",
) -> Inputs:
    """Read and check the arguments of `herding.run`.

    `stepped_by` names whatever else gives the controls, in place of any controller.
    """
    pool, terms = ThreadPool(threads), user_terms(forces, costs)
    require_experiment(experiment)
    if controller is not None and not callable(controller):
        raise HerdingError(
            f"controller should be a function of a Simulation, but is {reprlib.repr(controller)}. "
            "Settings go into the experiment: experiment.changed(controller={...})."
        )
    if controller is not None:
        stepped_by = name_of(controller)
    kind = "user" if stepped_by else experiment.controller.kind
    guesses = as_functions(
        guesses,
        "guesses",
        "your own controllers (built-in ones go into controller.planning.guesses)",
    )
    if guesses and kind != "planner":
        raise HerdingError(
            "A first guess is for the planner, which does not steer here. Set controller.planner "
            "to true, and give no controller of your own besides."
        )
    report(idle_settings(experiment, bool(stepped_by), has_sheep=sheep is not None))
    report(missing_forces(experiment, terms))

    origins: dict[str, Any] = {}
    warnings, clock, replayed = [], None, None
    if sheep is not None or experiment.crowd.file:
        experiment, crowd = user_crowd_of(experiment, sheep)
        sheep, warnings, clock = crowd.sheep, crowd.warnings, crowd.clock
        origins |= {"crowd_sha256": crowd.checksum, "crowd_source": crowd.account}
    if experiment.terrain.file:
        area = area_text(experiment)
        origins |= {"terrain_wkt": area, "terrain_sha256": sha256(area.encode()).hexdigest()}
    if origin := experiment.terrain.origin:
        origins |= {"origin_longitude": origin[0], "origin_latitude": origin[1]}
    for key, functions in terms._asdict().items():
        if functions:
            origins[key] = ", ".join(each.name for each in functions)
    if guesses:
        origins["guesses"] = ", ".join(map(name_of, guesses))
    if kind == "user":
        origins["controller"] = stepped_by
    elif kind == "planner":
        origins["planner"] = choices_text(experiment)
    elif kind == "replay":
        with errors_in("controller.replay"):
            path = experiment.files["controller.replay"]
            if is_a_run(path):
                replayed = _stored_controls(path, experiment)
            else:
                from herding.tracks.track import replaying  # slow to import

                experiment, replayed, clock = replaying(experiment, clock)
        origins["replay_sha256"] = sha256(replayed.astype("<f8").tobytes()).hexdigest()
    if clock:
        origins["clock"] = json.dumps(clock._asdict())
    return Inputs(
        experiment,
        pool,
        sheep=sheep,
        terms=terms,
        controller=controller,
        guesses=guesses,
        replayed=replayed,
        origins=origins,
        warnings=warnings,
    )


def user_crowd_of(
    experiment: Experiment, sheep: Any = None, read: dict[Any, Any] | None = None
) -> tuple[Experiment, Any]:
    """Do `tracks.crowd.with_user_crowd`. Only a run with a user's own crowd loads that package."""
    from herding.tracks.crowd import with_user_crowd

    return with_user_crowd(experiment, sheep, {} if read is None else read)


def require_memory(experiment: Experiment) -> None:
    """Raise `HerdingError` if a run cannot fit this machine's memory."""
    report(memory_findings(memory_of_run(experiment, as_lookahead(experiment))))


def checked_system(inputs: Inputs) -> Substepped:
    """Return a run's system. Refuse what cannot be run, and warn of what is probably not meant."""
    experiment = inputs.experiment
    report(place_findings(experiment, inputs.sheep))
    system = system_of(inputs)
    report(pen_findings(experiment, system.points(system.start)))
    report(term_findings(inputs, system))
    if experiment.solver.is_grid:
        from herding.checks.mean_field import grid_findings

        report(grid_findings(inputs))
    report([*map(warning, inputs.warnings), *scale_findings(experiment, inputs.sheep)])
    return system


def area_text(experiment: Experiment) -> str:
    """Return what `terrain.file` holds now, as the WKT that the run file keeps."""
    return shapely.to_wkt(file_shapes(experiment.terrain), rounding_precision=-1)


def _stored_controls(path: str, experiment: Experiment) -> Floats:
    """Return a run file's controls, (K, M, 2), if they suit the experiment that replays them."""
    run = read_run(path)
    controls, stored, time = run["control"].values, experiment_of(run), experiment.time
    shape = stored.time.slices, len(stored.dogs.positions), 2
    if (
        controls.shape != shape
        or controls.dtype.kind not in "fi"
        or not np.isfinite(controls).all()
    ):
        problem = "a control that lacks some steps, dogs or numbers. Name a whole run"
    elif shape[1] != len(experiment.dogs.positions):
        problem = f"the controls of {shape[1]} dogs. Give dogs.positions as many"
    elif not math.isclose(stored.time.step, time.step):
        problem = f"steps of {stored.time.step:.12g}. Set time.step to that"
    elif len(controls) < time.slices:
        problem = f"a control up to t = {stored.time.horizon:.12g}. Keep time.horizon within that"
    elif (top := np.hypot(*controls[: time.slices].T).max()) > experiment.dogs.max_speed:
        problem = f"speeds up to {top:.6g}, over dogs.max_speed. Raise that limit"
    else:
        return np.ascontiguousarray(controls[: time.slices], dtype=float)
    raise HerdingError(f"{path} has {problem}.")


def require_experiment(experiment: Any) -> None:
    """Raise `HerdingError` if a user's argument is not an `Experiment`."""
    if not isinstance(experiment, Experiment):
        raise HerdingError(
            f"experiment should be an Experiment, but is {type(experiment).__name__}. "
            "Make one with herding.Experiment(**settings) or herding.read_experiment(path)."
        )
