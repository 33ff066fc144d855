"""Forces and costs that a user gives as plain functions of the crowd (docs/extending.md).

Wrapped here, they join the same lists as the built-in terms.

A term without a pull-back gets its gradient by central differences. That takes few calls in the
dogs, and in the sheep if a force on a sheep depends on that sheep alone. Any other dependence would
take a call for each sheep, and is refused. What a term depends on is found anew at each call, since
it may change with the time or the place.
"""

import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from herding.errors import HerdingError
from herding.model.points import CELLS, Crowd, Gradient, Points
from herding.model.system import require_finite
from herding.model.terms import CostTerm, Force
from herding.utils.arrays import Floats, real_array

USERS_NOTE = "That was in your "  # starts the note on an exception from a user's function
# A pull-back may also give these derivatives, which no controller needs.
_UNUSED = ("time", "parameters")


Term = Callable[[Crowd], Any]  # a force or a cost, which may have an attribute `pull_back`

_ARRAYS = ("positions", "velocities", "masses", "dogs")
_ROUND_OFF = 1e-4  # of a force's change


def is_from_user(error: Exception) -> bool:
    """Return whether an exception was raised within a user's function."""
    return any(note.startswith(USERS_NOTE) for note in getattr(error, "__notes__", ()))


def crowd_of(points: Points, velocities: Floats | None = None) -> Crowd:
    """Return a copy of some points as a user's term sees them, with other `velocities` if given."""
    v = points.v.T if velocities is None else velocities
    return Crowd(points.x.T.copy(), v.copy(), points.masses.copy(), points.dogs.copy(), points.time)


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
        if isinstance(given, Crowd):
            given = given._asdict()
        elif given is None:
            given = {}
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


def damping_of(force: Term, crowd: Points, speed: float = 1.0) -> float:
    """Return a force's change over that of the velocities, for a random change of that `speed`."""
    change = speed * np.random.default_rng(0).normal(size=crowd.v.T.shape)
    response = force(crowd_of(crowd, crowd.v.T + change)) - force(crowd_of(crowd))
    return float(np.linalg.norm(response) / np.linalg.norm(change))


class UserTerms(NamedTuple):
    """All the forces and costs that a user has given."""

    forces: tuple[UserFunction, ...] = ()
    costs: tuple[UserFunction, ...] = ()

    @property
    def functions(self) -> tuple[UserFunction, ...]:
        return *self.forces, *self.costs


NO_TERMS = UserTerms()


def as_functions(given: Any, argument: str, meaning: str) -> tuple[Any, ...]:
    """Return an `argument` that is None, a function or a list of them as a tuple of functions."""
    if given is None or callable(given):
        return () if given is None else (given,)
    if not (isinstance(given, list | tuple) and all(map(callable, given))):
        raise HerdingError(
            f"{argument} should be a list of {meaning}, but is {reprlib.repr(given)}."
        )
    return tuple(given)


def user_terms(forces: Any, costs: Any) -> UserTerms:
    """Return the arguments `forces` and `costs` as checked functions, or raise `HerdingError`."""

    def wrapped(given: Any, role: str) -> tuple[UserFunction, ...]:
        functions = as_functions(given, f"{role}s", "functions of the crowd")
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


def by_differences(
    function: UserFunction, crowd: Crowd, weights: Floats | float, keys: Iterable[str]
) -> dict[str, Floats]:
    """Return the gradient of  Σ weights · function(crowd)  in those `keys` that it depends on."""

    def value(**moves: Any) -> Floats:
        # Each call gets its own arrays, since the user's code may overwrite them.
        arrays = {key: getattr(crowd, key) + moves.get(key, 0.0) for key in _ARRAYS}
        return function(crowd._replace(**arrays))

    unmoved = value()
    share = np.finfo(np.result_type(unmoved, np.float32)).eps ** (1 / 3)
    steps = {key: share * _size(crowd, key) for key in keys}
    moves = {key: step * _pattern(getattr(crowd, key).shape) for key, step in steps.items()}
    if np.array_equal(value(**moves), unmoved):  # as with a wind
        return {}
    gradient = {}
    for key, step in steps.items():
        moved = value(**{key: moves[key]})
        if np.array_equal(moved, unmoved):
            continue
        gradient[key] = np.zeros(moves[key].shape)
        if key == "dogs":
            for index in np.ndindex(crowd.dogs.shape):
                move = np.zeros(crowd.dogs.shape)
                move[index] = step
                change = value(dogs=move) - value(dogs=-move)
                gradient[key][index] = (weights * change).sum() / (2 * step)
            continue
        if function.role == "cost" or key == "masses":
            raise _needs_pull_back(function, f"crowd.{key}")
        # Half the sheep move. Those must feel what they did when all moved, and the others nothing.
        are_moved = np.arange(len(crowd.masses))[:, None] % 2 == 0
        of_half = value(**{key: np.where(are_moved, moves[key], 0.0)})
        off = abs(of_half - np.where(are_moved, moved, unmoved)).max()
        if off > _ROUND_OFF * abs(moved - unmoved).max() + 10 * share**3 * abs(unmoved).max():
            raise _needs_pull_back(function, f"the other sheep's {key}")
        for axis, move in enumerate(step * np.eye(2)):
            change = value(**{key: move}) - value(**{key: -move})
            gradient[key][:, axis] = (weights * change).sum(axis=1) / (2 * step)
    return gradient


def _size(crowd: Crowd, key: str) -> float:
    """Return the size of the changes in one of the crowd's arrays that are likely to matter."""
    if key == "masses":
        return float(crowd.masses.max())
    if key == "velocities":
        return float(abs(crowd.velocities).max()) or 1.0
    return float(np.ptp(np.concatenate([crowd.positions, crowd.dogs]), axis=0).max()) / 10 or 1.0


@lru_cache(maxsize=8)
def _pattern(shape: tuple[int, ...]) -> Floats:
    """Return numbers from 0.5 to 1.5 without any symmetry. They are the same at each call."""
    return np.random.default_rng(0).uniform(0.5, 1.5, shape)


def _needs_pull_back(function: UserFunction, what: str) -> HerdingError:
    cure = "Give it a pull_back (docs/extending.md)"
    if function.role == "cost":
        cure += ", or write it as cost.formula"
    return HerdingError(
        f"Your {function} depends on {what} and has no pull_back, so the dogs cannot be steered by "
        f"its gradient. {cure}."
    )
