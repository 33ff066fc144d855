"""Dogs that a robot could be: their acceleration is limited, and fences stop them.

In each step a dog takes the velocity w that is nearest to its control, among those with

    |w − w_last| ≤ a τ      and      n · w ≤ gap / T   for each straight piece of fence.

Here n points from the dog to that piece, and the gap is their distance less a margin. With
T = τ + u_max/a, braking in a straight line always keeps both. So a dog slows down in time, slides
along a fence, and never has to break the one limit to keep the other.

The half-planes are taken in turn, as in Seidel's algorithm: if the best velocity so far lies
outside the next, then the new best lies on that one's edge. All numbers there are complex, and are
compared by their real parts. The imaginary parts carry a complex step, so that the same code also
gives the exact derivatives.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from herding._compiled.callbacks import Callbacks, call, compiled
from herding._compiled.jit import inline
from herding.model.dogs import JUST_UNDER, Dogs
from herding.model.fences import NO_SEGMENTS, Segments, bin_of, binned, line_at
from herding.utils.arrays import Floats

Vector = tuple[complex, complex]
Planes = Any  # complex, (n, 3): each row has a unit vector n and a bound b, for  n · w ≤ b
# A velocity may pass a limit by this share of the top speed. So one that has been limited before
# stays as it is, to the last bit.
_SLACK = 1e-12
_PARALLEL = 1e-12  # the sine of the angle between two edges

_IMAGINARY_STEP = 2.0**-200
_FARTHEST = 1e30  # beyond any fence


@inline
def nearest_velocity(
    wanted: Vector, last: Vector, change: float, top: float, planes: Planes, count: int
) -> tuple[complex, complex, bool]:
    """Return the velocity nearest to `wanted`, and whether there is any that keeps all the limits.

    It differs from the `last` by no more than `change`, its speed is at most `top`, and it lies in
    the first `count` of the `planes`. Neither `wanted` nor `last` may be faster than `top`.
    """
    x, y = wanted
    slack = _SLACK * top
    apart = length(x - last[0], y - last[1])
    if apart.real > change + slack:
        share = change * inverse(apart)
        x, y = last[0] + share * (x - last[0]), last[1] + share * (y - last[1])
    for j in range(count):
        nx, ny, bound = planes[j, 0], planes[j, 1], planes[j, 2]
        if not (nx * x + ny * y - bound).real > slack:
            continue
        # The edge is  bound · n + s · (−ny, nx).  Each limit leaves an interval of s.
        off, middle = bound - (nx * last[0] + ny * last[1]), nx * last[1] - ny * last[0]
        if abs(bound.real) > top or abs(off.real) > change:
            return x, y, False
        of_speed, of_change = _root(top * top - bound * bound), _root(change * change - off * off)
        low, high = _larger(-of_speed, middle - of_change), _less(of_speed, middle + of_change)
        for k in range(j):
            sine = nx * planes[k, 1] - ny * planes[k, 0]
            rest = planes[k, 2] + slack / 2 - bound * (nx * planes[k, 0] + ny * planes[k, 1])
            if sine.real > _PARALLEL:
                high = _less(high, rest * inverse(sine))
            elif sine.real < -_PARALLEL:
                low = _larger(low, rest * inverse(sine))
            elif rest.real < -slack:
                return x, y, False
        if low.real > high.real:
            return x, y, False
        along = _less(_larger(nx * wanted[1] - ny * wanted[0], low), high)
        x, y = bound * nx - along * ny, bound * ny + along * nx
    return x, y, True


@inline
def length(x: complex, y: complex) -> complex:
    """Return √(x² + y²)."""
    return _root(x * x + y * y)


@inline
def inverse(z: complex) -> complex:
    """Return 1/z to first order in its imaginary part, or 0 if its real part is 0."""
    return complex(1 / z.real, -z.imag / z.real / z.real) if z.real else 0j


@inline
def _root(z: complex) -> complex:
    """Return √z to first order in its imaginary part, or 0 if its real part is not above 0."""
    if not z.real > 0:
        return 0j
    root = math.sqrt(z.real)
    return complex(root, z.imag / (2 * root))


@inline
def _larger(first: complex, second: complex) -> complex:
    return second if second.real > first.real else first


@inline
def _less(first: complex, second: complex) -> complex:
    return second if second.real < first.real else first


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

    def follow(self, places: Floats, last: Floats, controls: Floats) -> Floats:
        return self._followed(places, last, controls)[0][1:]

    def pull_back_following(
        self, places: Floats, last: Floats, controls: Floats, by_velocities: Floats
    ) -> Floats:
        by_controls = np.concatenate([0 * last[None], by_velocities])
        velocities, path = self._followed(places, last, controls)
        self._follows_back(
            velocities, path, np.ascontiguousarray(controls), self._planes(), by_controls
        )
        return by_controls[1:]

    def _followed(self, places: Floats, last: Floats, controls: Floats) -> tuple[Floats, Floats]:
        """Return the dogs' velocities and their path, each with the step before in front."""
        velocities = np.concatenate([last[None], controls])
        path = np.empty((len(velocities), 4, *last.shape))
        path[0] = places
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
            call(self.moves, path[step - 1, 3], velocities[step], path[step : step + 1])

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
                    elif k == 4:
                        by_x += slope
                    else:
                        by_y += slope


@inline
def vector_at(rows: Floats, i: int) -> Vector:
    """Return row i of an array (M, 2)."""
    return complex(rows[i, 0]), complex(rows[i, 1])


@inline
def _nudge(k: int, nudged: int) -> complex:
    return complex(0.0, _IMAGINARY_STEP if k == nudged else 0.0)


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
    near, is_binned = column * fences.bins + row, top <= limits.max_speed * (1 + 1e-9)
    first, end = (
        (fences.starts[near], fences.starts[near + 1]) if is_binned else (0, len(fences.ends))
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
