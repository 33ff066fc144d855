"""Between the windowed storage and dense (n, n, m, m) arrays, where m is odd."""

import numpy as np

from herding.mean_field.distribution import empty


def dense(f):
    n = round(len(f.windows) ** 0.5)
    m = n | 1
    result = np.zeros((n * n, m, m))
    for cell, (a0, a1, b0, b1) in enumerate(f.windows):
        result[cell, a0:a1, b0:b1].flat = f.values[f.offsets[cell] : f.offsets[cell + 1]]
    return result.reshape(n, n, m, m)


def whole(array):
    n, _, m, _ = array.shape
    return empty(np.tile([0, m, 0, m], (n * n, 1)))._replace(values=array.flatten())


def ragged(rng, n):
    """Windows of all sizes, some empty and some at the walls, with values of both signs."""
    low = rng.integers(0, n | 1, (n * n, 2))
    high = rng.integers(low + 1, (n | 1) + 1)
    windows = np.stack([low, high], axis=2).reshape(-1, 4) * (rng.random((n * n, 1)) < 0.7)
    return random_like(rng, empty(windows))


def random_like(rng, f):
    return f._replace(values=rng.uniform(-0.2, 1, len(f.values)))


def faint(rng, f):
    """With values on both sides of the thresholds at which windows are fitted."""
    scales = 10.0 ** rng.uniform(-19, -10, len(f.windows)).repeat(np.diff(f.offsets))
    return f._replace(values=scales * f.values**7)
