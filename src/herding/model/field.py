"""A formula in x, y and t, at a crowd's points."""

from typing import Any, NamedTuple

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.formula import derivative_of, value_of

_SUSPECT = 1e9  # of a slope. It may be the imaginary part of a root or logarithm


class Field(NamedTuple):
    text: str
    setting: str  # which an error names

    def __call__(self, at: Floats, time: float) -> Floats:
        """At the points (2, n). Raises `HerdingError` where it has no value."""
        values: Floats = value_of(self.text, _names(at, time))
        if not np.isfinite(values).all() and np.isfinite(at).all():
            x, y = at[:, np.isfinite(values).argmin()]
            raise HerdingError(
                f"{self.setting} has no value at x = {x:.6g}, y = {y:.6g}, or overflows there. It "
                "needs a finite value wherever sheep go, and on a grid in all of solver.domain."
            )
        return values

    def slope(self, at: Floats, time: float) -> Floats:
        """Its gradient, (2, n), with the same error."""
        if not abs(slopes := self.unchecked_slope(at, time)).max() < _SUSPECT:
            self(at, time)
        return slopes

    def unchecked_slope(self, at: Floats, time: float) -> Floats:
        """Return the gradient, (2, n). It is huge or not finite where the formula has no value."""
        names, slopes = _names(at, time), np.empty(at.shape)
        slopes[0], slopes[1] = (derivative_of(self.text, names, axis, scale=1.0) for axis in "xy")
        return slopes


def _names(at: Floats, time: float) -> dict[str, Any]:
    return {"x": at[0], "y": at[1], "t": time, "pi": np.pi}
