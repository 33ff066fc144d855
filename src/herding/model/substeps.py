"""Substeps: a control holds for a time step, within which the solver takes the steps that it needs.

`Substepped` wraps either system. A real run estimates its error as it goes. The first step that
errs too much is taken again with twice the substeps, and the run keeps that number from there on.
A state carries the number, so plans and adjoints from that state use it too.
"""

import math
from collections.abc import Iterator
from copy import copy
from functools import cache, partial
from typing import Any

import numpy as np

from herding.errors import HerdingError, roughly, warn
from herding.model.points import Gradient, Points
from herding.model.rollout import Chain
from herding.model.system import (
    MAX_ERROR,
    NOT_FINITE,
    Chooser,
    Costate,
    State,
    Steering,
    StepTooLong,
    System,
    Trajectory,
    Trial,
    steer_by_trials,
)
from herding.model.user_terms import is_from_user
from herding.utils.arrays import Floats

MAX_SUBSTEPS = 1024
# A step that is too long can reach places where a force has no value. If the force still has none
# with so many times the substeps, the sheep really go there.
_PATIENCE = 64
_DOUBTFUL, _UNSTABLE = 0.05, 1.0  # estimates of the error, under a fixed number of substeps
TOO_MANY = (
    f"A time step needs more than {MAX_SUBSTEPS} substeps, the most that solver.substeps: auto "
    "takes. Shorten time.step, or look under crowd, dogs and terrain for an extreme value, or for "
    "a force that has no bound where the sheep are."
)


