"""One Strang step of  ∂f/∂t + v·∇ₓf + ∇ᵥ·((A − (B + C|v|²) v) f) = σ²/2 Δᵥf,  and its adjoint.

It is half a kick, a drift, and half a kick. The step's cost is the trapezoid rule's. The second
kick moves no mass in space, so the control reaches that cost only through the first, and the
masses after the drift are known beforehand. Hence a trial control costs one kick and no drift.

A force may see the cells' momenta, which change during a kick. The second kick sees those at its
start, and so lags. The next step's first kick sees them carried on as far again, and so leads by as
much. Together the two are of second order.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from herding._compiled.threads import ThreadPool
from herding.mean_field.distribution import (
    Distribution,
    Grid,
    plus_linear,
    plus_spatial,
    spatial_momenta,
    zeros_like,
)
from herding.mean_field.drift import Drift
from herding.mean_field.kick import Acceleration, Kick
from herding.mean_field.mass_change import MassChange, Shares
from herding.model.pair_sum import NOTHING
from herding.model.points import CELLS, Gradient, Points
from herding.model.system import (
    MAX_ERROR,
    State,
    StepError,
    StepTooLong,
    System,
    Trajectory,
    Trial,
    require_finite,
)
from herding.model.terms import Forces
from herding.utils.arrays import Floats

# When in the step the dogs are seen: by the cost at both ends, and by each kick in between. Any
# symmetric pair for the kicks is of second order. This one also gives the slice's gradient its
# exact leading term, τ³/24, which the particles' has too.
INSTANTS = (0.0, 1 / 6, 5 / 6, 1.0)
_FIRST, _SECOND, _END = 1, 2, 3
_BLUR = 2 * np.finfo(float).eps  # the relative round-off of the mass that crosses a cell's sides

_MAX_COURANT = 0.5  # of a kick, beyond which the limiter's own error depends much on the step
_TYPICAL_SPEED = 0.2  # as a share of the velocity limit


class Density(NamedTuple):
    """The crowd between two steps."""

    f: Distribution
    masses: Floats  # (n²,): f summed over the velocities
    momenta: Floats  # (2, n²), as the next kick sees them; empty if no force does
    internal: Floats  # (3, n²): A and B for that kick, from the forces that do not feel the dogs
    dropped_mass: float = 0.0  # since the start
    courant: float = 0.0  # the larger of the last step's two kicks

    @property
    def negative_mass(self) -> float:
        """The integral of the negative part of ρ, which the drift's ripples cause."""
        return np.maximum(-self.masses, 0).sum()


class Codensity(NamedTuple):
    """A density's costate."""

    f: Distribution  # on the same windows
    momenta: Floats


class Dynamics(NamedTuple):
    """What a step needs besides its system's cost and dogs."""

    forces: Forces
    step: float
    grid: Grid
    kick: Kick  # over half a step
    drift: Drift
    shares: Shares  # where the drift takes each cell's mass
    pool: ThreadPool

    def points(self, masses: Floats, momenta: Floats, dogs: Floats, step: int) -> Points:
        """Return the cells as the terms see them after so many steps."""
        return Points(self.grid.cells, momenta, masses, dogs, float(step * self.step), CELLS)

    def momenta(self, f: Distribution) -> Floats:
        """Return the cells' momenta, or an empty array if no force needs them."""
        if not self.forces.feels_momenta:
            return NOTHING
        return spatial_momenta(self.pool, f, self.grid.velocities)

    def pull_back_momenta(self, g: Distribution, by_momenta: Floats) -> Distribution:
        """Return the costate g, plus the transpose of `momenta` for a gradient in them."""
        if not self.forces.feels_momenta:
            return g
        return plus_linear(self.pool, g, by_momenta, self.grid.velocities)

    def acceleration(self, internal: Floats, crowd: Points) -> Acceleration:
        """Return A and B: the `internal` forces, plus the dogs' and the constant drag."""
        whole = internal.copy()
        self.forces.steering.adds(crowd, whole)
        require_finite(whole)
        drag = self.forces.drag
        is_varied = self.forces.varies_drag and whole[2].any()
        return Acceleration(whole[:2], drag + whole[2] if is_varied else drag)

    def checked(self, courant: float) -> float:
        """Return a kick's Courant number, or raise `StepTooLong` if that is over the limit."""
        if not courant <= (most := self.kick.most_courant):
            raise StepTooLong(
                f"The steps break the Courant limit in velocity ({courant:.3g} > {most:.3g})."
            )
        return courant


