"""The forces on a sheep, but for the fences'. `terms.Force` says what a force is.

A grid takes the same ones, except for `Interaction` and `Alignment`, which are convolutions there.
The methods marked `@compiled` may only loop over arrays: see `compiled` for the rules.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from herding._compiled.arrays import clear, stack_array
from herding._compiled.callbacks import Callbacks, call, compiled
from herding._compiled.jit import inline
from herding._compiled.radial import PIECES, tabulated
from herding.model.field import CHUNK, SLOT, Field, entry_of
from herding.model.force_tables import force_law, hessian_law
from herding.model.pair_sum import ALIGNMENT, ALIGNMENT_VJP, Law, pair_loop, sum_over_visitors
from herding.model.points import CELLS, Gradient, Points
from herding.model.potentials import Influence, Potential
from herding.model.terms import Force
from herding.utils.arrays import Floats

# Makes the sum over pairs of a law, as a function of (crowd, moves, sums). From each sheep's sum it
# takes the terms of that sheep's pairs, each times the other sheep's mass.
PairSumMaker = Callable[[Law], Callbacks]

_STEP = 2.0**-18  # of the central differences, relative to the scene's length


class Interaction(Force):
    """The sheep's force on each other, K1 of (1a):  A(x) = −Σ_j m_j ∇Φ1(x − x_j)."""

    def __init__(self, potential: Potential, pair_sum: PairSumMaker) -> None:
        self._potential = potential
        self._pair_sum = pair_sum
        self._forces = pair_sum(force_law(potential))

    @cached_property
    def _hessians(self) -> Callbacks:
        return self._pair_sum(hessian_law(self._potential))

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        call(self._forces, crowd, crowd.x, out)

    @compiled
    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        moves = gradient.scratch[0]
        for axis in range(2):
            for i in range(len(crowd.masses)):
                moves[axis, i] = weights[axis, i] / crowd.masses[i]
        add_weighted_pair_sum(self._hessians, crowd, gradient.scratch, gradient.x)


@inline
def add_weighted_pair_sum(pair_sum: Callbacks, crowd: Points, scratch: Floats, out: Floats) -> None:
    """Add to `out` each sheep's mass times its sum, for the moves in `scratch[0]`.

    With moves that are weights over masses, that is the transpose of a sum that is linear in
    them.
    """
    sums = scratch[1]
    clear(sums)
    call(pair_sum, crowd, scratch[0], sums)
    for axis in range(2):
        for i in range(len(crowd.masses)):
            out[axis, i] += crowd.masses[i] * sums[axis, i]


class DogForce(Force):
    """The dogs' force, K2 of (1a):  A(x) = −(1/M) Σ_m ∇Φ2(x − d_m).

    The potential is read at the distances r = √(|x − d|² + softening²).
    """

    feels_dogs = True

    def __init__(self, potential: Potential, softening: float = 0.0) -> None:
        self._potential, self._softening = potential, softening
        self._forces = pair_loop(force_law(potential, softening))

    @cached_property
    def _hessians(self) -> Callbacks:
        return pair_loop(hessian_law(self._potential, self._softening))

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        sum_over_visitors(
            self._forces,
            points=crowd.x,
            moves=crowd.x,  # which a force does not read
            sums=out,
            visitors=crowd.dogs,
            visitors_sums=crowd.dogs[:0],  # none, since the sheep do not push the dogs
        )

    @compiled
    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        """Add −(1/M) ∇²Φ2(x − d_m) w to each sheep's gradient, and its opposite to the dog's."""
        sum_over_visitors(
            self._hessians,
            points=crowd.x,
            moves=weights,
            sums=gradient.x,
            visitors=crowd.dogs,
            visitors_sums=gradient.dogs,
        )


class Drag(Force):
    """Friction and self-propulsion,  −(B + C|v|²) v,  with constants B and C."""

    def __init__(self, linear: float, cubic: float) -> None:
        self.drag, self.cubic_drag = linear, cubic


