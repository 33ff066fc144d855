"""The planner: a lookahead that starts each search from the cheapest of several first guesses.

A guess is what a rule does on the model, from now on or after the rest of the last plan. The search
only descends, so on the model no plan costs more than any of its guesses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from herding.control.controller import Controller
from herding.control.search import GRADIENT_PASSES, Optimiser, Search
from herding.machine.arrays import Floats
from herding.model.chain import blocks_along
from herding.model.state import State, require_finite
from herding.model.system import System


class Rule(NamedTuple):
    """A controller that plays on the model, and for how many steps each of its answers holds."""

    decide: Controller
    hold: int


class Play(NamedTuple):
    """Some steps on the model."""

    controls: Floats  # (H, M, 2)
    last: Floats  # the dogs' velocities at the end
    end: State
    cost: float = 0.0

    def extended(self, system: System, controls: Floats) -> "Play":
        """Return this play, with further steps under these controls."""
        velocities, end = system.dogs.follow(self.end, self.last, controls), self.end
        cost = self.cost + float(system.cost.of_controls(velocities).sum())
        for block in blocks_along(system, end, system.dogs.path(end, velocities)):
            cost, end = cost + block.cost(), block.end
        return Play(np.concatenate([self.controls, velocities]), velocities[-1], end, cost)

    def finished(self, system: System, rule: Rule, length: int) -> "Play":
        """Return this play, which a rule has continued to `length` steps."""
        play = self
        while (left := length - len(play.controls)) and math.isfinite(play.cost):
            control = rule.decide(play.end, play.last, 1).controls[:1]
            play = play.extended(system, control.repeat(min(rule.hold, left), axis=0))
        return play


@dataclass(frozen=True)
class FromGuesses:
    """Begins a plan's search at the cheapest first guess that the budget has room to try."""

    optimiser: Optimiser
    rules: Sequence[Rule]
    keeps_plan: bool  # whether the rules also play after the rest of the last plan

    def __call__(
        self, state: State, last: Floats, rest: Floats, length: int, before: Search | None
    ) -> Search:
        guesses, work = self.guesses(state, last, rest, length)
        best = min(guesses, key=lambda play: play.cost if math.isfinite(play.cost) else math.inf)
        require_finite(best.cost)
        if work + 2 * GRADIENT_PASSES * length <= self.optimiser.budget:  # room for one iteration
            return self.optimiser.begin(state, last, best.controls, work)
        gradient, memory = np.zeros_like(best.controls), np.empty((0, 2, *best.controls.shape))
        return Search(state.step, last, best.controls, best.cost, gradient, memory, 0, 0, work=work)

    def guesses(
        self, state: State, last: Floats, rest: Floats, length: int
    ) -> tuple[list[Play], int]:
        """Return the first guesses of `length` steps, and how many steps they have taken in all."""
        system, starts, work = self.optimiser.system, [Play(rest[:0], last, state)], 0
        if self.keeps_plan and len(rest):
            starts, work = [starts[0].extended(system, rest), *starts], len(rest)
        guesses = []
        for start, rule in product(starts, self.rules):
            if work + (steps := length - len(start.controls)) <= self.optimiser.budget:
                guesses.append(start.finished(system, rule, length))
                work += steps
        return guesses, work
