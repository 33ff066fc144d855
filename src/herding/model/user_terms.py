"""Forces and costs that a user gives as plain functions of the crowd (docs/extending.md).

Wrapped here, they join the same lists as the built-in terms.
"""

import re
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Floats, real_array
from herding.model.costs.cost import CostTerm
from herding.model.differences import by_differences
from herding.model.forces.force import Force
from herding.model.points import CELLS, Crowd, Gradient, Points
from herding.model.state import require_finite

USERS_NOTE = "That was in your "  # starts the note on an exception from a user's function
# A pull-back may also give these derivatives, which no controller needs.
_UNUSED = ("time", "parameters")


Term = Callable[[Crowd], Any]  # a force or a cost, which may have an attribute `pull_back`


def is_from_user(error: Exception) -> bool:
    """Return whether an exception was raised within a user's function."""
    return any(note.startswith(USERS_NOTE) for note in getattr(error, "__notes__", ()))


def crowd_of(points: Points, velocities: Floats | None = None) -> Crowd:
    """Return a copy of some points as a user's term sees them, with other `velocities` if given."""
    own = points.v.T if velocities is None else velocities
    return Crowd(
        points.x.T.copy(), own.copy(), points.masses.copy(), points.dogs.copy(), points.time
    )


class UserFunction:
    """A user's force or cost, whose answers are checked. Its `role` is "force" or "cost"."""

    def __init__(self, function: Any, role: str) -> None:
        self.function, self.role, self.name = function, role, name_of(function)
        self.short_name = self.name.rpartition(":")[2]  # the NAME of a FILE.py:NAME
        self.has_pull_back = getattr(function, "pull_back", None) is not None
        self.is_needed_in_crowd = True  # whether a gradient needs its derivatives in the crowd too
        if self.has_pull_back and not callable(function.pull_back):
            raise HerdingError(
                f"The pull_back of your {self} is no function. Make it one of the crowd and the "
                "weights, or leave it out."
            )

    def __str__(self) -> str:
        return f"{self.role} {self.name}"

    def __call__(self, crowd: Crowd) -> Floats:
        """Return the function's value: (n, 2) for a force, and one number for a cost."""
        shape = crowd.positions.shape if self.role == "force" else ()
        wanted = f"an acceleration in the shape {shape} or (2,)" if shape else "one number"
        return self._numbers(self.answer(self.function, crowd), shape, crowd, f"{self}", wanted)

    def pull_back(self, crowd: Crowd, weights: Floats | float) -> dict[str, Floats]:
        """Return the gradient of  Σ weights · self(crowd)  in those arrays that it depends on."""
        given = self.answer(self.function.pull_back, crowd, weights)
        given = given._asdict() if isinstance(given, Crowd) else {} if given is None else given
        if not isinstance(given, Mapping) or not {*given} <= {*Crowd._fields, *_UNUSED}:
            keys = f"the keys {list(given)}" if isinstance(given, Mapping) else reprlib.repr(given)
            raise HerdingError(
                f"The pull_back of your {self} gave {keys}. Return a dict with any of the keys "
                "positions, velocities, masses and dogs."
            )
        gradient = {}
        for key in (key for key in Crowd._fields if key in given and key not in _UNUSED):
            shape, about = getattr(crowd, key).shape, f"{self}'s pull_back, for {key},"
            wanted = f"numbers in the shape {shape}"
            gradient[key] = self._numbers(given[key], shape, crowd, about, wanted)
        return gradient

    def answer(self, function: Callable[..., Any], crowd: Crowd, *more: Any) -> Any:
        """Call the user's code. Its exceptions keep their tracebacks, and gain a note."""
        # Steps that are taken at once may run on after an overflow, of which the run will tell.
        require_finite(crowd.positions, crowd.velocities, crowd.masses, crowd.dogs, *more)
        try:
            return function(crowd, *more)
        except Exception as error:
            error.add_note(f"{USERS_NOTE}{self}, at t = {crowd.time:g}.")
            raise

    def _numbers(
        self, given: Any, shape: tuple[int, ...], crowd: Crowd, about: str, wanted: str
    ) -> Floats:
        """Return an answer as finite numbers in a shape, or raise `HerdingError`."""
        if (array := real_array(given, with_bools=True)) is None:
            raise HerdingError(f"Your {about} gave {reprlib.repr(given)}. Return {wanted}.")
        try:
            numbers = array if array.shape == shape else np.broadcast_to(array, shape)
        except ValueError:
            raise HerdingError(
                f"Your {about} gave the shape {array.shape}. Return {wanted}."
            ) from None
        if not np.isfinite(array).all():
            place = np.argwhere(~np.isfinite(numbers))[0]
            where = ""
            if shape[:1] == crowd.masses.shape:
                where = " for the point at ({:.6g}, {:.6g})".format(*crowd.positions[place[0]])
            raise HerdingError(
                f"Your {about} gave {numbers[*place]}{where} at t = {crowd.time:g}. Make it finite "
                "wherever sheep go, and on a grid in all of solver.domain."
            )
        return numbers


