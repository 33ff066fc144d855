"""Problems with known answers."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from herding import Experiment, run
from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import grid_of, mean_field_of
from herding.particles import noise
from tests.distributions import whole
from tests.terms import advance

KINDS = ["particles", "mean_field"]
NO_FORCE = {"attraction": 0, "repulsion": 0}


class Quadratic(NamedTuple):
    """Φ = stiffness · r²/2."""

    stiffness: float

    def __call__(self, r):
        return self.stiffness * r**2 / 2

    def slope(self, r):
        return self.stiffness * r

    def curvature(self, r):
        return self.stiffness + 0 * r


class Logarithmic(NamedTuple):
    """Φ = r²/2 − ln r."""

    def __call__(self, r):
        return r**2 / 2 - np.log(r)

    def slope(self, r):
        return r - 1 / r

    def curvature(self, r):
        return 1 + 1 / r**2


def states_of(system, experiment, control=None):
    """Every state, the first included, under one constant control."""
    state = system.start
    yield state
    for _ in range(experiment.time.slices):
        state = advance(system, state, 0 * state.dogs if control is None else control)
        yield state


def last_state(system, experiment, control=None):
    for state in states_of(system, experiment, control):
        last = state
    return last


class Linear(NamedTuple):
    """Quadratic potentials: v' = −k (x − E) − c (x − d) − αv, for one dog d' = u.

    The axes part. On each, the mean and covariance of (x, v) obey linear equations, and a normal
    law stays normal.
    """

    k: float
    c: float
    friction: float = 0.25
    dog: tuple = (1.0, -2.0)
    control = np.array([[-1.0, 0.5]])

    def experiment(self, horizon, steps, **solver):
        return Experiment(
            crowd={
                "size": 100,
                "friction": self.friction,
                "region": [[-4, 6], [-5, 2]],
                "potential": {"formula": f"{self.k} * r^2 / 2"},
            },
            dogs={"positions": [self.dog], "potential": {"formula": f"{self.c} * r^2 / 2"}},
            time={"horizon": horizon, "step": horizon / steps},
            solver={"domain": [[-12, 12], [-12, 12]]} | solver,
        )

    def law(self, time, axis, mean, covariance):
        """The mean and covariance of (x, v), from those at time 0."""
        k, c, friction = self.k, self.c, self.friction
        of_mean = [[0, 1, 0, 0], [-c, -friction, c, 0], [0, 0, 0, 1], [0, 0, 0, 0]]  # x, v, d, u
        start = [*mean, self.dog[axis], self.control[0, axis]]
        flow = expm(time * np.array([[0, 1], [-k - c, -friction]]))
        return (expm(time * np.array(of_mean)) @ start)[:2], flow @ covariance @ flow.T

    def normal_law(self, time, axis):
        """`law` for the grids' test crowd, which is normal."""
        return self.law(time, axis, [(0.5, 0.4), (-1.0, -0.3)][axis], np.diag([2.2, 1.0]) ** 2)

    def normal(self, grid, time):
        """Its masses, (n, n, n, n)."""
        factors = []
        for axis in (0, 1):
            law = multivariate_normal(*self.normal_law(time, axis))
            points = np.stack(np.meshgrid(grid.centres[axis], grid.velocities, indexing="ij"), -1)
            factors.append(law.pdf(points) / law.pdf(points).sum())
        return np.einsum("ia,jb->ijab", *factors)

    def mean_field(self, horizon, steps, points, pool):
        """The normal crowd's system, and its experiment and grid."""
        experiment = self.experiment(horizon, steps, kind="mean_field", points=points)
        grid = grid_of(experiment)
        system = mean_field_of(Inputs(experiment, pool), f=whole(self.normal(grid, 0)))
        return system, experiment, grid


def run_with_each_draw_once(monkeypatch, experiment, draws_in_step):
    """A run whose second moments are a linear scheme's own, with no sampling error.

    Each of the run's draws is given to one pair of sheep, with opposite signs, and to no other.
    """
    pairs = draws_in_step * experiment.time.slices

    def draws(seed, first, steps, count, sheep):
        shifts = draws_in_step * (first - 1 + np.arange(steps))
        own = np.array([np.eye(count, pairs, shift) for shift in shifts])
        return np.sqrt(pairs) * np.concatenate([own, -own], axis=2)[:, :, None].repeat(2, axis=2)

    monkeypatch.setattr(noise, "normal_draws", draws)
    return run(experiment.changed(crowd={"size": 2 * pairs}), progress=False)
