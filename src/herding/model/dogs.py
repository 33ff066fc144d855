"""The dogs: which controls they may take, how they move under them, and that motion's transpose.

The steppers know nothing of this. They get the dogs' *path*, an array (H, 4, M, 2) with the M dogs'
places at four instants of each of H steps, and give back a gradient in that path.
"""

import math
from collections.abc import Sequence

import numpy as np

from herding._compiled.callbacks import Callbacks, compiled
from herding.utils.arrays import Floats

JUST_UNDER = 1 - 4 * np.finfo(float).eps  # so that round-off never passes the speed limit


class Dogs:
    """Dogs with  d' = u,  for a control u, (M, 2), that is constant over each time step.

    Compiled code calls `moves`, `pull_backs` and `projects`. For it, controls may have any shape.
    """

    are_free = True  # whether they take every control as it is. If not, see `follow`
    max_acceleration = math.inf

    def __init__(self, max_speed: float, step: float, instants: Sequence[float]) -> None:
        """Make dogs whose path has these four `instants`: shares of the `step`, from 0 to 1."""
        self.max_speed, self.step = float(max_speed), float(step)
        self.instants = instants
        self._times = step * np.array(instants)
        self.moves, self.projects = Callbacks([self._move]), Callbacks([self._project])
        self.pull_backs = Callbacks([self._pull_back])

    def of_substep(self, substeps: int) -> "Dogs":
        """Return dogs whose step is a substep. They have no limits, since their path is given."""
        return Dogs(self.max_speed, self.step / substeps, self.instants)

    def follow(self, places: Floats, last: Floats, controls: Floats) -> Floats:
        """Return the velocities that the dogs really take under the controls (H, M, 2).

        They have come to the `places`, (M, 2), with the velocities `last`. All other methods take a
        control for the real velocity.
        """
        return controls

    def pull_back_following(
        self, places: Floats, last: Floats, controls: Floats, by_velocities: Floats
    ) -> Floats:
        """Return the gradient in the controls, from that in the velocities that `follow` gives."""
        return by_velocities

    def path(self, places: Floats, controls: Floats) -> Floats:
        """Return the dogs' path from the `places` under the controls (H, M, 2)."""
        path = np.empty((len(controls), 4, *places.shape))
        self.moves(places, controls.ravel(), path)
        return path

    def pull_back(self, path: Floats, by_path: Floats) -> Floats:
        """Return the gradient in the controls that have led to a path, from that in the path."""
        by_controls = np.empty(path.size // 4)
        self.pull_backs(path, by_path, by_controls)
        return by_controls.reshape(len(path), -1, 2)

    def admissible(self, controls: Floats) -> Floats:
        """Return the nearest controls, (…, M, 2), that the dogs may take."""
        nearest = controls.flatten()
        self.projects(nearest)
        return nearest.reshape(controls.shape)

    def most_gain(self, gradient: Floats) -> float:
        """Return the largest  gradient · u  over all admissible controls u."""
        return self.max_speed * float(lengths(gradient).sum())

    @compiled
    def _move(self, start: Floats, controls: Floats, path: Floats) -> None:
        """Fill in the `path` from the places `start`, (M, 2)."""
        for i in range(start.size):
            place = start.flat[i]
            for step in range(len(path)):
                first, velocity = place, controls.flat[step * start.size + i]
                for k in range(4):
                    path[step, k].flat[i] = place = first + self._times[k] * velocity

    @compiled
    def _pull_back(self, path: Floats, by_path: Floats, by_controls: Floats) -> None:
        size = 2 * path.shape[2]
        for i in range(size):
            by_end = 0.0  # the derivative in the place at the step's end, through all later steps
            for step in range(len(path) - 1, -1, -1):
                by_velocity = self._times[3] * by_end
                for k in range(4):
                    by_place = by_path[step, k].flat[i]
                    by_velocity += self._times[k] * by_place
                    by_end += by_place
                by_controls.flat[step * size + i] = by_velocity

    @compiled
    def _project(self, controls: Floats) -> None:
        for i in range(0, controls.size, 2):
            x, y = controls.flat[i], controls.flat[i + 1]
            speed = math.hypot(x, y)
            if speed > self.max_speed:
                scale = self.max_speed * JUST_UNDER / speed
                controls.flat[i] = scale * x
                controls.flat[i + 1] = scale * y


def lengths(vectors: Floats) -> Floats:
    """Return the length of each dog's vector, (…, M, 1), for vectors (…, M, 2)."""
    return abs(np.ascontiguousarray(vectors).view(complex))
