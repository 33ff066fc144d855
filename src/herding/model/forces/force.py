"""What a force is. A sheep at x with the velocity v gets the acceleration  A(x) − B(x) v."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

from herding.machine.arrays import Floats
from herding.model.points import ZERO, Gradient, Points, Values, total


class Force(ABC):
    """One term of A, of B or of both. Each may depend on the crowd's points and on the dogs."""

    feels_dogs = True  # if not, the steppers need not ask again for each control that is tried

    def push(self, crowd: Points, dogs: Floats) -> Values:
        """A at the crowd's points, (2, n). The dogs have the shape (M, 2)."""
        return ZERO

    def drag(self, crowd: Points, dogs: Floats) -> Values:
        """B at the crowd's points, (n,)."""
        return ZERO

    @abstractmethod
    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Floats) -> Gradient:
        """The gradient of  Σ_i by_push_i · A_i + by_drag_i B_i."""


class Forces(Force):
    """The sum of some terms."""

    def __init__(self, terms: Iterable[Force]) -> None:
        self.terms = list(terms)

    @cached_property
    def own(self) -> "Forces":
        return Forces(term for term in self.terms if not term.feels_dogs)

    @cached_property
    def steering(self) -> "Forces":
        return Forces(term for term in self.terms if term.feels_dogs)

    def push(self, crowd: Points, dogs: Floats) -> Values:
        return total([term.push(crowd, dogs) for term in self.terms])

    def drag(self, crowd: Points, dogs: Floats) -> Values:
        return total([term.drag(crowd, dogs) for term in self.terms])

    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Floats) -> Gradient:
        gradients = [term.pull_back(crowd, dogs, by_push, by_drag) for term in self.terms]
        return Gradient(*map(total, zip(*gradients, strict=True)))
