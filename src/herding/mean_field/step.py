"""One Strang step of  ∂f/∂t + v·∇ₓf + ∇ᵥ·((A − (B + C|v|²) v) f) = σ²/2 Δᵥf,  and its adjoint.

It is half a kick, a drift, and half a kick. The slice's cost is the trapezoid rule's. The second
kick moves no mass in space, so the control reaches that cost only through the first, and the
masses after the drift are known beforehand. Hence a trial control costs one kick and no drift.

A force may see the cells' momenta, which change during a kick. The second kick sees those at its
start, and so lags. The next step's first kick sees them carried on as far again, and so leads by as
much. Together the two are of second order.
"""

from typing import NamedTuple

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.mean_field.distribution import (
    Distribution,
    plus_linear,
    plus_spatial,
    spatial_momenta,
    zeros_like,
)
from herding.mean_field.drift import Drift, Drifted
from herding.mean_field.grid import Grid
from herding.mean_field.kick import Acceleration, Kick
from herding.mean_field.mass_change import Shares
from herding.mean_field.refit import Refit
from herding.model.costs.cost import Cost
from herding.model.forces.force import Forces
from herding.model.points import ZERO, Gradient, Points, Values, plus
from herding.model.system import Change, Costate, State, remembered, require_finite

# When in the step each kick sees the dogs. Any symmetric pair is of second order. This one also
# gives the slice's gradient its exact leading term, τ³/24, which the particles' has too.
_FIRST, _SECOND = 1 / 6, 5 / 6
_BLUR = 2 * np.finfo(float).eps  # of the mass that crosses a cell's sides, relatively


class Density(NamedTuple):
    """The crowd between two steps."""

    f: Distribution
    masses: Floats  # (n²,): f summed over the velocities
    momenta: Values  # (2, n²), as the next kick sees them, if any force does
    own: Acceleration  # for that kick, by the forces that do not feel the dogs
    dropped_mass: float = 0.0  # since the start
    courant: float = 0.0  # the larger of the last step's two kicks


class Codensity(NamedTuple):
    """A density's costate."""

    f: Distribution  # on the same windows
    momenta: Values = ZERO


class Dynamics(NamedTuple):
    forces: Forces
    cost: Cost
    step: float
    grid: Grid
    kick: Kick  # over half a step
    drift: Drift
    shares: Shares  # the drift's
    pool: ThreadPool

    def points(self, masses: Floats, step: int, momenta: Values = ZERO) -> Points:
        return Points(self.grid.cells, masses, step * self.step, momenta)

    def momenta(self, f: Distribution) -> Values:
        if not self.forces.feels_motion:
            return ZERO
        return spatial_momenta(self.pool, f, self.grid.velocities)

    def pull_back_momenta(self, g: Distribution, by_momenta: Values) -> Distribution:
        if not np.ndim(by_momenta):
            return g
        return plus_linear(self.pool, g, by_momenta, self.grid.velocities)

    def own_acceleration(self, crowd: Points, dogs: Floats) -> Acceleration:
        return Acceleration(self.forces.own.push(crowd, dogs), self.forces.own.drag(crowd, dogs))


class _Forcing(NamedTuple):
    """The forces of one kick."""

    acceleration: Acceleration
    crowd: Points  # as the forces saw it,
    dogs: Floats  # and the dogs


class _Rest(NamedTuple):
    """The step after its first kick, with what its adjoint needs."""

    drifted: Drifted
    second: _Forcing
    fitted: Refit
    state: State