class FirstKick:
    """The first half kick from a state, for the dogs' path of one step. It works when asked."""

    def __init__(self, dynamics: Dynamics, start: State, path: Floats) -> None:
        if dynamics.drift.courant > 1:
            raise StepTooLong(
                f"The steps break the Courant limit in space ({dynamics.drift.courant:.3g} > 1)."
            )
        if dynamics.kick.most_courant <= 0:
            raise StepTooLong("The steps are too long for the diffusion that crowd.noise causes.")
        self._dynamics, self._f, density = dynamics, start.crowd.f, start.crowd
        self.crowd = dynamics.points(density.masses, density.momenta, path[0, _FIRST], start.step)
        self.acceleration = dynamics.acceleration(density.internal, self.crowd)
        self._gains: Floats | None = None
        self._kicked: tuple[Distribution, float] | None = None

    def gains(self) -> Floats:
        """Return the mass that each spatial cell will gain in the step, (n²,)."""
        if self._gains is None:
            given = self._f, self.acceleration, self._dynamics.shares
            kicked, change, courant = self._dynamics.kick.with_mass_change(*given)
            self._gains, self._kicked = change.gains(), (kicked, self._dynamics.checked(courant))
        return self._gains

    def linearised(self) -> MassChange:
        """Return the step's change of the masses with its derivatives in the steering forces."""
        dynamics = self._dynamics
        given = self._f, self.acceleration, dynamics.shares, dynamics.forces.steering.varies_drag
        change, courant = dynamics.kick.linearised_mass_change(*given)
        dynamics.checked(courant)
        self._gains = change.gains()
        return change

    def take(self) -> tuple[Distribution, float]:
        """Return f after the kick, and its Courant number. No reference to it is kept."""
        result, self._kicked = self._kicked, None
        kicked, courant = result or self._dynamics.kick(self._f, self.acceleration)
        return kicked, self._dynamics.checked(courant)


class StrangStep(Trajectory):
    """One step of a density. A costate is a `Codensity`."""

    def __init__(
        self, system: System, dynamics: Dynamics, start: State, path: Floats, first: FirstKick
    ) -> None:
        super().__init__(system, start, path)
        self._dynamics, self._first, step = dynamics, first, start.step + 1
        kicked, first_courant = first.take()
        self._drifted = drifted = dynamics.drift(kicked)
        del kicked  # so that the second kick can have its memory
        f, masses, dogs = drifted.refit.result, drifted.refit.masses, path[0, _SECOND]
        momenta = dynamics.momenta(f)
        self._crowd = dynamics.points(masses, momenta, dogs, step)
        internal = dynamics.forces.internal(self._crowd)
        self._second = dynamics.acceleration(internal, self._crowd)
        fitted, courant = dynamics.kick.refitted(f, self._second)
        self._fitted, courant = fitted, max(first_courant, dynamics.checked(courant))
        if dynamics.forces.feels_momenta:
            momenta = 2 * dynamics.momenta(fitted.result) - momenta
            internal = dynamics.forces.internal(dynamics.points(masses, momenta, dogs, step))
        dropped = start.crowd.dropped_mass + drifted.refit.dropped_mass + fitted.dropped_mass
        self._density = Density(fitted.result, masses, momenta, internal, dropped, courant)

    def _crowd_after(self, steps: int) -> Density:
        return self._density

    def measures(self) -> Floats:
        return self.system.cost.measure(self.system.points(self.end))[None]

    def _errors(self) -> tuple[Floats, StepError]:
        error, phase = step_error(
            self._dynamics.grid,
            self._dynamics.step,
            self._density.masses,
            kicks=(self._first.acceleration, self._second),
            courant=self._density.courant,
            phase=self.start.error.of_crowd,
        )
        return np.array([error]), StepError(of_crowd=phase)

    def _running_cost(self) -> float:
        return sum(weight * self.system.cost.of_crowd(crowd) for weight, crowd in self._nodes())

    def _nodes(self) -> Iterator[tuple[float, Points]]:
        return ((1 / 2, self.system.points(state)) for state in (self.start, self.end))

    def _costate_of(self, gradient: Gradient) -> Codensity:
        by_f = plus_spatial(zeros_like(self._density.f), gradient.masses)
        return Codensity(by_f, np.zeros(self._density.momenta.shape))

    def _adjoint(self, later: Codensity | None, by_path: Floats) -> Codensity:
        dynamics, density, by_dogs = self._dynamics, self._density, by_path[0]
        of_start, of_end = (self.system.cost.gradient(at, weight) for weight, at in self._nodes())
        g, by_ahead = later or Codensity(zeros_like(density.f), np.zeros(density.momenta.shape))
        g = self._fitted.pull_back(dynamics.pull_back_momenta(g, 2 * by_ahead))
        g, second = self._pull_back_kick(self._drifted.refit.result, self._crowd, self._second, g)
        g = plus_spatial(g, second.masses + of_end.masses)
        g = dynamics.drift.pull_back(
            self._drifted, dynamics.pull_back_momenta(g, second.v - by_ahead)
        )
        given = self.start.crowd.f, self._first.crowd, self._first.acceleration
        g, first = self._pull_back_kick(*given, g)
        by_dogs += [of_start.dogs, first.dogs, second.dogs, of_end.dogs]
        return Codensity(plus_spatial(g, first.masses + of_start.masses), first.v)

    def _pull_back_kick(
        self, f: Distribution, crowd: Points, acceleration: Acceleration, g: Distribution
    ) -> tuple[Distribution, Gradient]:
        """Return the costate before a kick of f, and the gradient in what its forces have seen."""
        forces = self._dynamics.forces
        g, weights = self._dynamics.kick.pull_back(f, acceleration, g, in_drag=forces.varies_drag)
        return g, forces.gradient(crowd, weights)


