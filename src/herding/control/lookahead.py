"""Control with foresight: optimise a plan of several slices, apply its first few, and plan anew."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from herding.control.controller import Decision, Reduction
from herding.control.instantaneous import Instantaneous
from herding.control.rollout import blocks_of
from herding.control.search import Optimiser, Search
from herding.machine.arrays import Floats
from herding.model.state import State
from herding.model.system import take_steps

# Begins the search for a plan. It is given the state, the dogs' last velocities, what is left of
# the last plan, the new plan's length, and any earlier search.
Begin = Callable[[State, Floats, Floats, int, Search | None], Search]


@dataclass
class Lookahead:
    """A receding-horizon controller, which remembers its latest search."""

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
        elif search and state.step >= self._end_of(search):
            plan, search = search.controls[state.step - search.first :], None
        if self.reduced and not (search and self.optimiser.is_finished(search)):
            state = self.reduced(state)
        if search is None:
            length = min(self.length, self.slices - state.step)
            self.report(search := self.begin(state, last, plan, length, self.search))
        while not self.optimiser.is_finished(search):
            self.report(search := self.optimiser.improved(search, state))
        self.search, applied = search, state.step - search.first
        controls = search.controls[applied : self._end_of(search) - search.first][:most]
        starts = np.arange(len(controls)) + applied == 0
        notes = {"iterations": starts * search.iterations, "work": starts * search.work}
        return Decision(controls, {"gap": search.gap, **notes})

    def _end_of(self, search: Search) -> int:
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
            for path in blocks_of(system, state, real := system.dogs.follow(state, last, plan)):
                last, state = real[-1], system.integrate(state, path).end
        while len(plan) < length:
            most = min(length - len(plan), system.steps_at_once(state))
            controls, _, steps = self.first_guess.closed_loop(state, last, most, with_noise=False)
            real = system.dogs.follow(state, last, controls)
            last, state = real[-1], (steps or take_steps(system, state, real)).end
            plan = np.concatenate([plan, controls])
        return plan
