"""One exact pair sum: positions (2, N) to forces (2, N).

KeOps cannot visit a pair just once, and JAX is slower when it does. For numba there are both forms.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np
from pykeops.numpy import Genred

from herding.model.potentials import Morse
from herding.utils.arrays import Floats

_ROWS = 20  # at a time, so that JAX's temporaries stay in the cache. N must be a multiple of it.


def peer_sums(potential: Morse) -> dict[str, Callable[[Floats], Any]]:
    return {
        "JAX": lambda at: np.asarray(jax_sum(potential, at)),
        "KeOps": _keops(potential),
        "numba": partial(_numba_rows, potential),
        "numba, each pair once": partial(_numba_halved, potential, numba.get_num_threads()),
    }


def jax_pulls(potential: Any, points: Any, sources: Any, softening: float = 0.0) -> Any:
    """∇Φ(point − source) along x and y, each of the shape (points, sources)."""
    dx, dy = points[0][:, None] - sources[0], points[1][:, None] - sources[1]
    # On one spot the offset is 0, and so is the force: any distance will do.
    r = jnp.sqrt(jnp.maximum(dx * dx + dy * dy + softening**2, 1e-200))
    far, near = 1 / potential.attraction_range, 1 / potential.repulsion_range
    slope = potential.attraction * far * jnp.exp(-far * r)
    pull = (slope - potential.repulsion * near * jnp.exp(-near * r)) / r
    return pull * dx, pull * dy


@partial(jax.jit, static_argnums=0)
def jax_sum(potential: Any, at: Any) -> Any:
    def rows(points: Any) -> Any:
        return jnp.stack([part.mean(axis=1) for part in jax_pulls(potential, points, at)])

    forces = jax.lax.map(rows, at.reshape(2, -1, _ROWS).swapaxes(0, 1))
    return -forces.swapaxes(0, 1).reshape(2, -1)


def _keops(potential: Morse) -> Callable[[Floats], Any]:
    far, near = 1 / potential.attraction_range, 1 / potential.repulsion_range
    numbers = np.array([potential.attraction * far, -far, potential.repulsion * near, -near])
    slope = "Elem(p,0) * Exp(Elem(p,1) * Norm2(x-y)) - Elem(p,2) * Exp(Elem(p,3) * Norm2(x-y))"
    reduction = Genred(
        f"({slope}) * Normalize(y-x)", ["x = Vi(2)", "y = Vj(2)", "p = Pm(4)"], "Sum", axis=1
    )

    def pair_sum(at: Floats) -> Any:
        points = at.T.copy()
        return reduction(points, points, numbers, backend="CPU").T / len(points)

    return pair_sum


@numba.njit(fastmath=True, inline="always")
def _pull(potential: Morse, dx: float, dy: float) -> float:
    r = np.sqrt(max(dx * dx + dy * dy, 1e-200))
    far, near = 1 / potential.attraction_range, 1 / potential.repulsion_range
    slope = potential.attraction * far * np.exp(-far * r)
    return float(slope - potential.repulsion * near * np.exp(-near * r)) / r


@numba.njit(parallel=True, fastmath=True)
def _numba_rows(potential: Morse, at: Floats) -> Floats:
    size, forces = at.shape[1], np.empty_like(at)
    for i in numba.prange(size):
        fx = fy = 0.0
        for j in range(size):
            dx, dy = at[0, i] - at[0, j], at[1, i] - at[1, j]
            pull = _pull(potential, dx, dy)
            fx -= pull * dx
            fy -= pull * dy
        forces[0, i], forces[1, i] = fx / size, fy / size
    return forces


@numba.njit(parallel=True, fastmath=True)
def _numba_halved(potential: Morse, threads: int, at: Floats) -> Any:
    size = at.shape[1]
    sums = np.zeros((threads, 2, size))
    for thread in numba.prange(threads):
        for i in range(thread, size, threads):
            fx = fy = 0.0
            for j in range(i):
                dx, dy = at[0, i] - at[0, j], at[1, i] - at[1, j]
                pull = _pull(potential, dx, dy)
                fx -= pull * dx
                fy -= pull * dy
                sums[thread, 0, j] += pull * dx
                sums[thread, 1, j] += pull * dy
            sums[thread, 0, i] += fx
            sums[thread, 1, i] += fy
    return sums.sum(axis=0) / size
