"""Alignment,  Σ_j m_j a(|x − x_j|) (v_j − v).

This is the term for sheep. A grid's is `mean_field.convolution.Smoothing`.
"""

from functools import cached_property, lru_cache

import numpy as np

from herding.compiled.block import ALIGNMENT, ALIGNMENT_VJP
from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.pairs import Law
from herding.compiled.radial import PIECES, tabulated
from herding.machine.arrays import Floats
from herding.model.forces.force import Force
from herding.model.forces.interaction import Sweep, add_weighted_sweep
from herding.model.points import Gradient, Points
from herding.model.potentials import Influence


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
    def __init__(self, influence: Influence, sweep: Sweep) -> None:
        self._influence, self._sweep, self._sums = influence, sweep, sweep(alignment_law(influence))

    @cached_property
    def _slopes(self) -> Callbacks:
        return self._sweep(alignment_vjp_law(self._influence))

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
            add_weighted_sweep(self._slopes, crowd, gradient.scratch, gradient.x)
        for i in range(len(masses)):
            moves[0, i], moves[1, i] = weights[0, i] / masses[i], weights[1, i] / masses[i]
        add_weighted_sweep(self._sums, crowd, gradient.scratch, gradient.v)
