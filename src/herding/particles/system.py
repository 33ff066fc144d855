"""The particle system."""

from collections.abc import Callable, Mapping

from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.forces.force import Forces
from herding.model.points import Points
from herding.model.system import State
from herding.particles.step import Dynamics, RungeKuttaSlice


class Particles:
    def __init__(
        self, start: State, forces: Forces, cost: Cost, step: float, check: Callable[[State], None]
    ) -> None:
        """The crowd of a state is `Sheep`. `check` raises for one that the forces do not suit."""
        self.start, self.cost, self._check = start, cost, check
        self.coordinates: Mapping[str, Floats] = {}
        self._dynamics = Dynamics(forces, cost, step)

    def slice_from(self, state: State) -> RungeKuttaSlice:
        return RungeKuttaSlice(self._dynamics, state)

    def size(self, state: State) -> int:
        return int(2 * state.crowd.x.size)

    def points(self, state: State) -> Points:
        return Points(state.crowd.x, time=state.step * self._dynamics.step)

    def diagnostics(self, state: State) -> dict[str, float]:
        self._check(state)
        return {}

    def frame(self, state: State) -> dict[str, Floats]:
        return {"positions": state.crowd.x.T, "velocities": state.crowd.v.T}
