"""The cost  ∫ (J1 + J2)/T + J3 dt  and its derivatives.

J1 = σ1/4 (V − V̄)²,   J2 = σ2/2 |E − E_des|²,   J3 = σ3/(2M) |u|²,
with E the crowd's mean position and V its variance. L = (J1 + J2)/T is the crowd's cost.
"""

from typing import NamedTuple

import numpy as np

from herding.experiment.experiment import Experiment
from herding.machine.arrays import Floats


class Displacement(NamedTuple):
    """Averages over the crowd of a small move δ(x).

    A control changes a slice's cost in its twelfth digit. Unlike two totals, two
    displacements can be subtracted without losing that change in round-off.
    """

    mean: Floats  # ⟨δ⟩
    outward: float  # ⟨(x − E) · δ⟩
    square: float  # ⟨|δ|²⟩

    @property
    def variance_gain(self) -> float:
        return 2 * self.outward + self.square - _dot(self.mean, self.mean)


class Moments(NamedTuple):
    mean: Floats
    variance: float

    def after(self, move: Displacement) -> "Moments":
        return Moments(self.mean + move.mean, self.variance + move.variance_gain)


class Change(NamedTuple):
    """A difference of costs, and how much of it may be round-off."""

    value: float
    round_off: float


class Cost:
    def __init__(self, experiment: Experiment, initial: Moments) -> None:
        self._weights = experiment.cost
        self._horizon = experiment.time.horizon
        self._destination = np.array(experiment.cost.destination)
        self._desired_variance = experiment.cost.variance_ratio * initial.variance
        self.control_curvature = experiment.cost.control_weight / len(experiment.dogs.positions)

    def of_variance(self, moments: Moments) -> float:
        """J1."""
        excess = moments.variance - self._desired_variance
        return self._weights.variance_weight / 4 * excess * excess

    def of_destination(self, moments: Moments) -> float:
        """J2."""
        offset = moments.mean - self._destination
        return self._weights.destination_weight / 2 * _dot(offset, offset)

    def of_crowd(self, moments: Moments) -> float:
        """L."""
        return (self.of_variance(moments) + self.of_destination(moments)) / self._horizon

    def of_control(self, control: Floats) -> float:
        """J3."""
        return self.control_curvature / 2 * _dot(control, control)

    def control_change(self, old: Floats, new: Floats) -> float:
        """J3(new) − J3(old)."""
        return self.control_curvature / 2 * _dot(new - old, new + old)

    def slopes(self, moments: Moments) -> tuple[Floats, float]:
        """∂L/∂E and ∂L/∂V."""
        by_mean = self._weights.destination_weight * (moments.mean - self._destination)
        by_variance = (
            self._weights.variance_weight / 2 * (moments.variance - self._desired_variance)
        )
        return by_mean / self._horizon, by_variance / self._horizon

    def position_gradient(self, moments: Moments, points: Floats) -> Floats:
        """The gradient of L in the position of a unit mass, at points (2, n)."""
        by_mean, by_variance = self.slopes(moments)
        return by_mean[:, None] + 2 * by_variance * (points - moments.mean[:, None])

    def mass_gradient(self, moments: Moments, points: Floats) -> Floats:
        """The derivative of L in the mass at points (2, n), as one term for each axis."""
        by_mean, by_variance = self.slopes(moments)
        offset = points - moments.mean[:, None]
        return by_mean[:, None] * offset + by_variance * offset**2

    def crowd_change(self, start: Moments, old: Displacement, new: Displacement) -> Change:
        """L after the move `new` less L after the move `old`."""
        first, second = start.after(old), start.after(new)
        # L is quadratic in E and V, so its slopes halfway give the difference exactly.
        halfway = Moments((first.mean + second.mean) / 2, (first.variance + second.variance) / 2)
        by_mean, by_variance = self.slopes(halfway)
        value = _dot(by_mean, new.mean - old.mean)
        value += by_variance * (new.variance_gain - old.variance_gain)
        # What L would change by if every sheep's move were off by a few units in the last place.
        blur = 8 * np.finfo(float).eps * np.sqrt(abs(new.square))
        steepness = np.hypot(*by_mean) + 2 * abs(by_variance) * np.sqrt(abs(halfway.variance))
        return Change(value, blur * steepness)


def _dot(a: Floats, b: Floats) -> float:
    return float((a * b).sum())