class StrangSlice:
    def __init__(self, dynamics: Dynamics, start: State) -> None:
        self._dynamics, self.start = dynamics, start
        self._crowd = dynamics.points(start.crowd.masses, start.step, start.crowd.momenta)
        # By the control: the cells' gains since the last gradient, and the latest trial's kick.
        self._gains: dict[bytes, Floats] = {}
        self._tried: dict[bytes, tuple[Distribution, float]] = {}

    def advance(self, control: Floats) -> State:
        return self._rest(control).state

    def cost(self, control: Floats) -> float:
        ends = self._crowd, self._rest(control).second.crowd
        return sum(map(self._dynamics.cost.of_crowd, ends)) / 2

    def cost_change(self, old: Floats, new: Floats) -> Change:
        first, second = self._inflow(old), self._inflow(new)
        slope = self._end_gradient((first + second) / 2)
        crossing = abs(second) + self._dynamics.drift.courant * abs(self._crowd.masses)
        return Change((slope * (second - first)).sum(), _BLUR * (abs(slope) * crossing).sum())

    def shortcut_gradient(self, control: Floats) -> Floats:
        dynamics, first, f = self._dynamics, self._first(control), self.start.crowd.f
        steering = dynamics.forces.steering
        given = first.acceleration, dynamics.shares, not steering.drag_is_fixed
        mass_change, courant = dynamics.kick.linearised_mass_change(f, *given)
        self._check_courant(courant)
        self._gains = {control.tobytes(): (gains := mass_change.gains())}
        by_flows = mass_change.pull_back(self._end_gradient(gains))
        weights = by_flows[:2], by_flows[2:].sum(axis=0)
        by_dogs: Floats = steering.pull_back(first.crowd, first.dogs, *weights).dogs
        return _FIRST * dynamics.step * by_dogs

    def pull_back(self, control: Floats, later: Costate | None) -> tuple[Costate, Floats]:
        dynamics, rest = self._dynamics, self._rest(control)
        if later is None:
            later = Costate(Codensity(zeros_like(rest.fitted.result)), np.zeros_like(control))
        (g, by_ahead), by_dogs = later
        g = rest.fitted.pull_back(dynamics.pull_back_momenta(g, 2 * by_ahead))
        g, by_second = self._pull_back_kick(rest.drifted.refit.result, rest.second, g)
        g = dynamics.pull_back_momenta(g, by_second.motion - by_ahead)
        g = dynamics.drift.pull_back(rest.drifted, g)
        g, by_first = self._pull_back_kick(self.start.crowd.f, self._first(control), g)
        by_control = dynamics.step * (by_dogs + _SECOND * by_second.dogs + _FIRST * by_first.dogs)
        by_start = by_dogs + by_second.dogs + by_first.dogs
        return Costate(Codensity(g, by_first.motion), by_start), by_control

    @remembered(1)
    def _first(self, control: Floats) -> _Forcing:
        return self._forcing(self.start.crowd.own, self._crowd, self._dogs(_FIRST, control))

    def _inflow(self, control: Floats) -> Floats:
        """Return the mass that each spatial cell gains in the step, (n²,)."""
        if (key := control.tobytes()) not in self._gains:
            given = self.start.crowd.f, self._first(control).acceleration, self._dynamics.shares
            kicked, mass_change, courant = self._dynamics.kick.with_mass_change(*given)
            self._check_courant(courant)
            self._gains[key], self._tried = mass_change.gains(), {key: (kicked, courant)}
        return self._gains[key]

    def _first_kick(self, control: Floats) -> tuple[Distribution, float]:
        if tried := self._tried.pop(control.tobytes(), None):
            return tried
        f, courant = self._dynamics.kick(self.start.crowd.f, self._first(control).acceleration)
        self._check_courant(courant)
        return f, courant

    @remembered(1)
    def _rest(self, control: Floats) -> _Rest:
        dynamics, (kicked, first_courant) = self._dynamics, self._first_kick(control)
        drifted, step = dynamics.drift(kicked), self.start.step + 1
        del kicked  # so that the second kick can have its memory
        f, masses, dogs = drifted.refit.result, drifted.refit.masses, self._dogs(_SECOND, control)
        crowd = dynamics.points(masses, step, momenta := dynamics.momenta(f))
        second = self._forcing(own := dynamics.own_acceleration(crowd, dogs), crowd, dogs)
        fitted, courant = dynamics.kick.refitted(f, second.acceleration)
        self._check_courant(courant)
        if dynamics.forces.feels_motion:
            momenta = 2 * dynamics.momenta(fitted.result) - momenta
            own = dynamics.own_acceleration(dynamics.points(masses, step, momenta), dogs)
        dropped = self.start.crowd.dropped_mass + drifted.refit.dropped_mass + fitted.dropped_mass
        end = Density(fitted.result, masses, momenta, own, dropped, max(first_courant, courant))
        return _Rest(drifted, second, fitted, State(end, self._dogs(1, control), step))

    def _forcing(self, own: Acceleration, crowd: Points, dogs: Floats) -> _Forcing:
        steering = self._dynamics.forces.steering
        push = plus(own.push, steering.push(crowd, dogs))
        acceleration = Acceleration(push, plus(own.drag, steering.drag(crowd, dogs)))
        require_finite(*acceleration)
        return _Forcing(acceleration, crowd, dogs)

    def _check_courant(self, courant: float) -> None:
        if not courant <= (most := self._dynamics.kick.most_courant):
            longest = self._dynamics.step / (courant + 1 - most)
            raise HerdingError(
                f"time.step breaks the Courant limit in velocity ({courant:.3g} > {most:.3g}). "
                f"Keep it well below {longest:.2g}, lower solver.points, or raise "
                "solver.velocity_limit."
            )

    def _pull_back_kick(
        self, before: Distribution, forcing: _Forcing, g: Distribution
    ) -> tuple[Distribution, Gradient]:
        """The costate before a kick, with this end's half of the cost; and the forces' gradient."""
        dynamics, in_drag = self._dynamics, not self._dynamics.forces.drag_is_fixed
        g, weights = dynamics.kick.pull_back(before, forcing.acceleration, g, in_drag=in_drag)
        by_forces = dynamics.forces.pull_back(forcing.crowd, forcing.dogs, *weights)
        by_masses = by_forces.masses + dynamics.cost.gradient(forcing.crowd, 1 / 2)
        return plus_spatial(g, by_masses), by_forces

    def _end_gradient(self, gains: Floats) -> Values:
        """Of the slice's cost, in the masses at its end."""
        end = self._dynamics.points(self._crowd.masses + gains, self.start.step + 1)
        return self._dynamics.cost.gradient(end, 1 / 2)

    def _dogs(self, when: float, control: Floats) -> Floats:
        return self.start.dogs + when * self._dynamics.step * control