@lru_cache(maxsize=4)
def alignment_law(influence: Influence) -> Law:
    """Return the law of a pair whose `pull` is a(r)."""
    return _power_law(ALIGNMENT, influence.strength, influence.range, influence.decay)


@lru_cache(maxsize=4)
def alignment_vjp_law(influence: Influence) -> Law:
    """Return the law of a pair whose `pull` is a'(r)/r, for the derivative in the positions."""
    strength, reach, decay = influence
    return _power_law(ALIGNMENT_VJP, -2 * decay * strength / reach**2, reach, decay + 1)


def _power_law(kind: int, peak: float, reach: float, power: float) -> Law:
    """Return the law whose `pull` is  peak · (s/reach)^(−2 power),  with s² = r² + reach².

    Tabulated in s, it does not vanish at r = 0, so sheep on one spot still feel each other.
    """
    pieces = next((each for each in PIECES if 16 * power <= each), PIECES[-1])
    with np.errstate(all="ignore"):  # far below the range, which no s is
        pulls = tabulated(lambda s: peak * (s / reach) ** (-2 * power), pieces)
    return Law(kind, pulls, float(reach) ** 2)


class Alignment(Force):
    """Alignment,  Σ_j m_j a(|x − x_j|) (v_j − v)."""

    def __init__(self, influence: Influence, pair_sum: PairSumMaker) -> None:
        self._influence = influence
        self._pair_sum = pair_sum
        self._sums = pair_sum(alignment_law(influence))

    @cached_property
    def _slopes(self) -> Callbacks:
        return self._pair_sum(alignment_vjp_law(self._influence))

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        call(self._sums, crowd, crowd.v, out)

    @compiled
    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        """Add the gradient of  −Σ_{i<j} m_i m_j a_ij (w_i − w_j)·(v_i − v_j);  w = weights/m."""
        moves, masses = gradient.scratch[0], crowd.masses
        for axis in range(2):
            for i in range(len(masses)):
                moves[0, i], moves[1, i] = weights[axis, i] / masses[i], crowd.v[axis, i]
            add_weighted_pair_sum(self._slopes, crowd, gradient.scratch, gradient.x)
        for i in range(len(masses)):
            moves[0, i], moves[1, i] = weights[0, i] / masses[i], weights[1, i] / masses[i]
        add_weighted_pair_sum(self._sums, crowd, gradient.scratch, gradient.v)


class Terrain(Force):
    """The terrain's slope:  A(x) = −∇U(x),  for a formula U."""

    def __init__(self, height: Field, length: float) -> None:
        """Make the force of the `height` U, in a scene that is roughly `length` wide."""
        self._height, self._step = Callbacks([height.fill]), _STEP * float(length)

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        slot, size = stack_array(SLOT), len(crowd.masses)
        for first in range(0, size, CHUNK):
            count = min(CHUNK, size - first)
            call(self._height, crowd.x, first, count, crowd.time, slot)
            for i in range(count):
                _, by_x, by_y = entry_of(slot, i)
                out[0, first + i] -= by_x
                out[1, first + i] -= by_y

    @compiled
    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        """Add −∇²U w, as the central difference of −∇U along each sheep's weight w."""
        if crowd.kind == CELLS:  # which do not move
            return
        slot, nudged = stack_array(SLOT), gradient.scratch[0]
        size = len(crowd.masses)
        for first in range(0, size, CHUNK):
            count = min(CHUNK, size - first)
            for sign in (-1, 1):
                for i in range(first, first + count):
                    scale = sign * self._step / (math.hypot(weights[0, i], weights[1, i]) or 1.0)
                    nudged[0, i] = crowd.x[0, i] + scale * weights[0, i]
                    nudged[1, i] = crowd.x[1, i] + scale * weights[1, i]
                call(self._height, nudged, first, count, crowd.time, slot)
                for i in range(first, first + count):
                    scale = sign * math.hypot(weights[0, i], weights[1, i]) / (2 * self._step)
                    _, by_x, by_y = entry_of(slot, i - first)
                    gradient.x[0, i] -= scale * by_x
                    gradient.x[1, i] -= scale * by_y
