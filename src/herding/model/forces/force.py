"""What a force is. A sheep at x with the velocity v is accelerated by  A − (B + C|v|²) v.

A term's methods add to arrays that they are given. Marked `@compiled`, they run within the compiled
loop. Otherwise they are plain Python, which that loop calls back.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from herding.compiled.callbacks import Callbacks
from herding.machine.arrays import Floats
from herding.model.points import CELLS, Gradient, Points, zero_gradient


class Force:
    """One term of the acceleration. It overrides both methods, or sets a constant drag alone."""

    drag = 0.0  # its part of B, as far as that is a constant
    cubic_drag = 0.0  # its part of C
    varies_drag = False  # whether, on a grid, it adds to B in `add`
    feels_dogs = False  # if not, a controller need not evaluate it again for each trial
    feels_momenta = False  # whether a grid must find them. Such a force must not feel the dogs

    def add(self, crowd: Points, out: Floats) -> None:
        """Add this term to `out`.

        For sheep that is their acceleration, (2, n), without the constant drags. On a grid `out`
        has the shape (3, n): the two rows of A, and B without its constant.
        """
        raise NotImplementedError

    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        """Add the gradient of  Σ weights · out,  for what `add` adds to `out`."""
        raise NotImplementedError


class Forces:
    """The sum of some forces. Compiled code calls their `adds` and `pull_backs`."""

    def __init__(self, terms: Iterable[Force]) -> None:
        self.terms = list(terms)
        self.drag = float(sum(term.drag for term in self.terms))
        self.cubic_drag = float(sum(term.cubic_drag for term in self.terms))
        self.varies_drag = any(term.varies_drag for term in self.terms)
        self.feels_momenta = any(term.feels_momenta for term in self.terms)

    @cached_property
    def adds(self) -> Callbacks:
        return Callbacks(term.add for term in self.terms if type(term).add is not Force.add)

    @cached_property
    def pull_backs(self) -> Callbacks:
        return Callbacks(term.pull_back for term in self.terms if type(term).add is not Force.add)

    @cached_property
    def own(self) -> "Forces":
        """The forces that do not feel the dogs."""
        return Forces(term for term in self.terms if not term.feels_dogs)

    @cached_property
    def steering(self) -> "Forces":
        """The forces that feel the dogs, and through which alone a control acts."""
        return Forces(term for term in self.terms if term.feels_dogs)

    def __call__(self, crowd: Points) -> Floats:
        """Return the sum of what the terms `add`."""
        self.adds(crowd, out := np.zeros((3 if crowd.kind == CELLS else 2, len(crowd.masses))))
        return out

    def gradient(self, crowd: Points, weights: Floats) -> Gradient:
        """Return the gradient of  Σ weights · self(crowd)."""
        self.pull_backs(crowd, weights, gradient := zero_gradient(crowd))
        return gradient
