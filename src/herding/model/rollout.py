"""Many steps in a row: their cost, and its gradient in all their controls in little memory."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from herding.model.system import Costate, State, System, Trajectory, require_finite
from herding.utils.arrays import Floats

_MAX_KEPT = 10**6  # numbers in all kept states. Their trajectories then take some 50 MB
Check = Callable[[Iterable[State]], None]  # raises `HerdingError` if a run must stop at a state


def blocks_along(
    system: System, start: State, path: Floats, as_run: bool = False
) -> Iterator[Trajectory]:
    """Yield the steps along the dogs' path, in blocks that are as long as the system likes."""
    while len(path):
        block = system.integrate(start, path[: system.steps_at_once(start)], as_run)
        yield block
        start, path = block.end, path[len(block.path) :]


class Chain:
    """Blocks of steps that follow one another.

    The adjoint needs the blocks in reverse. Those of a small crowd are all kept. A large crowd's n
    blocks are cut into √n strides, of which only the starts are kept. A stride is made again when
    its turn comes: twice the forward work, in O(√n) memory.
    """

    def __init__(self, blocks: Iterable[Trajectory], expected: float, as_run: bool) -> None:
        """Take about the `expected` number of `blocks`, which are made `as_run` or not."""
        self._as_run, self._length = as_run, math.ceil(math.sqrt(expected))
        self._starts: list[State] = []  # of each stride
        self._paths: list[Floats] = []  # of each block
        self._kept: list[Trajectory] = []  # the latest blocks
        self._dropped_costs: list[float] = []  # of the others
        numbers = 0
        for block in blocks:
            if len(self._paths) % self._length == 0:
                self._starts.append(block.start)
                if numbers >= _MAX_KEPT:
                    self._drop_blocks()
            self._kept.append(block)
            self._paths.append(block.path)
            numbers += len(block.path) * block.start.substeps * block.system.size(block.end)
        self.last = self._kept[-1]

    def costs(self) -> list[float]:
        """Return the cost of each block."""
        return self._dropped_costs + [block.cost() for block in self._kept]

    def pull_back(self, costate: Costate | None) -> tuple[Costate, Floats]:
        """Do `Trajectory.pull_back` for all the blocks together."""
        by_paths = []
        for stride in reversed(range(len(self._starts))):
            blocks = self._blocks_of(stride)
            if self._dropped_costs:  # the crowd is large, so make room for the next stride
                self._drop_blocks()
            while blocks:
                costate, by_path = blocks.pop().pull_back(costate)
                by_paths.append(by_path)
        return costate, np.concatenate(by_paths[::-1])

    def __iter__(self) -> Iterator[Trajectory]:
        for stride in range(len(self._starts)):
            yield from self._blocks_of(stride)

    def _drop_blocks(self) -> None:
        self._dropped_costs, self._kept = self.costs(), []

    def _blocks_of(self, stride: int) -> list[Trajectory]:
        """Return the blocks of a stride, which are made anew if they have been dropped."""
        first = stride * self._length
        if (kept := first - len(self._dropped_costs)) >= 0:
            return self._kept[kept : kept + self._length]
        state, blocks = self._starts[stride], []
        for path in self._paths[first : first + self._length]:
            blocks.append(self.last.system.integrate(state, path, self._as_run))
            state = blocks[-1].end
        return blocks


class Rollout:
    """H steps from `start` under the controls (H, M, 2)."""

    def __init__(
        self,
        system: System,
        start: State,
        controls: Floats,
        last: Floats | None = None,
        check: Check | None = None,
    ) -> None:
        """Take the steps, for dogs that come with the velocities `last`, or else stand.

        With a `check`, the steps are those of the real run, with its noise and its substeps.
        """
        self._system, self.controls = system, controls
        self._following = start.dogs, np.zeros_like(start.dogs) if last is None else last, controls
        self._velocities = velocities = system.dogs.follow(*self._following)
        self._path = system.dogs.path(start.dogs, velocities)
        blocks = blocks_along(system, start, self._path, as_run=bool(check))
        if check:
            blocks = _checked(blocks, check)
        expected = len(controls) / system.steps_at_once(start)
        self._chain = Chain(blocks, expected, as_run=bool(check))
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


def _checked(blocks: Iterator[Trajectory], check: Check) -> Iterator[Trajectory]:
    """Yield the blocks, each after its states have passed a `check`."""
    for block in blocks:
        check(block.states())
        yield block