class UserForce(Force):
    """A user's force on sheep."""

    feels_dogs = True

    def __init__(self, function: UserFunction) -> None:
        self._function = function

    def add(self, crowd: Points, out: Floats) -> None:
        out += self._function(crowd_of(crowd)).T

    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        add_pull_back(self._function, crowd, None, weights.T.copy(), gradient)


class UserCost(CostTerm):
    """A user's cost."""

    sees_places_only = False

    def __init__(self, function: UserFunction) -> None:
        self._function, self.description = function, f"your {function}"

    def add(self, crowd: Points, out: Floats) -> None:
        out[0] += self._function(crowd_of(crowd))

    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        add_pull_back(self._function, crowd, None, weight, gradient)


def add_pull_back(
    function: UserFunction,
    crowd: Points,
    velocities: Floats | None,
    weights: Floats | float,
    gradient: Gradient,
) -> None:
    """Add a user's pull-back, or else differences, in what the crowd's system can change."""
    targets = {"dogs": gradient.dogs}
    if function.has_pull_back or function.is_needed_in_crowd:
        if crowd.kind == CELLS:
            targets["masses"] = gradient.masses
        else:
            targets |= {"positions": gradient.x.T, "velocities": gradient.v.T}
    seen = crowd_of(crowd, velocities)
    if function.has_pull_back:
        given = function.pull_back(seen, weights)
    else:
        given = by_differences(function, seen, weights, targets)
    for key, target in targets.items():
        if key in given:
            target += given[key]


class UserTerms(NamedTuple):
    """All the forces and costs that a user has given."""

    forces: tuple[UserFunction, ...] = ()
    costs: tuple[UserFunction, ...] = ()

    @property
    def functions(self) -> tuple[UserFunction, ...]:
        return *self.forces, *self.costs


NO_TERMS = UserTerms()


def as_functions(given: Any) -> tuple[Any, ...] | None:
    """Return no function, one, or a list of them as a tuple. For anything else, return None."""
    functions = () if given is None else [given] if callable(given) else given
    are_functions = isinstance(functions, list | tuple) and all(map(callable, functions))
    return tuple(functions) if are_functions else None


def user_terms(forces: Any, costs: Any) -> UserTerms:
    """Return the arguments `forces` and `costs` as checked functions, or raise `HerdingError`."""

    def wrapped(given: Any, role: str) -> tuple[UserFunction, ...]:
        if (functions := as_functions(given)) is None:
            raise HerdingError(
                f"{role}s should be a list of functions of the crowd, but is {reprlib.repr(given)}."
            )
        return tuple(UserFunction(function, role) for function in functions)

    return UserTerms(wrapped(forces, "force"), wrapped(costs, "cost"))


def name_of(function: Any) -> str:
    """Return what the run file calls a user's function or callable object."""
    function = getattr(function, "func", function)  # that of a functools.partial
    return str(getattr(function, "__name__", "") or type(function).__name__)


def variable_name(function: UserFunction, taken: Any) -> str:
    """Return a name of ASCII letters for a cost's variable that is not among those `taken`."""
    plain = re.sub(r"(?a)\W+", "_", function.short_name).strip("_")
    name = stem = plain.removesuffix("_cost") if plain[:1].isalpha() else "own"
    count = 1
    while name in taken:
        name = f"{stem}_{(count := count + 1)}"
    return name
