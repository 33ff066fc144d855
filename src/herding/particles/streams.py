"""A stream of random numbers for each time step, which depends on the seed and the step alone.

The stream of step k is NumPy's `PCG64(SeedSequence(seed, spawn_key=(1, k)))`. The key keeps it
apart from the numbers that placed the sheep. Making those two objects takes longer than a small
crowd's step. So their states are worked out here for many steps at once, by the algorithms that
NumPy guarantees to keep, and a test holds them against NumPy's own.
"""

import itertools
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from herding.machine.arrays import Floats

_BATCH = 256  # steps
_MODULUS, _MASK = 2**128, 2**128 - 1
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645  # PCG64 takes its state s to  s · this + increment
# 2**64 such steps take it to  s · _FAR + increment · _FAR_SUM.
_FAR = pow(_MULTIPLIER, 2**64, _MODULUS)
_FAR_SUM = (pow(_MULTIPLIER, 2**64, _MODULUS * (_MULTIPLIER - 1)) - 1) // (_MULTIPLIER - 1)


def normal_draws(
    seed: int, first: int, steps: int, count: int, sheep: int
) -> tuple[Floats, Floats]:
    """Return `count` normal numbers for each step from `first` on, sheep and axis.

    The first of them, (steps, sheep, 2), come from the start of the step's stream. The others,
    (steps, sheep, 2, count − 1), come from 2**64 numbers further on. So no sheep's numbers depend
    on how many sheep follow it.
    """
    near, far = np.empty((steps, sheep, 2)), np.empty((steps, sheep, 2, count - 1))
    bits, draw = _generator(threading.get_ident())
    numbers: dict[str, int] = {}
    state = {"bit_generator": "PCG64", "state": numbers, "has_uint32": 0, "uinteger": 0}
    for step, of_near, of_far in zip(itertools.count(first), near, far):
        numbers["inc"], numbers["state"], further = _states(seed, step // _BATCH)[step % _BATCH]
        bits.state = state
        draw(out=of_near)
        numbers["state"] = further
        bits.state = state
        draw(out=of_far)
    return near, far


@lru_cache
def _generator(thread: int) -> tuple[Any, Any]:
    """Return a thread's own bit generator, and a function that draws normal numbers from it."""
    bits = np.random.PCG64(0)
    return bits, np.random.Generator(bits).standard_normal


@lru_cache(maxsize=64)
def _states(seed: int, batch: int) -> list[tuple[int, int, int]]:
    """Return each stream's increment, its first state, and its state 2**64 numbers further on."""
    steps = np.arange(batch * _BATCH, (batch + 1) * _BATCH, dtype=np.uint32)[:, None]
    # SeedSequence mixes in the key's last word last, after four hashes for each word before it.
    pool = np.random.SeedSequence(seed, spawn_key=(1,)).pool
    hashes = 4 * (max(-(-seed.bit_length() // 32), 4) + 1)
    mixed = 0xCA01F9DD * pool - 0x4973F715 * _hashed(steps, 0x43B0D7E5, 0x931E8875, hashes, 4)
    words = _hashed(np.tile(mixed ^ mixed >> 16, 2), 0x8B51F9DD, 0x58F38DED, 0, 8)
    states = []
    for a, b, c, d in words.astype("<u4").view("<u8").tolist():
        increment = (c << 65 | d << 1 | 1) & _MASK
        near = (((a << 64 | b) + increment) * _MULTIPLIER + increment) & _MASK
        states.append((increment, near, (near * _FAR + increment * _FAR_SUM) & _MASK))
    return states


def _hashed(words: Any, start: int, factor: int, done: int, count: int) -> Any:
    """Return as columns the `count` hashes of 32-bit words that follow `done` earlier ones."""
    keys = np.array(
        [start * pow(factor, done + k, 2**32) % 2**32 for k in range(count + 1)], np.uint32
    )
    product = (words ^ keys[:-1]) * keys[1:]
    return product ^ product >> 16
