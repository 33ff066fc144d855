"""Noise, σ dW, as a function of the seed and the step alone.

So threads, a resumed run and the adjoint's second pass all see the same numbers.

With inertia, a step's noise is what σ dW does to  x' = v,  v' = −αv,  with its exact covariance. If
friction is the only force that sees v, all of it is added after the step. Otherwise about half is
added before the step, as in Strang's splitting. Both ways are of weak order 2.

The numbers of step k are those of NumPy's `PCG64(SeedSequence(seed, spawn_key=(1, k)))`. The key
keeps them apart from the numbers that placed the sheep. Making those two objects takes longer than
a small crowd's step. So the seeds are worked out here for many steps at once, by the algorithm that
NumPy guarantees to keep, and a kernel draws the numbers. A test holds them against NumPy's own.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from herding._compiled.generator import blank_generator, normal, seed_generator
from herding._compiled.jit import kernel
from herding.model.system import State
from herding.utils.arrays import Floats, Integers

_SAME_RATE = 1e-6  # two drags that differ by less than this over a step count as one

_BATCH = 1024  # steps

_TERMS = 40  # of a series. RK4 is stable only for z < 2.79, where that many reach round-off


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
            kicks = np.zeros((steps, 2, 2, sheep))
            _add_products(factors, draws, kicks)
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
    z = drag * step
    factor = _cholesky_factor(z)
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
                    out.flat[i] += factor * given.flat[i]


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


def normal_draws(seed: int, first: int, steps: int, count: int, sheep: int) -> Floats:
    """Return `count` normal numbers for each step from `first` on, axis and sheep.

    Their shape is (steps, count, 2, sheep). The first of the `count` come from the start of the
    step's stream, and the others from 2**64 numbers further on. So no sheep's numbers depend on how
    many sheep follow it.
    """
    batches = range(first // _BATCH, (first + steps - 1) // _BATCH + 1)
    seeds = np.concatenate([_seeds(seed, batch) for batch in batches])[first % _BATCH :]
    draws = np.empty((steps, count, 2, sheep))
    _fill_draws(blank_generator(), seeds, draws)
    return draws


@kernel
def _fill_draws(generator: Integers, seeds: Integers, draws: Floats) -> None:
    steps, count, _, size = draws.shape
    for step in range(steps):
        for first, end in ((0, 1), (1, count)):
            seed_generator(generator, seeds[step], first > 0)
            for sheep in range(size):
                for axis in range(2):
                    for k in range(first, end):
                        draws[step, k, axis, sheep] = normal(generator)


@lru_cache(maxsize=64)
def _seeds(seed: int, batch: int) -> Integers:
    """Return for each step of a batch the four words that its `SeedSequence` gives to PCG64."""
    steps = np.arange(batch * _BATCH, (batch + 1) * _BATCH, dtype=np.uint32)[:, None]
    # SeedSequence mixes in the key's last word last, after four hashes for each word before it.
    pool = np.random.SeedSequence(seed, spawn_key=(1,)).pool
    hashes = 4 * (max(-(-seed.bit_length() // 32), 4) + 1)
    mixed = 0xCA01F9DD * pool - 0x4973F715 * _hashed(steps, 0x43B0D7E5, 0x931E8875, hashes, 4)
    words = _hashed(np.tile(mixed ^ mixed >> 16, 2), 0x8B51F9DD, 0x58F38DED, 0, 8)
    return words.astype("<u4").view("<i8")


def _hashed(words: Any, start: int, factor: int, done: int, count: int) -> Any:
    """Return as columns the `count` hashes of 32-bit words that follow `done` earlier ones."""
    keys = np.array(
        [start * pow(factor, done + k, 2**32) % 2**32 for k in range(count + 1)], np.uint32
    )
    product = (words ^ keys[:-1]) * keys[1:]
    return product ^ product >> 16


class Corrections(NamedTuple):
    """Multiples of τa/2, which is the second stage's velocity less the first one's."""

    of_x: float = 0.0  # is added to the step's mean velocity
    of_v: float = 0.0  # is added to the velocity at its end
    of_error: float = 0.0  # is taken from the step's error estimate


def corrections(z: float, is_exact: bool) -> Corrections:
    """Return the corrections of an RK4 step of  x' = v,  v' = A − αv,  for z = ατ.

    With a = A − αv at the start, the exact step adds  τ φ1 a  to v, and  τv + τ² φ2 a  to x. Here
    φk = Σ_j (−z)^j / (j + k)!. RK4 has only the terms up to 1/4!, and so misses the tails. If not
    `is_exact`, the step stays classical RK4. Either way the error estimate then has friction's true
    error, in place of a far larger bound.
    """
    missed_x, missed_v, estimated = _tail(z, 2), _tail(z, 1), z**2 / 12 + z**3 / 24
    if is_exact:
        return Corrections(2 * missed_x, 2 * missed_v, 2 * estimated)
    return Corrections(of_error=2 * (estimated - missed_v))


def velocity_gain(y: Any, z: float) -> Any:
    """Return what stands for φ1 in a step that is exact at z = ατ, if the real drag is y/τ."""
    return 1 - y / 2 + y**2 / 6 - y**3 / 24 + _tail(z, 1)


def _tail(z: float, k: int) -> float:
    return math.fsum((-z) ** (n - k) / math.factorial(n) for n in range(5, _TERMS))
