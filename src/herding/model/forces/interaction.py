"""The sheep's force on each other:  A(x) = −Σ_j m_j ∇Φ1(x − x_j).

This is the term for sheep. A grid's is `mean_field.convolution.Convolution`.
"""

from collections.abc import Callable
from functools import cached_property

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.jit import inline
from herding.compiled.pairs import Law
from herding.machine.arrays import Floats
from herding.model.force_tables import force_law, hessian_law
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points
from herding.model.potentials import Potential

# Makes the sweep of a law, a function of (crowd, moves, sums). From each sheep's sum it takes the
# terms of that sheep's pairs, each times the other sheep's mass. `compiled.block` has the terms.
Sweep = Callable[[Law], Callbacks]


class Interaction(Force):
    def __init__(self, potential: Potential, sweep: Sweep) -> None:
        self._potential, self._sweep, self._forces = potential, sweep, sweep(force_law(potential))

    @cached_property
    def _hessians(self) -> Callbacks:
        return self._sweep(hessian_law(self._potential))

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        call(self._forces, crowd, crowd.x, out)

    @compiled
    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        moves = gradient.scratch[0]
        for axis in range(2):
            for i in range(len(crowd.masses)):
                moves[axis, i] = weights[axis, i] / crowd.masses[i]
        add_weighted_sweep(self._hessians, crowd, gradient.scratch, gradient.x)


@inline
def add_weighted_sweep(sweep: Callbacks, crowd: Points, scratch: Floats, out: Floats) -> None:
    """Add to `out` each sheep's mass times its sum, for the moves in `scratch[0]`.

    With moves that are weights over masses, that is the transpose of a sweep that is linear in
    them.
    """
    sums = scratch[1]
    for axis in range(2):
        for i in range(len(crowd.masses)):
            sums[axis, i] = 0.0
    call(sweep, crowd, scratch[0], sums)
    for axis in range(2):
        for i in range(len(crowd.masses)):
            out[axis, i] += crowd.masses[i] * sums[axis, i]
