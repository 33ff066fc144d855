"""Each way in which the engine, or another reading, departs from the printed method.

A departure is a subclass of a printed system that changes one thing, or a change of the settings.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.mean_field.convolution import cell_forces
from herding.mean_field.start import matched_shares
from herding.model.force_tables import force_law
from herding.model.potentials import Morse
from herding.paper.printed import MeanField, Parameters, Particles
from herding.paper.printed.mean_field import Box, State
from herding.paper.printed.model import Array, K, System, grad_K
from herding.particles.summation.multipole import fast_sweep, tolerances_for

ENGINE = "engine"
_TOLERANCE = 1e-6  # of the fast sum


class LagrangeDrift(MeanField):
    @staticmethod
    def interpolate(f: Array, t: Array) -> Array:
        """Return the cubic through f[0] to f[3], which stand at t = −1, 0, 1 and 2."""
        outer = (t + 1) * f[3] - (t - 2) * f[0]
        inner = (t - 1) * f[1] - t * f[2]
        curve: Array = t * (t - 1) / 6 * outer + (t + 1) * (t - 2) / 2 * inner
        return curve


class MomentumPutBack(MeanField):
    def kick(self, f: Array, box: Box, force: Array, dt: float, extend: bool = False) -> Array:
        """Kick, and then give each cell in space its exact momentum, by a flux along |f|."""
        kicked = super().kick(f, box, force, dt, extend)
        if extend:  # the adjoint has no momentum
            return kicked
        alpha = self.p.alpha
        duration = -np.expm1(-alpha * dt) / alpha if alpha else dt
        for axis in (2, 3):
            before, after = np.moveaxis(f, axis, 3), np.moveaxis(kicked, axis, 3)
            v, masses = self.centres[axis][box[axis]], before.sum(axis=2)
            gain = duration * (force[axis - 2] * masses.sum(axis=2) - alpha * masses @ v)
            lost = gain - (after.sum(axis=2) - masses) @ v
            flux = np.abs(after[..., :-1]) + np.abs(after[..., 1:])
            flux *= (lost / self.h[axis] / (flux.sum(axis=(2, 3)) + 1e-300))[:, :, None, None]
            after[..., :-1] -= flux
            after[..., 1:] += flux
        return kicked


class OddVelocities(MeanField):
    def __init__(self, p: Parameters, n: int, dense: bool = False) -> None:
        super().__init__(p, n, n_v=n if n % 2 else n + 1, dense=dense)


class MatchedStart(MeanField):
    def initial_masses(self, axis: int) -> Array:
        in_cells = (np.array(self.p.Omega0[axis]) - self.centres[axis][0]) / self.h[axis]
        return matched_shares(in_cells, self.shape[axis])


class SmoothedForces(MeanField):
    """The sheep's force is a mean over the cell, and the dogs hover a cell's radius above it."""

    def K1(self, z: Array) -> Array:
        potential = _engines(self.p)
        return -cell_forces(potential, self.h[:2], z / self.h[:2, None, None])

    def K2(self, z: Array) -> Array:
        return K(self.p.Phi2, self._raised(z))[:2]

    def grad_K2(self, z: Array, s: Array) -> Array:
        in_space = np.concatenate([s, np.zeros_like(s[:1])])
        return grad_K(self.p.Phi2, self._raised(z), in_space)[:2]

    def _raised(self, z: Array) -> Array:
        radius = np.sqrt(np.sum(self.h[:2] ** 2) / 12)
        return np.concatenate([z, np.full_like(z[:1], radius)])


class FastSum(Particles):
    @cached_property
    def _pool(self) -> ThreadPool:
        return ThreadPool(1)

    def interaction(self, x: Array) -> Array:
        potential, x = _engines(self.p), np.ascontiguousarray(x)
        law, tried = force_law(potential), tolerances_for(_TOLERANCE)
        return -fast_sweep(self._pool, law, potential, x, x, _TOLERANCE, tried)


def _engines(p: Parameters) -> Morse:
    """Return the sheep's potential in the engine's form."""
    return Morse(p.Phi1.A, p.Phi1.R, p.Phi1.a, p.Phi1.r)


class _MeanGradient(System[Any]):
    """An exact adjoint gives the mean of φ over the slice. φ is a cubic, so that is a quarter."""

    def solve_adjoint(self, y: Any, y_end: Any) -> Array:
        return super().solve_adjoint(y, y_end) / 4  # type: ignore[safe-super]


class SheepsMeanGradient(_MeanGradient, Particles):
    pass


class DensitysMeanGradient(_MeanGradient, MeanField):
    pass


class SheepWithAll(FastSum, SheepsMeanGradient):
    pass


class DensityWithAll(
    LagrangeDrift,
    MomentumPutBack,
    OddVelocities,
    MatchedStart,
    SmoothedForces,
    DensitysMeanGradient,
):
    pass


class DoubledVariance(MeanField):
    def dJ(self, y: State) -> Array:
        """Return (17c) as printed, with σ1/T."""
        p, (mean, variance) = self.p, self.moments(y)
        squared_distance = np.sum((self.positions(y.box) - mean[:, None, None]) ** 2, axis=0)
        once_more: Array = p.sigma1 / (2 * p.T) * (variance - self.V_bar) * squared_distance
        return super().dJ(y) + once_more


class SourceInFirstHalf(MeanField):
    def solve_adjoint(self, y: State, y_end: State) -> Array:
        """Return φ with the whole source in the first half step, and the trapezoid rule for (17b).

        The first doubles ∇ᵥg, and the second takes τ/2 for τ/3.
        """
        return 3 * super().solve_adjoint(y, y_end)


@dataclass(frozen=True)
class Departure:
    description: str
    particles: type[Particles] = Particles
    mean_field: type[MeanField] = MeanField
    settings: dict[str, Any] = field(default_factory=dict)

    def changes(self, kind: str) -> bool:
        """Return whether this departure changes the runs of a `solver.kind`."""
        return bool(self.settings) or getattr(self, kind) not in (Particles, MeanField)


_SIGMA3 = {"cost": {"control_weight": 1e-7}}
_OMEGA0 = {"controller": {"initial_step": 1e3}}
_SHARE_OF_T = {"time": {"step": 0.2}}

DEPARTURES = {
    "base": Departure("None: the printed method"),
    "drift": Departure("Lagrange's cubics in the drift", mean_field=LagrangeDrift),
    "kick": Departure("The kick's lost momentum put back", mean_field=MomentumPutBack),
    "adjoint": Departure("The exact adjoint's gain", SheepsMeanGradient, DensitysMeanGradient),
    "cells": Departure("An odd number of velocity cells", mean_field=OddVelocities),
    "start": Departure("The matched start", mean_field=MatchedStart),
    "forces": Departure("Forces smoothed over a cell", mean_field=SmoothedForces),
    "sum": Departure("The fast sum over pairs", particles=FastSum),
    "all": Departure("All seven of those", SheepWithAll, DensityWithAll),
    ENGINE: Departure("The engine, with the study's start"),
    "variance": Departure("σ1/T in (17c), as printed", mean_field=DoubledVariance),
    "source": Departure("The adjoint's source as printed", mean_field=SourceInFirstHalf),
    "sigma3": Departure("The printed σ3", settings=_SIGMA3),
    "omega0": Departure("The printed σ3 and ω0", settings=_SIGMA3 | _OMEGA0),
    "share": Departure("The printed σ3, and a step of τT", settings=_SIGMA3 | _SHARE_OF_T),
    "share_omega0": Departure(
        "The printed σ3 and ω0, and a step of τT", settings=_SIGMA3 | _OMEGA0 | _SHARE_OF_T
    ),
}
