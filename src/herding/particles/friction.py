"""What one Runge–Kutta step makes of  x' = v,  v' = A − αv  with a constant A, and what it should.

With a = A − αv at the start and z = ατ, the exact step adds  τ φ1 a  to v, and  τv + τ² φ2 a  to x.
Here φk = Σ_j (−z)^j / (j + k)!. RK4 has only the terms up to 1/4!, and so misses the tails.
"""

import math
from typing import Any, NamedTuple

_TERMS = 40  # of a series. RK4 is stable only for z < 2.79, where that many reach round-off


class Corrections(NamedTuple):
    """Multiples of τa/2, which is the second stage's velocity less the first one's."""

    of_x: float = 0.0  # is added to the step's mean velocity
    of_v: float = 0.0  # is added to the velocity at its end
    of_error: float = 0.0  # is taken from the step's error estimate


def corrections(z: float, is_exact: bool) -> Corrections:
    """Return the corrections for z = ατ. If not `is_exact`, the step stays classical RK4.

    Either way the error estimate then has friction's true error, in place of a far larger bound.
    """
    missed_x, missed_v, estimated = _tail(z, 2), _tail(z, 1), z**2 / 12 + z**3 / 24
    if is_exact:
        return Corrections(2 * missed_x, 2 * missed_v, 2 * estimated)
    return Corrections(of_error=2 * (estimated - missed_v))


def velocity_gain(y: Any, z: float) -> Any:
    """Return what stands for φ1 in a step that is exact at z = ατ, if the real drag is y/τ."""
    return 1 - y / 2 + y**2 / 6 - y**3 / 24 + _tail(z, 1)


def _tail(z: float, k: int) -> float:
    return math.fsum((-z) ** (n - k) / math.factorial(n) for n in range(5, _TERMS))
