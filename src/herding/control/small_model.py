"""The model that a controller plans on, and the way to it from the real crowd."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding.assembly import with_substeps
from herding.assembly.inputs import Inputs
from herding.assembly.terms import Aim
from herding.checks import report
from herding.checks.user_terms import derivative_findings, term_findings
from herding.errors import errors_in
from herding.model.system import State, System
from herding.settings.experiment import Experiment, about_the_model, derived, model_of
from herding.settings.terrain import outlines_of
from herding.utils.arrays import Flags, Floats

_NEARER = 0.05  # of a fence's range: so much nearer to it may a sheep be moved


class Model(NamedTuple):
    """The system that a controller plans on."""

    system: System
    reduced: Callable[[State], State] | None  # takes a real state to it; None if it is the real one


def model_for(
    inputs: Inputs, real: System, aim: Aim = lambda cost: cost, keeps_outline: bool = False
) -> Model:
    """Return the model of `controller.model` and `controller.assumes`, or else the `real` system.

    `aim` changes the model's cost. If `keeps_outline` is true, a model of sheep has the crowd's
    outermost ones, and not its moments. Raise `HerdingError` unless a user's terms have the
    derivatives that steer the dogs.
    """
    experiment, model = inputs.experiment, Model(real, None)
    if believed := model_of(experiment):
        about = about_the_model(experiment)
        with errors_in(about):
            if believed.solver.is_grid:
                system, reduced = _grid_model(inputs, believed, real, aim)
            else:
                system, reduced = _sheep_model(inputs, believed, real, aim, keeps_outline)
            of_model = inputs._replace(experiment=believed)
            report(term_findings(of_model, system))
            model = Model(with_substeps(system, of_model), errors_in(about)(reduced))
    if experiment.dogs.max_speed:
        report(derivative_findings(inputs.terms, model.system))
    return model


def _sheep_model(
    inputs: Inputs, believed: Experiment, real: System, aim: Aim, keeps_outline: bool
) -> tuple[System, Callable[[State], State]]:
    """Return a system of a few sheep, and the function that takes a real state to it."""
    from herding.assembly.particles import drawn_sheep, particles_of
    from herding.particles.reduction import covering, reduced

    experiment, crowd = inputs.experiment, believed.crowd
    # Forces that are summed go with the size of the real crowd.
    whole = derived(believed, crowd={"size": experiment.crowd.size})
    of_model = inputs._replace(experiment=whole, sheep=drawn_sheep(crowd))
    system = particles_of(of_model, real.cost.desired_variance, aim)
    if not experiment.solver.is_grid and experiment.crowd.size <= crowd.size:
        return system, lambda state: state
    if keeps_outline:
        return system, lambda state: state._replace(crowd=covering(real.sample(state), crowd.size))
    # A velocity counts for as long as it lasts, or the plan does.
    step = believed.time.step
    plan = min(believed.controller.lookahead, believed.time.slices) * step
    drag = 1 / step if crowd.is_first_order else crowd.friction - crowd.propulsion.drive
    time = 1 / max(drag, 1 / plan)
    fences = outlines_of(believed.terrain).fences
    hinders = None if fences.is_empty else partial(_hinders, fences, believed.terrain.fence_range)
    return system, lambda state: state._replace(
        crowd=reduced(real.sample(state), crowd.size, time, hinders)
    )


def _hinders(fences: Any, reach: float, old: Floats, new: Floats) -> Flags:
    """Return which moves from `old` to `new`, (2, n), cross a fence or go into its range."""
    before, after = (shapely.distance(fences, shapely.points(each.T)) for each in (old, new))
    crosses = shapely.intersects(fences, shapely.linestrings(np.stack([old.T, new.T], axis=1)))
    return crosses | (after < np.minimum(before, reach) - _NEARER * reach)


def _grid_model(
    inputs: Inputs, believed: Experiment, real: System, aim: Aim
) -> tuple[System, Callable[[State], State]]:
    """Return a system on a grid, and the function that takes a real state to it."""
    from herding.assembly.mean_field import grid_of, mean_field_of
    from herding.mean_field.start import reduced

    def distribution(state: State) -> Any:
        if believed.level == inputs.experiment.level:
            return state.crowd.f
        return reduced(real.sample(state), grid_of(believed))

    of_model = inputs._replace(experiment=believed)
    system = mean_field_of(of_model, distribution(real.start), real.cost.desired_variance, aim)
    return system, lambda state: system.state_of(state._replace(crowd=distribution(state)))
