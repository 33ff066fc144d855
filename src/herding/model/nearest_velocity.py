"""The velocity nearest to a wanted one, within two discs and some half-planes.

The half-planes are taken in turn, as in Seidel's algorithm: if the best velocity so far lies
outside the next, then the new best lies on that one's edge.

All numbers are complex, and are compared by their real parts. The imaginary parts carry a complex
step, so that the same code also gives the exact derivatives.
"""

import math
from typing import Any

from herding.compiled.jit import inline

Vector = tuple[complex, complex]
Planes = Any  # complex, (n, 3): each row has a unit vector n and a bound b, for  n · w ≤ b
# A velocity may pass a limit by this share of the top speed. So one that has been limited before
# stays as it is, to the last bit.
_SLACK = 1e-12
_PARALLEL = 1e-12  # the sine of the angle between two edges


@inline
def nearest_velocity(
    wanted: Vector, last: Vector, change: float, top: float, planes: Planes, count: int
) -> tuple[complex, complex, bool]:
    """Return the velocity nearest to `wanted`, and whether there is any that keeps all the limits.

    It differs from the `last` by no more than `change`, its speed is at most `top`, and it lies in
    the first `count` of the `planes`. Neither `wanted` nor `last` may be faster than `top`.
    """
    (x, y), slack = wanted, _SLACK * top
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
