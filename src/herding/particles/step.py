"""One classical Runge–Kutta step of the particles and their cost, and its adjoint.

The control moves the dogs from stage 2 on. That changes the sheep's velocities in stage 3 and
their positions in stage 4, so it reaches the slice's cost only through stage 4's positions.
Hence a trial control costs no pair sweep, and the whole slice costs four.
"""

import numpy as np

from herding.machine.arrays import Floats
from herding.model.cost import Change, Displacement
from herding.model.system import Costate, State
from herding.particles.dynamics import Dynamics, Sheep, moments_of

_NODES = (0, 1 / 2, 1 / 2, 1)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


class RungeKuttaSlice:
    def __init__(self, dynamics: Dynamics, state: State) -> None:
        self._dynamics, self._state = dynamics, state
        first = state.crowd
        self._first_rate = Sheep(
            first.v, dynamics.own_acceleration(first) + dynamics.dog_force(first.x, state.dogs)
        )
        self._second = _moved(first, self._first_rate, dynamics.step / 2)
        self._second_own = dynamics.own_acceleration(self._second)
        self._staged: dict[bytes, tuple[list[Sheep], list[Sheep]]] = {}

    def advance(self, control: Floats) -> State:
        stages, rates = self._stages(control)
        sheep = stages[0]
        for weight, rate in zip(_WEIGHTS, [*rates, self._rate(3, stages[3], control)], strict=True):
            sheep = _moved(sheep, rate, weight * self._dynamics.step)
        return State(sheep, self._dogs(3, control), moments_of(sheep.x))

    def cost(self, control: Floats) -> float:
        costs = (self._dynamics.cost.of_crowd(moments_of(x)) for x, _ in self._stages(control)[0])
        return sum(weight * cost for weight, cost in zip(_WEIGHTS, costs, strict=True))

    def cost_change(self, old: Floats, new: Floats) -> Change:
        moves = self._displacement(old), self._displacement(new)
        value, round_off = self._dynamics.cost.crowd_change(self._state.moments, *moves)
        return Change(_WEIGHTS[3] * value, _WEIGHTS[3] * round_off)

    def shortcut_gradient(self, control: Floats) -> Floats:
        step = self._dynamics.step
        by_x4 = self._cost_gradient(3, self._state.crowd.x + self._last_move(control))
        by_acceleration2 = step**2 / 2 * by_x4 / by_x4.shape[1]
        _, by_dogs = self._dynamics.dog_force.pull_back(
            self._second.x, self._dogs(1, control), by_acceleration2
        )
        return step / 2 * by_dogs

    def pull_back(self, control: Floats, later: Costate | None) -> tuple[Costate, Floats]:
        step = self._dynamics.step
        stages, _ = self._stages(control)
        zero = Sheep(np.zeros_like(stages[0].x), np.zeros_like(stages[0].v))
        end, by_dogs = later or Costate(zero, np.zeros_like(control))
        start, by_control, from_next_stage = end, step * by_dogs, zero
        for k in (3, 2, 1, 0):
            by_rate = _moved(from_next_stage, end, step * _WEIGHTS[k])
            by_stage, by_stage_dogs = self._dynamics.pull_back(
                stages[k], self._dogs(k, control), by_rate
            )
            by_stage = Sheep(by_stage.x + self._cost_gradient(k, stages[k].x), by_stage.v)
            start = _moved(start, by_stage, 1)
            from_next_stage = _moved(zero, by_stage, step * _NODES[k])
            by_dogs = by_dogs + by_stage_dogs
            by_control = by_control + step * _NODES[k] * by_stage_dogs
        return Costate(start, by_dogs), by_control

    def _stages(self, control: Floats) -> tuple[list[Sheep], list[Sheep]]:
        """Remembers the last control's, since its cost and its adjoint need them again."""
        if (key := control.tobytes()) not in self._staged:
            self._staged = {key: self._take_stages(control)}
        return self._staged[key]

    def _take_stages(self, control: Floats) -> tuple[list[Sheep], list[Sheep]]:
        """The four stages, and the rates of the first three."""
        first, step = self._state.crowd, self._dynamics.step
        second_rate = self._second_rate(control)
        third = _moved(first, second_rate, step / 2)
        third_rate = self._rate(2, third, control)
        fourth = _moved(first, third_rate, step)
        return [first, self._second, third, fourth], [self._first_rate, second_rate, third_rate]

    def _second_rate(self, control: Floats) -> Sheep:
        dogs_force = self._dynamics.dog_force(self._second.x, self._dogs(1, control))
        return Sheep(self._second.v, self._second_own + dogs_force)

    def _rate(self, k: int, stage: Sheep, control: Floats) -> Sheep:
        dogs_force = self._dynamics.dog_force(stage.x, self._dogs(k, control))
        return Sheep(stage.v, self._dynamics.own_acceleration(stage) + dogs_force)

    def _dogs(self, k: int, control: Floats) -> Floats:
        return self._state.dogs + _NODES[k] * self._dynamics.step * control

    def _last_move(self, control: Floats) -> Floats:
        """Stage 4's positions less stage 1's."""
        step = self._dynamics.step
        move: Floats = step * (self._state.crowd.v + step / 2 * self._second_rate(control).v)
        return move

    def _displacement(self, control: Floats) -> Displacement:
        move = self._last_move(control)
        offset = self._state.crowd.x - self._state.moments.mean[:, None]
        outward, square = (offset * move).sum(axis=0).mean(), (move**2).sum(axis=0).mean()
        return Displacement(move.mean(axis=1), outward, square)

    def _cost_gradient(self, k: int, positions: Floats) -> Floats:
        return _WEIGHTS[k] * self._dynamics.cost.position_gradient(moments_of(positions), positions)


def _moved(sheep: Sheep, rate: Sheep, time: float) -> Sheep:
    return Sheep(sheep.x + time * rate.x, sheep.v + time * rate.v)
