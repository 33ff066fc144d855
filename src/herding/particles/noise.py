"""Noise, σ dW, as a function of the seed and the step alone.

So threads, a resumed run and the adjoint's second pass all see the same numbers.

With inertia, a step's noise is what σ dW does to  x' = v,  v' = −αv,  with its exact covariance. If
friction is the only force that sees v, all of it is added after the step. Otherwise about half is
added before the step, as in Strang's splitting. Both ways are of weak order 2.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from herding.compiled.jit import kernel
from herding.compiled.unchecked import add_unchecked, get_unchecked
from herding.machine.arrays import Floats
from herding.model.state import State
from herding.particles.friction import velocity_gain
from herding.particles.streams import normal_draws

_SAME_RATE = 1e-6  # two drags that differ by less than this over a step count as one


class Kicks(NamedTuple):
    """What the noise adds to x and v before and after each of H steps: (H, 2, 2, N), or empty.

    For sheep without inertia, `after` has what it adds to x by the step's middle and by its end.
    """

    before: Floats
    after: Floats


NO_KICKS = Kicks(*np.empty((2, 0, 2, 2, 0)))


class Noise:
    """The kicks that two matrices, (2, draws), make of each step's normal draws from a `seed`."""

    def __init__(self, seed: int, before: Floats | None, after: Floats, bias: float = 0.0) -> None:
        self._seed, self._before, self._after = seed, before, after
        self.bias = bias  # the largest relative error in the variance that v settles at

    def kicks(self, start: State, steps: int) -> Kicks:
        """Return the noise of so many steps from `start` on."""
        count, sheep = self._after.shape[1], start.crowd.x.shape[1]
        draws = normal_draws(self._seed, int(start.step) + 1, steps, count, sheep)

        def mixed(factors: Floats) -> Floats:
            _add_products(factors, draws, kicks := np.zeros((steps, 2, 2, sheep)))
            return kicks

        before = NO_KICKS.before if self._before is None else mixed(self._before)
        return Kicks(before, mixed(self._after))


def position_noise(strength: float, seed: int, step: float) -> Noise:
    """Return  dx = σ dW  for sheep without inertia: σ W halfway and at the end of each step."""
    return Noise(seed, None, strength * math.sqrt(step) * np.array([[0.5, 0.5], [1, 0]]))


def velocity_noise(strength: float, seed: int, step: float, drag: float, most_drag: float) -> Noise:
    """Return  dv = σ dW  for sheep that feel the linear `drag` α.

    Alignment and propulsion damp a change in v faster, at up to the rate `most_drag`. The noise's
    bias covers any rate between the two.
    """
    factor = _cholesky_factor(z := drag * step)
    share, bias = _early_share(z, most_drag * step, factor[1, 0] ** 2)
    units = strength * math.sqrt(step) * np.array([[step], [1]])
    if not share:
        return Noise(seed, None, units * factor, bias)
    # Two independent parts whose sum is the whole. The first is carried back in time.
    early = np.hstack([share * factor, math.sqrt(share * (1 - share)) * factor])
    free_flow = np.array([[1, _lasting(z, 1.0)], [0, math.exp(-z)]])
    before, after = np.linalg.solve(free_flow, early), np.pad(factor, [(0, 0), (0, 2)]) - early
    return Noise(seed, units * before, units * after, bias)


@kernel
def _add_products(factors: Floats, draws: Floats, kicks: Floats) -> None:
    """Add to each step's kicks the matrix `factors` times that step's draws."""
    size = 2 * draws.shape[3]
    for step in range(len(draws)):
        for row in range(2):
            for k in range(draws.shape[1]):
                factor, given, out = factors[row, k], draws[step, k], kicks[step, row]
                for i in range(size):
                    add_unchecked(out, i, factor * get_unchecked(given, i))


@lru_cache  # a learner starts the same run again and again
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
