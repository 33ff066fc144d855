"""Noise,  dv = … + σ dW,  as a function of the seed and the step alone.

So threads, a resumed run and the adjoint's second pass all see the same numbers.

A step's noise is what σ dW does to  x' = v,  v' = −αv,  with its exact covariance in x and v. If
friction is the only force that sees v, all of it is added after the step. Otherwise about half is
added before the step, as in Strang's splitting. Both ways are of weak order 2.
"""

import math
from typing import NamedTuple

import numpy as np

from herding.machine.arrays import Floats
from herding.model.system import State
from herding.particles.friction import velocity_gain

_SAME_RATE = 1e-6  # two drags that differ by less than this over a step count as one


class Kicks(NamedTuple):
    """What one step's noise adds to x and v, as arrays (2, 2, N)."""

    before: Floats | None
    after: Floats


class Noise:
    """The noise of the strength σ, for sheep that feel the linear `drag` α.

    Alignment and propulsion damp a change in v faster, at up to the rate `most_drag`. `bias` is the
    largest relative error in the variance that v settles at, for any rate between the two.
    """

    def __init__(
        self, strength: float, seed: int, step: float, drag: float, most_drag: float
    ) -> None:
        z, self._seed = drag * step, seed
        factor = _cholesky_factor(z)
        share, self.bias = _early_share(z, most_drag * step, factor[1, 0] ** 2)
        self.is_split, units = share > 0, strength * math.sqrt(step) * np.array([[step], [1]])
        self._before, self._after = None, units * factor
        if self.is_split:
            # Two independent parts whose sum is the whole. The first is carried back in time.
            early = np.hstack([share * factor, math.sqrt(share * (1 - share)) * factor])
            free_flow = np.array([[1, _lasting(z, 1.0)], [0, math.exp(-z)]])
            self._before = units * np.linalg.solve(free_flow, early)
            self._after = units * (np.pad(factor, [(0, 0), (0, 2)]) - early)

    def kicks(self, state: State) -> Kicks:
        """Return the noise of the step that starts at `state`."""
        draws = self.draws(state.step + 1, self._after.shape[1], state.crowd.x.shape[1])
        before = None if self._before is None else np.einsum("ik,kan->ian", self._before, draws)
        return Kicks(before, np.einsum("ik,kan->ian", self._after, draws))

    def draws(self, step: int, count: int, sheep: int) -> Floats:
        """Return `count` normal numbers for each axis and sheep, (count, 2, N).

        The first ones move v. No sheep's numbers depend on how many sheep follow it.
        """
        # The key keeps these apart from the numbers that placed the sheep.
        bits = np.random.PCG64(np.random.SeedSequence(self._seed, spawn_key=(1, step)))
        rng, start, draws = np.random.Generator(bits), bits.state, np.empty((count, 2, sheep))
        draws[0] = rng.standard_normal((sheep, 2)).T
        bits.state = start
        bits.advance(2**64)  # to a part of the stream that the first numbers never reach
        draws[1:] = rng.standard_normal((sheep, 2, count - 1)).T
        return draws


def kicked(state: State, kick: Floats | None) -> State:
    """Return the state with a kick, (2, 2, N), added to its sheep's x and v."""
    if kick is None:
        return state
    crowd = state.crowd
    return state._replace(crowd=crowd._replace(x=crowd.x + kick[0], v=crowd.v + kick[1]))


def _cholesky_factor(z: float) -> Floats:
    """Return the matrix from two draws to the noise in x and v, for σ = τ = 1 and α = z.

    The first draw alone moves v. The covariance is an integral over the time since each impulse,
    by Gauss's rule, since its closed form cancels for a small z.
    """
    nodes, weights = np.polynomial.legendre.leggauss(16)
    responses = np.array([[_lasting(z, t), math.exp(-z * t)] for t in (nodes + 1) / 2]).T
    (xx, xv), (_, vv) = (responses * weights / 2) @ responses.T
    return np.array([[xv / math.sqrt(vv), math.sqrt(xx - xv**2 / vv)], [math.sqrt(vv), 0]])


def _early_share(z: float, most: float, variance: float) -> tuple[float, float]:
    """Return the share of a step's noise that comes before the step, and the bias that is left.

    Under the drag z/τ any share gives v the right `variance`. This one also does under `most`/τ.
    It tends to 1/2 with the step.
    """
    if abs(most - z) < _SAME_RATE:
        return 0.0, 0.0
    rates = np.linspace(z, most, 17)
    gains = velocity_gain(rates, z)
    kept = 1 - rates * gains  # of a change in v, by the step's end
    wanted, survives = gains * (1 + kept) / 2 / variance, kept**2 * math.exp(2 * z)
    largest = min(1.0, math.exp(-2 * z) / variance)  # or the early kick would exceed σ √τ
    with np.errstate(all="ignore"):
        share = float(np.clip(np.nan_to_num((1 - wanted[-1]) / (1 - survives[-1])), 0, largest))
        return share, float(abs((share * survives + 1 - share) / wanted - 1).max())


def _lasting(rate: float, time: float) -> float:
    """Return ∫ exp(−rate · t) dt from 0 to `time`."""
    return -math.expm1(-rate * time) / rate if rate * time else time
