"""One controlled mean-field step in JAX, on the whole grid, with the gradient by autodiff.

It has the product's economy: the gradient and the line search need a kick, but no drift.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.fft import next_fast_len
from scipy.special import exprel

from benchmarks.peers.control import crowd_cost, descend
from benchmarks.peers.pair_sums import jax_pulls
from herding import Experiment
from herding.assembly.mean_field import grid_of
from herding.mean_field.drift import cubic_weight
from herding.mean_field.forces import cell_forces


def dense_step(experiment: Experiment, initial_variance: float) -> Callable[..., Any]:
    """From (f, dogs, guess) to the same after one slice. f has the axes vx, vy, x, y.

    With space running fastest, both kicks vectorise. The crowd must be clear of the walls.
    """
    grid, potentials = grid_of(experiment), experiment.potentials
    n, step, friction = grid.points, experiment.time.step, experiment.crowd.friction
    softening = float(np.sqrt((grid.widths**2).sum() / 12))
    backward, forward = (
        step / 2 / grid.velocity_width * exprel(friction * step / 2 * np.array([1, -1]))
    )
    cells, fft_shape = grid.cells.reshape(2, n, n), (next_fast_len(2 * n - 1, real=True),) * 2
    apart = (np.indices((2 * n - 1, 2 * n - 1)) - (n - 1)).astype(np.float64)
    kernel_spectrum = np.fft.rfft2(cell_forces(potentials.sheep, grid.widths, apart), fft_shape)

    def self_force(f: Any) -> Any:
        spectrum = jnp.fft.rfft2(f.sum(axis=(0, 1)), fft_shape) * kernel_spectrum
        return jnp.fft.irfft2(spectrum, fft_shape)[:, n - 1 : 2 * n - 1, n - 1 : 2 * n - 1]

    def kick(f: Any, own: Any, dogs: Any) -> Any:
        pulls = jnp.stack(jax_pulls(potentials.dogs, grid.cells, dogs.T, softening))
        for axis, acceleration in enumerate(own - pulls.mean(axis=2).reshape(2, n, n)):
            courant = backward * (acceleration - friction * _along(axis, grid.velocity_edges[1:-1]))
            gain = forward * (acceleration - friction * _along(axis, grid.velocities))
            f = _transport(f, axis, courant, gain)
        return f

    def drift(f: Any) -> Any:
        for axis, width in enumerate(grid.widths):
            shifts = _along(axis, grid.velocities * step / width)
            padded = _padded(f, 2 + axis, 2)
            f = sum(
                cubic_weight(hop - shifts) * _part(padded, 2 + axis, 2 - hop, n + 2 - hop)
                for hop in range(-2, 3)
            )
        return f

    @jax.jit
    def advance(f: Any, dogs: Any, guess: Any) -> Any:
        own = self_force(f)

        def cost(control: Any) -> Any:
            """The end's half of the trapezoid rule, from where the drift will take the mass."""
            kicked = kick(f, own, dogs + step / 6 * control)
            masses = jnp.stack([kicked.sum(axis=1), kicked.sum(axis=0)])
            ends = cells[:, None] + step * _along(0, grid.velocities)[:, 0]
            mean = (masses * ends).sum(axis=(1, 2, 3))
            variance = (masses * (ends - mean[:, None, None, None]) ** 2).sum()
            return crowd_cost(experiment, mean, variance, initial_variance) / 2

        control = descend(experiment, cost, guess)
        f = drift(kick(f, own, dogs + step / 6 * control))
        return kick(f, self_force(f), dogs + 5 * step / 6 * control), dogs + step * control, control

    return advance


def _transport(f: Any, axis: int, courant: Any, gain: Any) -> Any:
    n = len(f)
    padded = _padded(f, axis, 1)
    under, below, above, over = (_part(padded, axis, k, k + n - 1) for k in range(4))
    upwind = jnp.where(courant > 0, below, above)
    behind = upwind - jnp.where(courant > 0, under, over)
    ahead = jnp.where(courant > 0, above, below) - upwind
    monotone = behind * ahead > 1e-200  # the derivative must not divide by a square that underflows
    half_slope = jnp.where(monotone, behind * ahead / jnp.where(monotone, behind + ahead, 1), 0)
    flux = courant * (upwind + (1 - abs(courant)) * half_slope)
    missing = (gain * f).sum(axis, keepdims=True) - flux.sum(axis, keepdims=True)
    share = missing / (abs(f).sum(axis, keepdims=True) + 1e-100)
    flux = _padded(flux + share * abs(jnp.where(share > 0, below, above)), axis, 1)
    return f + (_part(flux, axis, 0, n) - _part(flux, axis, 1, n + 1))


def _along(axis: int, values: Any) -> Any:
    return values.reshape([-1 if each == axis else 1 for each in range(4)])


def _padded(f: Any, axis: int, cells: int) -> Any:
    return jnp.pad(f, [(cells, cells) if each == axis else (0, 0) for each in range(4)])


def _part(f: Any, axis: int, start: int, stop: int) -> Any:
    return jax.lax.slice_in_dim(f, start, stop, axis=axis)