class ShortcutTrial(Trial):
    """A trial whose cost change and gradient take one kick and no drift."""

    def __init__(
        self, system: System, dynamics: Dynamics, start: State, is_full: bool, control: Floats
    ) -> None:
        """Make the trial. If `is_full` is true, its gradient is by the full adjoint."""
        super().__init__(system, start, control)
        self._dynamics, self._is_full = dynamics, is_full
        self._first = FirstKick(dynamics, start, self.path)

    @cached_property
    def trajectory(self) -> Trajectory:
        return StrangStep(self.system, self._dynamics, self.start, self.path, self._first)

    def gradient(self) -> Floats:
        if self._is_full:
            self._first.gains()  # now, so that the step can use that kick too
            return super().gradient()
        by_flows = self._first.linearised().pull_back(self._end_gradient(self._first.gains()))
        weights = np.vstack([by_flows[:2], by_flows[2:].sum(axis=0)])
        steering, by_path = self._dynamics.forces.steering, np.zeros(self.path.shape)
        by_path[0, _FIRST] = steering.gradient(self._first.crowd, weights).dogs
        return by_path

    def change_from(self, old: "ShortcutTrial") -> tuple[float, float]:
        first, second = old._first.gains(), self._first.gains()
        slope = self._end_gradient((first + second) / 2)
        crossing = abs(second) + self._dynamics.drift.courant * abs(self.start.crowd.masses)
        return (slope * (second - first)).sum(), _BLUR * (abs(slope) * crossing).sum()

    def _end_gradient(self, gains: Floats) -> Floats:
        """Return the gradient of the slice's cost in the masses at its end, after these gains."""
        masses, dogs = self.start.crowd.masses + gains, self.path[0, _END]
        end = self._dynamics.points(masses, NOTHING, dogs, self.start.step + 1)
        return self.system.cost.gradient(end, 1 / 2).masses


def step_error(
    grid: Grid,
    step: float,
    masses: Floats,
    kicks: tuple[Acceleration, Acceleration],
    courant: float,
    phase: float,
) -> tuple[float, float]:
    """Return the estimate of the error after a step with two `kicks`, and the new `phase`.

    Let ω be the fastest rate of the motion: the root of the push's slope, the drag, or that of the
    push's change in time. With z = ωτ, Strang's splitting errs by z²/4 in an oscillation's
    variance, and by z³/24 in its phase at each step. The phase errors add up until friction forgets
    them.
    """
    first, second = kicks
    weights = np.maximum(masses, 0)
    drag = float((weights * abs(second.drag)).sum())
    change = math.sqrt(((second.push - first.push) ** 2).sum(axis=0) @ weights)
    speed = _TYPICAL_SPEED * grid.velocity_edges[-1]
    z = math.sqrt(step**2 * (_slope(grid, second.push, weights) + drag**2) + step * change / speed)
    phase = phase * math.exp(-drag * step) + z**3 / 24
    return max(z**2 / 4, phase, MAX_ERROR * courant / _MAX_COURANT), phase


def _slope(grid: Grid, push: Floats, weights: Floats) -> float:
    """Return the root mean square of a push's gradient over the crowd."""
    push, weights = push.reshape(2, grid.points, -1), weights.reshape(grid.points, -1)
    along_x = (np.diff(push, axis=1) ** 2).sum(axis=0) * np.minimum(weights[1:], weights[:-1])
    along_y = (np.diff(push, axis=2) ** 2).sum(axis=0) * np.minimum(weights[:, 1:], weights[:, :-1])
    return math.sqrt(along_x.sum() / grid.widths[0] ** 2 + along_y.sum() / grid.widths[1] ** 2)
