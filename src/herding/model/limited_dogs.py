"""Dogs that a robot could be: their acceleration is limited, and fences stop them.

In each step a dog takes the velocity w that is nearest to its control, among those with

    |w − w_last| ≤ a τ      and      n · w ≤ gap / T   for each straight piece of fence.

Here n points from the dog to that piece, and the gap is their distance less a margin. With
T = τ + u_max/a, braking in a straight line always keeps both. So a dog slows down in time, slides
along a fence, and never has to break the one limit to keep the other.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.jit import inline
from herding.machine.arrays import Floats
from herding.model.dogs import JUST_UNDER, Dogs
from herding.model.nearest_velocity import Planes, Vector, inverse, length, nearest_velocity
from herding.model.segments import NO_SEGMENTS, Segments, bin_of, binned, line_at
from herding.model.state import State

_IMAGINARY_STEP = 2.0**-200
_FARTHEST = 1e30  # beyond any fence


class Limits(NamedTuple):
    """The limits of every dog."""

    max_speed: float
    change: float  # a τ, the most by which a velocity changes in a step
    braking: float  # T
    margin: float  # that a dog keeps from the fences
    fences: Segments


class LimitedDogs(Dogs):
    """Dogs that follow their controls only as far as their limits allow."""

    are_free = False

    def __init__(
        self,
        max_speed: float,
        step: float,
        instants: Sequence[float],
        max_acceleration: float,
        fences: Any,
        margin: float,
    ) -> None:
        """Make the dogs. Their acceleration may be infinite, and Shapely's `fences` empty."""
        super().__init__(max_speed, step, instants)
        self.max_acceleration, braking = max_acceleration, step + max_speed / max_acceleration
        reach = min(margin + braking * max_speed, _FARTHEST)
        segments = NO_SEGMENTS if fences.is_empty else binned(fences, reach)
        self.limits = Limits(self.max_speed, max_acceleration * step, braking, margin, segments)
        self._follows = Callbacks([self._follow])
        self._follows_back = Callbacks([self._follow_back])

    def follow(self, state: State, last: Floats, controls: Floats) -> Floats:
        return self._followed(state, last, controls)[0][1:]

    def pull_back_following(
        self, state: State, last: Floats, controls: Floats, by_velocities: Floats
    ) -> Floats:
        by_controls = np.concatenate([0 * last[None], by_velocities])
        given = *self._followed(state, last, controls), np.ascontiguousarray(controls)
        self._follows_back(*given, self._planes(), by_controls)
        return by_controls[1:]

    def _followed(self, state: State, last: Floats, controls: Floats) -> tuple[Floats, Floats]:
        """Return the dogs' velocities and their path, each with the step before in front."""
        velocities = np.concatenate([last[None], controls])
        path = np.empty((len(velocities), 4, *last.shape))
        path[0] = state.dogs
        self._follows(velocities, path, self._planes())
        return velocities, path

    def _planes(self) -> Planes:
        return np.empty((len(self.limits.fences.ends), 3), complex)

    @compiled
    def _follow(self, velocities: Floats, path: Floats, planes: Planes) -> None:
        """Replace each control after the first by the dogs' real velocity, and fill in the path."""
        for step in range(1, len(path)):
            for dog in range(path.shape[2]):
                wanted = vector_at(velocities[step], dog)
                last = vector_at(velocities[step - 1], dog)
                place = vector_at(path[step - 1, 3], dog)
                x, y = _velocity(self.limits, wanted, last, place, planes)
                velocities[step, dog, 0], velocities[step, dog, 1] = x.real, y.real
            call(self.moves, path[step - 1], velocities[step], path[step : step + 1])

    @compiled
    def _follow_back(
        self, velocities: Floats, path: Floats, controls: Floats, planes: Planes, by: Floats
    ) -> None:
        """Replace the gradient in the real velocities, `by`, by that in the controls."""
        for dog in range(path.shape[2]):
            by_x = by_y = 0.0  # in the dog's place after the step, through the later steps' fences
            for step in range(len(path) - 1, 0, -1):
                by[step, dog, 0] += self.step * by_x
                by[step, dog, 1] += self.step * by_y
                ux, uy = vector_at(controls[step - 1], dog)
                if velocities[step, dog, 0] == ux and velocities[step, dog, 1] == uy:
                    continue  # no limit has changed this control
                of_x, of_y = by[step, dog, 0], by[step, dog, 1]
                vx, vy = vector_at(velocities[step - 1], dog)
                x, y = vector_at(path[step - 1, 3], dog)
                for k in range(6):  # a complex step in each of the six numbers
                    wanted = ux + _nudge(k, 0), uy + _nudge(k, 1)
                    last = vx + _nudge(k, 2), vy + _nudge(k, 3)
                    place = x + _nudge(k, 4), y + _nudge(k, 5)
                    wx, wy = _velocity(self.limits, wanted, last, place, planes)
                    slope = (of_x * wx.imag + of_y * wy.imag) / _IMAGINARY_STEP
                    if k < 2:
                        by[step, dog, k] = slope
                    elif k < 4:
                        by[step - 1, dog, k - 2] += slope
                    else:
                        by_x, by_y = by_x + (k == 4) * slope, by_y + (k == 5) * slope


