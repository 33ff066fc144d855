"""Many steps in a row: their cost, and its gradient in all their controls."""

import math
from collections.abc import Iterator

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.state import State, require_finite
from herding.model.system import System, Trajectory

_MAX_KEPT = 10**6  # numbers in all kept states. Their trajectories then take some 50 MB


class Rollout:
    """H steps from `start` under the controls (H, M, 2), taken in blocks as the system asks.

    The adjoint needs the blocks in reverse. Those of a small crowd are all kept. Of a large crowd's
    n blocks only every √n-th start is kept, and the blocks that follow it are made again when their
    turn comes: twice the forward work, in O(√n) memory.
    """

    def __init__(
        self,
        system: System,
        start: State,
        controls: Floats,
        last: Floats | None = None,
        as_run: bool = False,
    ) -> None:
        """Take the steps, for dogs that come with the velocities `last`, or else stand.

        If `as_run` is true, the steps have the real run's noise and its checks.
        """
        self._system, self.controls, self._as_run = system, controls, as_run
        self._following = start, np.zeros_like(start.dogs) if last is None else last, controls
        self._velocities = velocities = system.dogs.follow(*self._following)
        self._paths = blocks_of(system, start, velocities)
        self._stride = math.ceil(math.sqrt(len(self._paths)))
        self._starts: list[State] = []
        self._blocks: list[Trajectory] = []  # the latest, and all of them while they are small
        state, costs, numbers = start, [float(system.cost.of_controls(velocities).sum())], 0
        for k, path in enumerate(self._paths):
            if k % self._stride == 0:
                self._starts.append(state)
                self._blocks = self._blocks if numbers < _MAX_KEPT else []
            block = _checked(system, state, path) if as_run else system.integrate(state, path)
            self._blocks.append(block)
            costs.append(block.cost())
            state, numbers = block.end, numbers + len(path) * system.size(state)
        require_finite(*costs)
        self.cost = math.fsum(costs)

    def gradient(self) -> Floats:
        """Return the cost's gradient in the controls, (H, M, 2), by the adjoint."""
        blocks, self._blocks, by_paths, costate = self._blocks, [], [], None
        for k in reversed(range(len(self._paths))):
            blocks = blocks or list(self._blocks_from(k - k % self._stride))
            costate, by_path = blocks.pop().pull_back(costate)
            by_paths.append(by_path)
        gradient = self._system.dogs.pull_back(*map(np.concatenate, (self._paths, by_paths[::-1])))
        gradient += self._system.cost.control_curvature * self._velocities
        gradient = self._system.dogs.pull_back_following(*self._following, gradient)
        require_finite(gradient)
        return gradient

    def _blocks_from(self, first: int) -> Iterator[Trajectory]:
        """Yield the blocks of one stride anew, from the kept start of block `first`."""
        state = self._starts[first // self._stride]
        for path in self._paths[first : first + self._stride]:
            yield (block := self._system.integrate(state, path, self._as_run))
            state = block.end


def blocks_of(system: System, start: State, velocities: Floats) -> list[Floats]:
    """Return the dogs' path at the velocities, in blocks of steps that a system takes at once."""
    path, length = system.dogs.path(start, velocities), system.steps_at_once(start)
    return [path[first : first + length] for first in range(0, len(path), length)]


def _checked(system: System, start: State, path: Floats) -> Trajectory:
    """Return a block of the real run, or raise the error of its first step that fails."""
    try:
        (block := system.integrate(start, path, with_noise=True)).diagnostics()
    except HerdingError:  # which may be a mere consequence of an earlier step's
        for k in range(len(path) if len(path) > 1 else 0):
            start = _checked(system, start, path[k : k + 1]).end
        raise
    return block
