"""Control with foresight: optimise a plan of several slices, apply its first few, and plan anew."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from herding.assembly.inputs import Inputs
from herding.control import Decision
from herding.control.instantaneous import Instantaneous
from herding.control.optimiser import Optimiser, Search
from herding.control.small_model import Model
from herding.errors import HerdingError
from herding.model.rollout import blocks_along
from herding.model.system import State, System
from herding.utils.arrays import Floats


class Lookahead:
    """A receding-horizon controller, which remembers its latest search."""

    def __init__(
        self,
        inputs: Inputs,
        real: System,
        model: Model,
        progress: Callable[[Search], None],
        search: Search | None,
    ) -> None:
        """Make the controller of the `real` system, which plans on a `model`.

        It tells `progress` of each iteration. A run that was stopped goes on from its `search`.
        """
        self.settings = settings = inputs.experiment.controller
        self.real = real
        self.system, self.reduced = model
        self.progress, self.search, self.slices = progress, search, inputs.experiment.time.slices
        # Whether anything but the plan may move the dogs or the crowd.
        self.may_depart = inputs.experiment.dogs.clearance > 0
        self.optimiser = Optimiser(
            self.system, settings.sufficient_decrease, settings.tolerance, settings.max_iterations
        )

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        search, rest = self.search, np.empty((0, *last.shape))
        if search and state.step < search.first:  # as when a user goes back to a copy
            search = self.search = None
        elif search and state.step >= self._due(search):
            rest, search = search.controls[state.step - search.first :], None
        if search is None or state.step == search.first:
            search = self._finished_search(state, last, rest, search)
        self.search, applied = search, state.step - search.first
        controls = search.controls[applied : self._due(search) - search.first][:most]
        iterations, work = np.zeros((2, len(controls)), np.int64)
        if not applied:  # a search's effort is noted at its first step
            iterations[0], work[0] = search.iterations, search.work
        return Decision(controls, {"gap": search.gap, "iterations": iterations, "work": work})

    def begin(self, state: State, last: Floats, rest: Floats, length: int) -> Search:
        """Return the search for a plan of `length` steps, standing at its first guess."""
        guess = self._first_guess(state, last, rest, length)
        return self.optimiser.begin(state, last, guess, work=length, before=self.search)

    def _first_guess(self, state: State, last: Floats, rest: Floats, length: int) -> Floats:
        """Return the `rest` of the last plan, followed by the paper's control."""
        system, guess, end, velocity = self.system, rest, state, last
        if 0 < len(rest) < length:
            velocities = system.dogs.follow(end.dogs, velocity, rest)
            velocity, end = velocities[-1], _end_of(system, end, velocities)
        while len(guess) < length:
            most = min(length - len(guess), system.steps_at_once(end))
            controls, _, steps = self._papers_controller.closed_loop(
                end, velocity, most, as_run=False
            )
            velocities = system.dogs.follow(end.dogs, velocity, controls)
            velocity, end = velocities[-1], steps.end if steps else _end_of(system, end, velocities)
            guess = np.concatenate([guess, controls])
        return guess

    @cached_property
    def _papers_controller(self) -> Instantaneous:
        return Instantaneous(self.settings, self.system)

    def _finished_search(
        self, state: State, last: Floats, rest: Floats, search: Search | None
    ) -> Search:
        """Return a finished search: a new one after the `rest` of the last plan, or this one.

        A plan has the run's substeps. One that foresees the real run exactly is made anew if the
        run would need more on the way.
        """
        is_exact = self.reduced is None and not self.real.is_noisy
        length = min(self.settings.lookahead, self.slices - state.step)
        if search:
            substeps = search.substeps
        elif self.search:
            substeps = max(state.substeps, self.search.substeps)
        else:  # the run may not have found its substeps yet
            standing = np.zeros((length if is_exact else 1, *last.shape))
            substeps = _substeps_for(self.real, state, last, standing)
        while True:
            start = state._replace(substeps=substeps)
            if self.reduced and not (search and self.optimiser.is_finished(search)):
                start = self.reduced(start)
            if search is None:
                search = self.begin(start, last, rest, length)._replace(substeps=substeps)
                self.progress(search)
            while not self.optimiser.is_finished(search):
                search = self.optimiser.improved(search, start)
                self.progress(search)
            if is_exact:
                substeps = _substeps_for(self.real, start, last, search.controls)
            if substeps == search.substeps:
                return search
            search = None

    def _due(self, search: Search) -> int:
        """Return the step at which a new plan is due.

        A plan that reaches the horizon is applied whole, unless the crowd may depart from it.
        """
        departs = self.may_depart or self.system.is_noisy or self.reduced is not None
        if departs or search.first + self.settings.lookahead < self.slices:
            return min(search.first + self.settings.applied_steps, self.slices)
        return self.slices


def _end_of(system: System, state: State, velocities: Floats) -> State:
    """Return the state to which the dogs' velocities, (H, M, 2), lead."""
    for block in blocks_along(system, state, system.dogs.path(state.dogs, velocities)):
        state = block.end
    return state


def _substeps_for(system: System, state: State, last: Floats, controls: Floats) -> int:
    """Return the substeps that the real run would come to need under these controls."""
    path = system.dogs.path(state.dogs, system.dogs.follow(state.dogs, last, controls))
    with suppress(HerdingError):  # which is for the run to tell, if it comes to that
        for block in blocks_along(system, state, path, as_run=True):
            state = block.end
    return state.substeps
