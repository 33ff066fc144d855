"""An experiment's system and controller. A run loads, and depends on, only its own system."""

from collections.abc import Callable, Iterator

from herding.compiled.team import Team
from herding.control.controller import Controller
from herding.control.instantaneous import Instantaneous
from herding.control.lookahead import Lookahead
from herding.control.replay import replay
from herding.control.search import Optimiser, Search
from herding.experiment.experiment import Experiment, commitment, potentials_of
from herding.experiment.ground import ground_doubts
from herding.experiment.scales import scale_doubts, starting_moments, width_of
from herding.experiment.term_settings import has_fences
from herding.failure import warn
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.forces.alignment import Influence
from herding.model.system import System
from herding.runs.inputs import Inputs


def system_of(experiment: Experiment, team: Team, sheep: Floats | None = None) -> System:
    """It starts from `sheep`, (4, N); by default from the experiment's uniform crowd."""
    if experiment.solver.kind == "particles":
        from herding.simulation.particles import particles_of

        return particles_of(experiment, team, sheep=sheep)
    from herding.mean_field.start import deposited
    from herding.simulation.mean_field import grid_of, mean_field_of

    f = None if sheep is None else deposited(sheep, grid_of(experiment))
    return mean_field_of(experiment, team, f=f)


def system_with_warnings(inputs: Inputs, team: Team) -> System:
    of_ground = list(ground_doubts(inputs.experiment, inputs.sheep))  # which may refuse the run
    system = system_of(inputs.experiment, team, inputs.sheep)
    for doubt in (*_doubts_of(inputs), *of_ground):
        warn(doubt)
    return system


def _doubts_of(inputs: Inputs) -> Iterator[str]:
    """What is probably not meant, as far as it shows before the first step."""
    experiment = inputs.experiment
    width = width_of(starting_moments(experiment.crowd, inputs.sheep))
    yield from (*inputs.doubts, *scale_doubts(experiment, width))
    if experiment.solver.kind == "mean_field":
        from herding.mean_field.resolution import alignment_doubts, fence_doubts, grid_doubts
        from herding.simulation.mean_field import grid_of

        grid, potentials = grid_of(experiment), potentials_of(experiment)
        yield from grid_doubts(grid, potentials, experiment.dogs.softening, width)
        if (alignment := experiment.crowd.alignment).strength:
            yield from alignment_doubts(grid, Influence(**dict(alignment)))
        if has_fences(terrain := experiment.terrain):
            step = experiment.time.step
            yield from fence_doubts(grid, step, terrain.fence_range, terrain.fence_speed)


def controller_of(
    inputs: Inputs, system: System, report: Callable[[Search], None], search: Search | None
) -> Controller:
    """A lookahead reports each iteration, and goes on from `search`."""
    experiment, settings = inputs.experiment, inputs.experiment.controller
    if inputs.controls is not None:
        return replay(inputs.controls)
    instantaneous = instantaneous_of(experiment, system.cost)
    if settings.lookahead == 1:
        return instantaneous
    stopping = settings.tolerance, settings.max_iterations
    optimiser = Optimiser(
        system, experiment.dogs.max_speed, settings.sufficient_decrease, *stopping
    )
    lengths = settings.lookahead, commitment(settings), experiment.time.slices
    return Lookahead(optimiser, instantaneous, *lengths, report, search)


def instantaneous_of(experiment: Experiment, cost: Cost) -> Instantaneous:
    settings = experiment.controller
    # A slice's cost is nearly quadratic with the curvature of J3, so "auto" is Newton's step.
    step = 1 / cost.control_curvature if settings.initial_step == "auto" else settings.initial_step
    return Instantaneous(
        cost,
        max_speed=experiment.dogs.max_speed,
        initial_step=step,
        sufficient_decrease=settings.sufficient_decrease,
        warm_start=settings.warm_start,
        gradient_steps=settings.gradient_steps,
        full_adjoint=settings.adjoint == "full",
    )
