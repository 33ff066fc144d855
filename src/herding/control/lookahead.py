"""Control with foresight: optimise a plan of slices, apply its first few, and move it on."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from herding.control.instantaneous import Step, steer
from herding.control.search import Search, begin, improved, is_finished
from herding.experiment.experiment import Experiment, commitment
from herding.machine.arrays import Floats
from herding.model.system import System


def look_ahead(
    system: System,
    experiment: Experiment,
    done: int = 0,
    last: Step | None = None,
    search: Search | None = None,
) -> Iterator[Step | Search]:
    """Each slice that is applied, and before them each iteration of their search.

    To go on with a run, give the number of slices `done`, the `last` of them, and the last search.
    """
    state = last.state if last else system.start
    while done < experiment.time.slices:
        if search is None or done == _end_of_commitment(search, experiment):
            left_over = list(search.controls[done - search.first :]) if search else []
            guess = _guess(system, experiment, done, last, left_over)
            yield (search := begin(system, state, done, guess, experiment.dogs.max_speed))
        while not is_finished(search, experiment):
            yield (search := improved(search, system, state, experiment))
        control = search.controls[done - search.first]
        done, state = done + 1, system.slice_from(state).advance(control)
        yield (last := Step(control, 0.0, state))


def _end_of_commitment(search: Search, experiment: Experiment) -> int:
    """A plan that reaches the horizon has nothing more to learn, and is applied whole."""
    settings, slices = experiment.controller, experiment.time.slices
    if search.first + settings.lookahead >= slices:
        return slices
    return search.first + commitment(settings)


def _guess(
    system: System, experiment: Experiment, done: int, last: Step | None, controls: list[Floats]
) -> Floats:
    """The `controls` left over from the last plan, then the instantaneous ones."""
    state = last.state if last else system.start
    for control in controls:
        state = system.slice_from(state).advance(control)
        last = Step(control, 0.0, state)
    steps = steer(system, experiment, done + len(controls), last)
    missing = experiment.controller.lookahead - len(controls)
    return np.array([*controls, *(step.control for step in islice(steps, missing))])
