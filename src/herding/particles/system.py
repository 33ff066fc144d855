"""The particle system."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.forces.force import Forces
from herding.model.last_slice import with_final_cost
from herding.model.points import Points
from herding.model.sample import Sample
from herding.model.system import Costate, Slice, State
from herding.particles.friction import corrections
from herding.particles.noise import Noise, kicked
from herding.particles.step import Dynamics, RungeKuttaSlice

Check = Callable[[State, State], None]  # raises for a step's end, given its start too


class Langevin(NamedTuple):
    """What a step must know of  dv = −αv dt + σ dW + …,  besides the forces themselves."""

    drag: float  # α: the friction less any propulsion's drive
    most_drag: float  # the fastest rate at which all forces together damp a change in v
    noise: float  # σ
    seed: int


class Particles:
    def __init__(
        self,
        start: State,
        forces: Forces,
        cost: Cost,
        step: float,
        langevin: Langevin,
        checks: Sequence[Check] = (),
    ) -> None:
        """The crowd of a state is `Sheep`, or `Groups`."""
        self.start, self.cost, self._checks = start, cost, checks
        self.coordinates: Mapping[str, Floats] = {}
        drag, self.is_noisy, self._noise = max(langevin.drag, 0), langevin.noise > 0, None
        if self.is_noisy:
            self._noise = Noise(langevin.noise, langevin.seed, step, drag, langevin.most_drag)
        self._dynamics = Dynamics(
            forces,
            cost,
            step,
            # Noise renews v in every step, so RK4's error under friction would never die away.
            corrections(drag * step, is_exact=self.is_noisy),
            error_memory=math.exp(-abs(langevin.drag) * step),
            least_error=self._noise.bias if self._noise else 0.0,
        )

    def slice_from(self, state: State, with_noise: bool = False) -> Slice:
        kicks = self._noise.kicks(state) if with_noise and self._noise else None
        slice_ = RungeKuttaSlice(self._dynamics, state, kicks)
        return with_final_cost(self, slice_, self._dynamics.step)

    def real_end(self, slice_: Slice, control: Floats) -> State:
        if not self._noise:
            return slice_.advance(control)
        if self._noise.is_split:  # the real step starts elsewhere, and so has its own stages
            return self.slice_from(slice_.start, with_noise=True).advance(control)
        return kicked(slice_.advance(control), self._noise.kicks(slice_.start).after)

    def costate_of(self, state: State, gradient: Floats) -> Costate:
        by_crowd = np.array([gradient.shape[1] * gradient, np.zeros_like(gradient)])
        return Costate(by_crowd, np.zeros_like(state.dogs))

    def size(self, state: State) -> int:
        return int(2 * state.crowd.x.size)

    def points(self, state: State) -> Points:
        points: Points = state.crowd.points(state.crowd.x, state.step * self._dynamics.step)
        return points

    def sample(self, state: State) -> Sample:
        return Sample(np.concatenate(state.crowd[:2]), self.points(state).masses)

    def diagnostics(self, state: State, before: State) -> dict[str, float]:
        for check in self._checks:
            check(state, before)
        return {"step_error": state.error.total}

    def frame(self, state: State) -> dict[str, Floats]:
        return {"positions": state.crowd.x.T, "velocities": state.crowd.v.T}