@inline
def vector_at(rows: Floats, i: int) -> Vector:
    """Return row i of an array (M, 2)."""
    return complex(rows[i, 0]), complex(rows[i, 1])


@inline
def _nudge(k: int, own: int) -> complex:
    return complex(0.0, _IMAGINARY_STEP if k == own else 0.0)


@inline
def _velocity(
    limits: Limits, wanted: Vector, last: Vector, place: Vector, planes: Planes
) -> Vector:
    """Return the velocity that a dog at a `place` takes after the `last`, under a control."""
    top = max(limits.max_speed, max(length(*wanted).real, length(*last).real))
    count, change = list_fences(limits, place, top, planes), min(limits.change, 4 * top)
    x, y, is_found = nearest_velocity(wanted, last, change, top, planes, count)
    if not is_found:  # by round-off, or for a dog that was given more than its top speed: it brakes
        share = max(1 - change * inverse(length(*last)).real, 0.0)
        for j in range(count):
            closing = (planes[j, 0] * last[0] + planes[j, 1] * last[1]).real
            if closing > 0:
                share = min(share, planes[j, 2].real / closing)
        x, y = share * last[0], share * last[1]
    speed = length(x, y).real
    if (x != wanted[0] or y != wanted[1]) and speed > JUST_UNDER * top:
        return x * (JUST_UNDER * top / speed), y * (JUST_UNDER * top / speed)
    return x, y


@inline
def list_fences(limits: Limits, place: Vector, top: float, planes: Planes) -> int:
    """Write a half-plane for each piece of fence that could slow a dog, and return their number.

    The dog's speed is at most `top`.
    """
    fences, count = limits.fences, 0
    column, row = bin_of(fences, place[0].real, place[1].real)
    own, is_binned = column * fences.bins + row, top <= limits.max_speed * (1 + 1e-9)
    first, end = (
        (fences.starts[own], fences.starts[own + 1]) if is_binned else (0, len(fences.ends))
    )
    for member in range(first, end):
        x, y, tx, ty, extent = line_at(fences, fences.members[member] if is_binned else member)
        foot = (place[0] - x) * tx + (place[1] - y) * ty
        foot = 0j if foot.real < 0 else complex(extent) if foot.real > extent else foot
        dx, dy = (x - place[0]) + foot * tx, (y - place[1]) + foot * ty
        distance = length(dx, dy)
        gap = distance - limits.margin
        if gap.real < top * limits.braking:
            planes[count, 0], planes[count, 1] = dx * inverse(distance), dy * inverse(distance)
            planes[count, 2] = gap * (1 / limits.braking) if gap.real > 0 else 0j
            count += 1
    return count
