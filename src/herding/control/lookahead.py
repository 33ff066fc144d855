"""Control with foresight: optimise a plan of several slices, apply its first few, and plan anew."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from herding.control.controller import Decision, Reduction
from herding.control.instantaneous import Instantaneous
from herding.control.search import Optimiser, Search
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.chain import blocks_along
from herding.model.state import State
from herding.model.system import System

# Begins the search for a plan. It is given the state, the dogs' last velocities, what is left of
# the last plan, the new plan's length, and any earlier search.
Begin = Callable[[State, Floats, Floats, int, Search | None], Search]


@dataclass
class Lookahead:
    """A receding-horizon controller, which remembers its latest search."""

    real: System
    optimiser: Optimiser
    begin: Begin
    length: int  # of a plan, in slices
    commit: int  # how many of them are applied
    slices: int  # of the whole run
    report: Callable[[Search], None]  # is told of each iteration
    reduced: Reduction | None = None  # if the optimiser's system is only a model of the real one
    search: Search | None = None  # the latest, from which a run that was stopped goes on
    may_depart: bool = False  # whether something else than this plan may move the dogs or the crowd

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        search, plan = self.search, np.empty((0, *last.shape))
        if search and state.step < search.first:  # as when a user goes back to a copy
            search = self.search = None
        elif search and state.step >= self._due(search):
            plan, search = search.controls[state.step - search.first :], None
        if search is None or state.step == search.first:
            search = self._finished_search(state, last, plan, search)
        self.search, applied = search, state.step - search.first
        controls = search.controls[applied : self._due(search) - search.first][:most]
        starts = np.arange(len(controls)) + applied == 0
        notes = {"iterations": starts * search.iterations, "work": starts * search.work}
        return Decision(controls, {"gap": search.gap, **notes})

    def _finished_search(
        self, state: State, last: Floats, rest: Floats, search: Search | None
    ) -> Search:
        """Return a finished search: a new one after the `rest` of the last plan, or this one.

        A plan has the run's substeps. One that foresees the real run exactly is made anew if the
        run would need more on the way.
        """
        is_exact = self.reduced is None and not self.real.is_noisy
        length = min(self.length, self.slices - state.step)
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
                search = self.begin(start, last, rest, length, self.search)
                self.report(search := search._replace(substeps=substeps))
            while not self.optimiser.is_finished(search):
                self.report(search := self.optimiser.improved(search, start))
            if is_exact:
                substeps = _substeps_for(self.real, start, last, search.controls)
            if substeps == search.substeps:
                return search
            search = None

    def _due(self, search: Search) -> int:
        """Return the step at which a new plan is due.

        A plan that reaches the horizon is applied whole, unless the crowd may depart from it.
        """
        departs = self.may_depart or self.optimiser.system.is_noisy or self.reduced is not None
        can_learn = departs or search.first + self.length < self.slices
        return min(search.first + self.commit, self.slices) if can_learn else self.slices


@dataclass(frozen=True)
class FromLastPlan:
    """Begins a plan's search at the rest of the last plan, followed by the paper's control."""

    optimiser: Optimiser
    first_guess: Instantaneous

    def __call__(
        self, state: State, last: Floats, rest: Floats, length: int, before: Search | None
    ) -> Search:
        guess = self._guess(state, last, rest, length)
        return self.optimiser.begin(state, last, guess, length, before)

    def _guess(self, state: State, last: Floats, plan: Floats, length: int) -> Floats:
        system = self.optimiser.system
        if 0 < len(plan) < length:
            velocities = system.dogs.follow(state, last, plan)
            last, state = velocities[-1], _end_of(system, state, velocities)
        while len(plan) < length:
            most = min(length - len(plan), system.steps_at_once(state))
            controls, _, steps = self.first_guess.closed_loop(state, last, most, as_run=False)
            velocities = system.dogs.follow(state, last, controls)
            last, state = velocities[-1], steps.end if steps else _end_of(system, state, velocities)
            plan = np.concatenate([plan, controls])
        return plan


def _end_of(system: System, state: State, velocities: Floats) -> State:
    """Return the state to which the dogs' velocities, (H, M, 2), lead."""
    for block in blocks_along(system, state, system.dogs.path(state, velocities)):
        state = block.end
    return state


def _substeps_for(system: System, state: State, last: Floats, controls: Floats) -> int:
    """Return the substeps that the real run would come to need under these controls."""
    path = system.dogs.path(state, system.dogs.follow(state, last, controls))
    with suppress(HerdingError):  # which is for the run to tell, if it comes to that
        for block in blocks_along(system, state, path, as_run=True):
            state = block.end
    return state.substeps
