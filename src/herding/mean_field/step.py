"""One Strang step of the mean field (half a kick, a drift, half a kick), and its adjoint.

The slice's cost is the trapezoid rule's. The second kick moves no mass in space, so the control
reaches that cost only through the first, and what the drift will do to the mean and variance is
known beforehand. Hence a trial control costs one kick and no drift.
"""

from typing import NamedTuple

import numpy as np

from herding.machine.arrays import Floats, Integers
from herding.mean_field.distribution import (
    Distribution,
    integrate,
    plus_spatial,
    spatial_masses,
    tabulate,
    zeros_like,
)
from herding.mean_field.dynamics import Density, Dynamics
from herding.mean_field.refit import Refit
from herding.model.cost import Change, Displacement, Moments
from herding.model.system import Costate, State

# When in the step each kick sees the dogs. Any symmetric pair is of second order. This one also
# gives the slice's gradient its exact leading term, τ³/24, which the particles' has too.
_FIRST, _SECOND = 1 / 6, 5 / 6


class _Trial(NamedTuple):
    """The first kick under one control."""

    acceleration: Floats
    f: Distribution
    courant: float
    move: Displacement  # that the drift will make


class _Rest(NamedTuple):
    """The rest of the step, with what its adjoint needs."""

    between_drifts: Integers  # windows
    drifted: Refit
    acceleration: Floats
    kicked: Refit
    state: State


class StrangSlice:
    def __init__(self, dynamics: Dynamics, state: State) -> None:
        self._dynamics, self._state = dynamics, state
        self._trials: dict[bytes, _Trial] = {}
        self._finished: dict[bytes, _Rest] = {}

    def advance(self, control: Floats) -> State:
        return self._finish(control).state

    def cost(self, control: Floats) -> float:
        ends = self._state, self._finish(control).state
        return sum(self._dynamics.cost.of_crowd(end.moments) for end in ends) / 2

    def cost_change(self, old: Floats, new: Floats) -> Change:
        moves = self._trial(old).move, self._trial(new).move
        value, round_off = self._dynamics.cost.crowd_change(self._state.moments, *moves)
        return Change(value / 2, round_off / 2)

    def shortcut_gradient(self, control: Floats) -> Floats:
        dynamics, trial = self._dynamics, self._trial(control)
        end = self._state.moments.after(trial.move)
        # The cost is a quadratic in x, so the drift's transpose takes it to this, plus terms
        # that do not depend on the velocity and that the kick therefore ignores.
        slope = dynamics.cost.position_gradient(end, dynamics.grid.centres)[:, :, None]
        _, by_variance = dynamics.cost.slopes(end)
        move, square = dynamics.drift.moves
        g = tabulate(dynamics.team, trial.f, (slope * move + by_variance * square) / 2)
        _, by_acceleration = dynamics.kick.pull_back(self._state.crowd.f, trial.acceleration, g)
        return _FIRST * dynamics.step * self._by_dogs(_FIRST, control, by_acceleration)

    def pull_back(self, control: Floats, later: Costate | None) -> tuple[Costate, Floats]:
        dynamics, trial, rest = self._dynamics, self._trial(control), self._finish(control)
        g, by_dogs = later or Costate(zeros_like(rest.kicked.result), np.zeros_like(control))
        g = rest.kicked.pull_back(plus_spatial(g, self._half_cost(rest.state.moments)))

        g, by_acceleration = dynamics.kick.pull_back(rest.drifted.result, rest.acceleration, g)
        g = plus_spatial(g, dynamics.self_force.pull_back(by_acceleration))
        second = self._by_dogs(_SECOND, control, by_acceleration)

        g = dynamics.drift.pull_back(1, rest.drifted.pull_back(g), rest.between_drifts)
        g = dynamics.drift.pull_back(0, g, trial.f.windows)

        g, by_acceleration = dynamics.kick.pull_back(self._state.crowd.f, trial.acceleration, g)
        g = plus_spatial(g, dynamics.self_force.pull_back(by_acceleration))
        first = self._by_dogs(_FIRST, control, by_acceleration)

        g = plus_spatial(g, self._half_cost(self._state.moments))
        by_control = dynamics.step * (by_dogs + _SECOND * second + _FIRST * first)
        return Costate(g, by_dogs + second + first), by_control

    def _trial(self, control: Floats) -> _Trial:
        """Remembers the last two controls: the line search's start and its latest trial."""
        key = control.tobytes()
        trial = self._trials.pop(key, None) or self._first_kick(control)
        self._trials = dict([*self._trials.items(), (key, trial)][-2:])
        return trial

    def _first_kick(self, control: Floats) -> _Trial:
        dynamics, crowd = self._dynamics, self._state.crowd
        acceleration = dynamics.acceleration(crowd.self_force, self._dogs(_FIRST, control))
        f, courant = dynamics.checked_kick(crowd.f, acceleration)
        move, square = integrate(dynamics.team, f, dynamics.drift.moves)
        outward = ((dynamics.grid.cells - self._state.moments.mean[:, None]) * move).sum()
        displacement = Displacement(move.sum(axis=1), outward, square.sum())
        return _Trial(acceleration, f, courant, displacement)

    def _finish(self, control: Floats) -> _Rest:
        """Remembers the last control's, since its cost and its adjoint need it again."""
        if (key := control.tobytes()) not in self._finished:
            self._finished = {key: self._drift_and_kick(control)}
        return self._finished[key]

    def _drift_and_kick(self, control: Floats) -> _Rest:
        dynamics, trial = self._dynamics, self._trial(control)
        team, grid = dynamics.team, dynamics.grid
        between = dynamics.drift.along(0, trial.f)
        drifted = Refit(team, dynamics.drift.along(1, between), grid.points)
        masses = spatial_masses(team, drifted.result)
        self_force = dynamics.self_force(masses)
        acceleration = dynamics.acceleration(self_force, self._dogs(_SECOND, control))
        f, courant = dynamics.checked_kick(drifted.result, acceleration)
        kicked = Refit(team, f, grid.points)
        dropped = self._state.crowd.dropped_mass + drifted.dropped_mass + kicked.dropped_mass
        crowd = Density(kicked.result, masses, self_force, dropped, max(trial.courant, courant))
        state = State(crowd, self._dogs(1, control), grid.moments(masses))
        return _Rest(between.windows, drifted, acceleration, kicked, state)

    def _dogs(self, when: float, control: Floats) -> Floats:
        return self._state.dogs + when * self._dynamics.step * control

    def _by_dogs(self, when: float, control: Floats, by_acceleration: Floats) -> Floats:
        cells, dogs = self._dynamics.grid.cells, self._dogs(when, control)
        return self._dynamics.dog_force.pull_back(cells, dogs, by_acceleration)[1]

    def _half_cost(self, moments: Moments) -> Floats:
        """The derivative of one end's half of the trapezoid rule in each spatial cell's mass."""
        terms = self._dynamics.cost.mass_gradient(moments, self._dynamics.grid.cells)
        half: Floats = terms.sum(axis=0) / 2
        return half