class Substepped:
    """A `System` whose steps are divided. It may take fewer steps than it is asked for."""

    def __init__(
        self, whole: System, fewest: int, is_fixed: bool, dog_range: float = math.inf
    ) -> None:
        """Give a system's steps at least the `fewest` substeps, and if that `is_fixed` no more.

        In one substep a dog may not leap over the `dog_range` of its force, on both sides of it.
        """
        self.whole, self.divided = whole, cache(whole.divided)
        self._fewest, self._is_fixed, self._has_warned = fewest, is_fixed, False
        self.start, self._dog_range = whole.start._replace(substeps=fewest), dog_range
        self.cost, self.dogs, self.coordinates = whole.cost, whole.dogs, whole.coordinates
        self.is_noisy, self.size, self.points = whole.is_noisy, whole.size, whole.points
        self.sample, self.diagnostics, self.frame = whole.sample, whole.diagnostics, whole.frame

    def steps_at_once(self, state: State) -> int:
        return max(self.whole.steps_at_once(state) // max(state.substeps, self._fewest), 1)

    def integrate(self, start: State, path: Floats, as_run: bool = False) -> Trajectory:
        """Take the first steps of a path: at least one, and all with one number of substeps."""
        if start.substeps < self._fewest:
            start = start._replace(substeps=self._fewest)
        first = start.substeps
        while True:
            try:
                return self._attempt(start, path, as_run)
            except HerdingError as error:
                if len(path) > 1:  # the steps before the one that fails need no more substeps
                    path = path[: len(path) // 2]
                elif not self._is_fixed:
                    substeps = _doubled(start.substeps, first, error)
                    start = start._replace(substeps=substeps, error=start.error.cleared())
                elif isinstance(error, StepTooLong):
                    raise StepTooLong(f"{error} {self._cure}") from None
                else:
                    raise

    def steer(
        self, start: State, chooser: Chooser, last: Floats, most: int, as_run: bool
    ) -> Steering:
        """Do `System.steer`. Steps that must be divided are left for the caller to take."""
        while most and start.substeps == self._fewest == 1:
            steps = None
            try:
                steering = self.whole.steer(start, chooser, last, most, as_run)
                steps = steering.steps
                assert steps
                self._check(steps, as_run)
                return steering
            except HerdingError:  # `integrate` will meet it again, at the step that fails
                are_wrong = steps.errors > self._limit if steps else np.zeros(0)
                most = int(are_wrong.argmax()) if are_wrong.any() else most // 2
        return self._choose(start, chooser, last)

    def _choose(self, start: State, chooser: Chooser, last: Floats) -> Steering:
        """Pick one control from the undivided step, so that substeps do not change the gain.

        If that step cannot be taken at all, as past a grid's Courant limit, the chooser sees the
        fewest substeps that can.
        """
        substeps = 1
        while True:
            try:
                if substeps == 1:
                    return self.whole.steer(start, chooser, last, most=0, as_run=False)
                system = copy(self)
                system._fewest, system._is_fixed = substeps, True
                trial_of = partial(Trial, system, start._replace(substeps=substeps))
                return steer_by_trials(trial_of, chooser, last, take=False, as_run=False)
            except HerdingError as error:
                substeps = _doubled(substeps, first=1, error=error)

    @property
    def _limit(self) -> float:
        return _UNSTABLE if self._is_fixed else MAX_ERROR

    @property
    def _cure(self) -> str:
        return f"Set solver.substeps ({self._fewest}) to auto, or raise it."

    def _attempt(self, start: State, path: Floats, as_run: bool) -> Trajectory:
        """Take the steps with the substeps of `start`, or raise `StepTooLong`."""
        if start.substeps == 1:
            return self._check(self.whole.integrate(start, path, as_run), as_run)
        path, fine = path[: self.steps_at_once(start)], self.divided(start.substeps)
        fine_start = start._replace(step=start.step * start.substeps, substeps=1)
        fine_path = _divided_path(path, _shares(fine, start.substeps))
        expected = len(fine_path) / fine.steps_at_once(fine_start)
        chain = Chain(self._checked_blocks(fine, fine_start, fine_path, as_run), expected, as_run)
        return DividedSteps(self, start, path, chain)

    def _checked_blocks(
        self, fine: System, start: State, path: Floats, as_run: bool
    ) -> Iterator[Trajectory]:
        """Yield the blocks of substeps along a path, or raise the error of the first that fails."""
        while len(path):
            part = path[: fine.steps_at_once(start)]
            try:
                block = fine.integrate(start, part, as_run)
            except HerdingError:  # which may be a mere consequence of unstable substeps before it
                for k in range(len(part) - 1):
                    start = self._check(fine.integrate(start, part[k : k + 1], as_run), as_run).end
                raise
            yield self._check(block, as_run)
            start, path = block.end, path[len(part) :]

    def _check(self, block: Trajectory, as_run: bool) -> Trajectory:
        """Return a block, or raise `StepTooLong`. Only a real run's error is estimated."""
        if not as_run:
            return block
        error = float(block.estimate_errors().max())
        if not math.isfinite(error):
            raise StepTooLong(NOT_FINITE)
        if error > self._limit:
            raise StepTooLong("The steps are too long for the forces, and the run is unstable.")
        if abs(block.path[:, -1] - block.path[:, 0]).max() > 2 * self._dog_range:
            raise StepTooLong("A dog leaps over the range of its force.")
        block.check()
        if error > _DOUBTFUL and not self._has_warned:
            self._has_warned = True
            warn(
                "With the substeps that you have set, the crowd's motion may be off by "
                f"{roughly(100 * error)} % or more. {self._cure}"
            )
        return block


class DividedSteps(Trajectory):
    """Steps that were taken as a `Chain` of substeps. All of them end within its last block."""

    def __init__(self, system: System, start: State, path: Floats, chain: Chain) -> None:
        super().__init__(system, start, path)
        self._chain, self._last = chain, chain.last
        self._ends = len(self._last.path) - 1 - start.substeps * np.arange(len(path))[::-1]
        if len(self._last.errors):
            self.errors = self._last.errors[self._ends]

    def state(self, steps: int) -> State:
        # The estimate of the error is kept by the last substep alone.
        fine = self._last.end if steps == len(self.path) else self._last.start
        return super().state(steps)._replace(error=fine.error)

    def _crowd_after(self, steps: int) -> Any:
        return self._last._crowd_after(self._ends[steps - 1] + 1)

    def measures(self) -> Floats:
        return self._last.measures()[self._ends]

    def _running_cost(self) -> float:
        return math.fsum(self._chain.costs())

    def _nodes(self) -> Iterator[tuple[float, Points]]:
        for block in self._chain:
            for weight, crowd in block.quadrature():
                yield weight / self.start.substeps, crowd

    def _costate_of(self, gradient: Gradient) -> Costate:
        return self._last._costate_of(gradient)

    def _adjoint(self, later: Costate | None, by_path: Floats) -> Costate:
        costate, by_fine = self._chain.pull_back(later)
        shares = _shares(self._last.system, self.start.substeps)
        by_fine = by_fine.reshape(len(self.path), *shares.shape[:2], *self.start.dogs.shape)
        by_path[:, 0] += ((1 - shares) * by_fine).sum(axis=(1, 2))
        by_path[:, -1] += (shares * by_fine).sum(axis=(1, 2))
        return costate


def _doubled(substeps: int, first: int, error: HerdingError) -> int:
    """Return the substeps to try after an error, or raise if more of them cannot mend it.

    The step was `first` tried with so many.
    """
    if not isinstance(error, StepTooLong):
        if is_from_user(error) or substeps >= min(_PATIENCE * first, MAX_SUBSTEPS):
            raise error
    elif substeps >= MAX_SUBSTEPS:
        raise HerdingError(NOT_FINITE if NOT_FINITE in str(error) else TOO_MANY) from None
    return 2 * substeps


def _shares(fine: System, substeps: int) -> Floats:
    """Return the four instants of each substep as shares of the step, (substeps, 4, 1, 1)."""
    shares: Floats = np.add.outer(np.arange(substeps), fine.dogs.instants) / substeps
    return shares[..., None, None]


def _divided_path(path: Floats, shares: Floats) -> Floats:
    """Return the dogs' path in the substeps. Within a step they run straight, at one speed."""
    first, last = path[:, None, :1], path[:, None, -1:]
    return (first + shares * (last - first)).reshape(-1, *path.shape[1:])
