"""An exponential that vectorises.

Inside a kernel `np.exp` is a call to the C library, one number at a time.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from herding.compiled.jit import ARITHMETIC

_LOG2_E = math.log2(math.e)


def _coefficients(degree: int) -> tuple[float, ...]:
    """A near-best polynomial for 2^t on [-1/2, 1/2], highest power first."""
    series = np.polynomial.Polynomial([math.log(2) ** k / math.factorial(k) for k in range(18)])
    best = series.convert(domain=[-0.5, 0.5], kind=np.polynomial.Chebyshev).cutdeg(degree)
    return tuple(float(c) for c in best.convert(kind=np.polynomial.Polynomial).coef[::-1])


_POWER_OF_TWO = _coefficients(10)  # the lowest degree that is exact to round-off


def exp(x: Any) -> Any:
    """e^x, for x < 709: NumPy's in Python, a polynomial in a kernel."""
    return np.exp(x)


@overload(exp, jit_options={"forceinline": True, **ARITHMETIC})  # type: ignore[untyped-decorator]
def _compiled_exp(x: Any) -> Callable[[Any], Any]:
    def polynomial(x: Any) -> Any:
        exponent = max(x * _LOG2_E, -1000.0)  # lower ones do not fit the bits of a float
        whole = np.rint(exponent)
        value = _POWER_OF_TWO[0]
        for coefficient in _POWER_OF_TWO[1:]:
            value = value * (exponent - whole) + coefficient
        # 2^whole, written straight into the exponent's bits. AVX2 converts only to 32 bits.
        return value * np.int64((np.int32(whole) + 1023) << 52).view(np.float64)

    return polynomial
