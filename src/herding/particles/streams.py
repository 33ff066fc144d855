"""A stream of random numbers for each time step, which depends on the seed and the step alone.

The stream of step k is NumPy's `PCG64(SeedSequence(seed, spawn_key=(1, k)))`. The key keeps it
apart from the numbers that placed the sheep. Making those two objects takes longer than a small
crowd's step. So the seeds are worked out here for many steps at once, by the algorithm that NumPy
guarantees to keep, and a kernel draws the numbers. A test holds them against NumPy's own.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from herding.compiled.generator import blank_generator, normal, seed_generator
from herding.compiled.jit import kernel
from herding.machine.arrays import Floats, Integers

_BATCH = 1024  # steps


def normal_draws(seed: int, first: int, steps: int, count: int, sheep: int) -> Floats:
    """Return `count` normal numbers for each step from `first` on, axis and sheep.

    Their shape is (steps, count, 2, sheep). The first of the `count` come from the start of the
    step's stream, and the others from 2**64 numbers further on. So no sheep's numbers depend on how
    many sheep follow it.
    """
    batches = range(first // _BATCH, (first + steps - 1) // _BATCH + 1)
    seeds = np.concatenate([_seeds(seed, batch) for batch in batches])[first % _BATCH :]
    _fill_draws(blank_generator(), seeds, draws := np.empty((steps, count, 2, sheep)))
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
    seeds: Integers = words.astype("<u4").view("<i8")
    return seeds


def _hashed(words: Any, start: int, factor: int, done: int, count: int) -> Any:
    """Return as columns the `count` hashes of 32-bit words that follow `done` earlier ones."""
    keys = np.array(
        [start * pow(factor, done + k, 2**32) % 2**32 for k in range(count + 1)], np.uint32
    )
    product = (words ^ keys[:-1]) * keys[1:]
    return product ^ product >> 16
