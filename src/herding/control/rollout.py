"""Many steps in a row: their cost, and its gradient in all their controls."""

import math
from collections.abc import Iterator

import numpy as np

from herding.machine.arrays import Floats
from herding.model.chain import Chain, blocks_along
from herding.model.state import State, require_finite
from herding.model.system import System, Trajectory


class Rollout:
    """H steps from `start` under the controls (H, M, 2)."""

    def __init__(
        self,
        system: System,
        start: State,
        controls: Floats,
        last: Floats | None = None,
        as_run: bool = False,
    ) -> None:
        """Take the steps, for dogs that come with the velocities `last`, or else stand.

        If `as_run` is true, the steps have the real run's noise, substeps and checks.
        """
        self._system, self.controls = system, controls
        self._following = start, np.zeros_like(start.dogs) if last is None else last, controls
        self._velocities = velocities = system.dogs.follow(*self._following)
        self._path = system.dogs.path(start, velocities)
        blocks = blocks_along(system, start, self._path, as_run)
        expected = len(controls) / system.steps_at_once(start)
        self._chain = Chain(_checked(blocks) if as_run else blocks, expected, as_run)
        costs = [float(system.cost.of_controls(velocities).sum()), *self._chain.costs()]
        require_finite(*costs)
        self.cost = math.fsum(costs)

    def gradient(self) -> Floats:
        """Return the cost's gradient in the controls, (H, M, 2), by the adjoint."""
        _, by_path = self._chain.pull_back(None)
        gradient = self._system.dogs.pull_back(self._path, by_path)
        gradient += self._system.cost.control_curvature * self._velocities
        gradient = self._system.dogs.pull_back_following(*self._following, gradient)
        require_finite(gradient)
        return gradient


def _checked(blocks: Iterator[Trajectory]) -> Iterator[Trajectory]:
    """Yield the blocks, or raise the `HerdingError` with which the real run would stop."""
    for block in blocks:
        block.diagnostics()
        yield block
