"""Random potentials, from smooth to abrupt, with derivatives that were worked out on paper."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from herding.model.formula import Formula

# Φ, Φ' and Φ'' in s = (r − centre) / width.
_SHAPES = {
    "exp(-{s}^2)": (lambda s: -2 * s * np.exp(-s * s), lambda s: (4 * s * s - 2) * np.exp(-s * s)),
    "tanh({s})": (lambda s: 1 - np.tanh(s) ** 2, lambda s: 2 * np.tanh(s) * (np.tanh(s) ** 2 - 1)),
    "atan({s})": (lambda s: 1 / (1 + s * s), lambda s: -2 * s / (1 + s * s) ** 2),
    "cos({s})": (lambda s: -np.sin(s), lambda s: -np.cos(s)),
}


class Known(NamedTuple):
    """A shape, plus a logarithm."""

    shape: str
    centre: float
    width: float
    logarithm: float

    @property
    def formula(self):
        shape = self.shape.format(s=f"((r - {self.centre}) / {self.width})")
        return Formula(f"{shape} - {self.logarithm} * log(r)")

    def slope(self, r):
        first, _ = _SHAPES[self.shape]
        return first((r - self.centre) / self.width) / self.width - self.logarithm / r

    def curvature(self, r):
        _, second = _SHAPES[self.shape]
        return second((r - self.centre) / self.width) / self.width**2 + self.logarithm / r**2

    def sums(self, x, weights, among):
        """The mean forces on the sheep `among`, and their pull-back, pair by pair."""
        z, w = (each[:, among, None] - each[:, None] for each in (x, weights))
        r = np.hypot(*z)
        apart, r = r > 0, np.where(r > 0, r, 1)
        pull = apart * self.slope(r) / r
        bend = apart * (self.curvature(r) - pull) / r**2
        return -(pull * z).mean(axis=2), -(pull * w + bend * (z * w).sum(axis=0) * z).mean(axis=2)


def potentials(least_width):
    return st.builds(
        Known,
        st.sampled_from(list(_SHAPES)),
        st.sampled_from([0, 3, 15, 40]),
        st.floats(np.log10(least_width), 1.5).map(lambda power: round(10**power, 4)),
        st.sampled_from([0, 0.1, 30]),
    )
