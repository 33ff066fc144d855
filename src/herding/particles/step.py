"""One classical Runge–Kutta step of  x' = v,  v' = A − Bv,  d' = u  and the cost; its adjoint.

The control moves the dogs from stage 2 on. That changes the sheep's velocities in stage 3 and
their positions in stage 4, so it reaches the slice's cost only through stage 4's positions.
Hence a trial control costs no pair sweep, and the whole slice costs four.
"""

from typing import NamedTuple

import numpy as np

from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.forces.force import Forces
from herding.model.points import ZERO, Points, Values
from herding.model.system import Change, Costate, State, remembered

_NODES = (0, 1 / 2, 1 / 2, 1)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_BLUR = 8 * np.finfo(float).eps  # of a sheep's move, relatively


class Sheep(NamedTuple):
    """Arrays of shape (2, N): each axis is contiguous, as the vectorised sweeps need.

    As a costate, the paper's rescaled (r, s): N times the derivatives in x and v.
    """

    x: Floats
    v: Floats


class Dynamics(NamedTuple):
    forces: Forces
    cost: Cost
    step: float


class RungeKuttaSlice:
    def __init__(self, dynamics: Dynamics, start: State) -> None:
        self._dynamics, self.start = dynamics, start
        first, step = start.crowd, dynamics.step
        self._first_rate = Sheep(first.v, self._acceleration(dynamics.forces, 0, first, start.dogs))
        self._second = _moved(first, self._first_rate, step / 2)
        self._second_own = self._acceleration(dynamics.forces.own, 1, self._second, start.dogs)

    def advance(self, control: Floats) -> State:
        stages, rates = self._stages(control)
        sheep = stages[0]
        for weight, rate in zip(_WEIGHTS, [*rates, self._rate(3, stages[3], control)], strict=True):
            sheep = _moved(sheep, rate, weight * self._dynamics.step)
        return State(sheep, self._dogs(3, control), self.start.step + 1)

    def cost(self, control: Floats) -> float:
        stages, of_crowd = self._stages(control)[0], self._dynamics.cost.of_crowd
        return sum(_WEIGHTS[k] * of_crowd(self._points(k, x)) for k, (x, _) in enumerate(stages))

    def cost_change(self, old: Floats, new: Floats) -> Change:
        first, second = self._second_steering(old), self._second_steering(new)
        move = self._last_move((first + second) / 2)
        slope = self._end_gradient(move)
        change = self._dynamics.step**2 / 2 * (slope * (second - first)).sum()
        return Change(change, _BLUR * abs(slope * move).sum())

    def shortcut_gradient(self, control: Floats) -> Floats:
        slope = self._end_gradient(self._last_move(self._second_steering(control)))
        given = self._points(1, self._second.x), self._dogs(1, control)
        by_forces = self._dynamics.forces.steering.pull_back(
            *given, *_by_field(slope, self._second.v)
        )
        by_dogs: Floats = by_forces.dogs
        return self._dynamics.step**3 / 4 * by_dogs

    def pull_back(self, control: Floats, later: Costate | None) -> tuple[Costate, Floats]:
        (forces, cost, step), (stages, _) = self._dynamics, self._stages(control)
        size, zero = stages[0].x.shape[1], Sheep(*np.zeros((2, 2, 1)))
        end, by_dogs = later or Costate(Sheep(*np.zeros((2, 2, size))), np.zeros_like(control))
        start, by_control, from_next_stage = end, step * by_dogs, zero
        for k, stage in reversed(list(enumerate(stages))):
            crowd, dogs = self._points(k, stage.x), self._dogs(k, control)
            by_rate = _moved(from_next_stage, end, step * _WEIGHTS[k])
            by_forces = forces.pull_back(crowd, dogs, *_by_field(by_rate.v, stage.v))
            by_x = by_forces.points + cost.by_points(crowd, size * _WEIGHTS[k])
            by_v = by_rate.x - forces.drag(crowd, dogs) * by_rate.v
            start = Sheep(start.x + by_x, start.v + by_v)
            from_next_stage = Sheep(step * _NODES[k] * by_x, step * _NODES[k] * by_v)
            by_dogs = by_dogs + by_forces.dogs / size
            by_control = by_control + step * _NODES[k] / size * by_forces.dogs
        return Costate(start, by_dogs), by_control

    @remembered(1)
    def _stages(self, control: Floats) -> tuple[list[Sheep], list[Sheep]]:
        """The four stages, and the rates of the first three."""
        first, step = self.start.crowd, self._dynamics.step
        second_rate = Sheep(self._second.v, self._second_own + self._second_steering(control))
        third = _moved(first, second_rate, step / 2)
        third_rate = self._rate(2, third, control)
        fourth = _moved(first, third_rate, step)
        return [first, self._second, third, fourth], [self._first_rate, second_rate, third_rate]

    @remembered(1)
    def _second_steering(self, control: Floats) -> Values:
        return self._acceleration(
            self._dynamics.forces.steering, 1, self._second, self._dogs(1, control)
        )

    def _last_move(self, steering: Floats) -> Values:
        """Stage 4's positions less stage 1's, under that steering in stage 2."""
        step = self._dynamics.step
        return step * (self.start.crowd.v + step / 2 * (self._second_own + steering))

    def _rate(self, k: int, stage: Sheep, control: Floats) -> Sheep:
        forces, dogs = self._dynamics.forces, self._dogs(k, control)
        return Sheep(stage.v, self._acceleration(forces, k, stage, dogs))

    def _acceleration(self, forces: Forces, k: int, stage: Sheep, dogs: Floats) -> Values:
        crowd = self._points(k, stage.x)
        push, drag = forces.push(crowd, dogs), forces.drag(crowd, dogs)
        return push if drag is ZERO else push - drag * stage.v

    def _end_gradient(self, move: Floats) -> Values:
        """Of the slice's cost, in stage 4's positions."""
        return self._dynamics.cost.by_points(
            self._points(3, self.start.crowd.x + move), _WEIGHTS[3]
        )

    def _points(self, k: int, x: Floats) -> Points:
        return Points(x, time=(self.start.step + _NODES[k]) * self._dynamics.step)

    def _dogs(self, k: int, control: Floats) -> Floats:
        return self.start.dogs + _NODES[k] * self._dynamics.step * control


def _by_field(weights: Floats, v: Floats) -> tuple[Floats, Floats]:
    """The gradients of Σ weights · (A − Bv) in A and in B."""
    return weights, -(weights[0] * v[0] + weights[1] * v[1])


def _moved(sheep: Sheep, rate: Sheep, time: float) -> Sheep:
    return Sheep(sheep.x + time * rate.x, sheep.v + time * rate.v)
