"""N sheep (§5.1): one step of RK4 for the state (2), and one for the rescaled adjoint (20).

The state y = (x, v, d) is one array, (2, N + N + M). So is the adjoint (r, s, φ).
"""

from collections.abc import Callable

import numpy as np

from .model import Array, K, Parameters, System, differences, grad_K

BLOCK = 100  # sheep; the arrays for the pairs of two such blocks fit in the processor's cache


def runge_kutta(F: Callable[[float, Array], Array], y: Array, tau: float) -> Array:
    """Return y after one classical step of y′ = F(θ, y), where θ is the share of the step."""
    k1 = F(0, y)
    k2 = F(1 / 2, y + tau / 2 * k1)
    k3 = F(1 / 2, y + tau / 2 * k2)
    k4 = F(1, y + tau * k3)
    return y + tau / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def draw_sheep(p: Parameters, N: int, seed: int) -> tuple[Array, Array]:
    """Return x0 and v0 of (2b), each (2, N), drawn independently from the uniform law f0."""
    low, high = np.transpose(p.Omega0)
    sheep = np.random.default_rng(seed).uniform(low, high, (N, 4)).T
    return sheep[:2], sheep[2:]


class Particles(System[Array]):
    """The microscopic system, for sheep that start at x0 with the velocities v0, each (2, N).

    With `dense`, all N × N pairs are held at once. The results are the same to round-off.
    """

    def __init__(self, p: Parameters, x0: Array, v0: Array, dense: bool = False) -> None:
        self.p = p
        self.N = x0.shape[1]
        self.y0 = np.hstack([x0, v0, np.transpose(p.d0)]).astype(float)
        self.V_bar = p.V_ratio * self.moments(self.y0)[1]
        size = self.N if dense else BLOCK
        self.blocks = [slice(first, first + size) for first in range(0, self.N, size)]

    def initial_state(self) -> Array:
        return self.y0

    def split(self, y: Array) -> list[Array]:
        """Return x, v and d of a state, or r, s and φ of an adjoint."""
        return np.split(y, [self.N, 2 * self.N], axis=1)

    def moments(self, y: Array) -> tuple[Array, float]:
        """Return 𝔼_N and 𝕍_N of §3.1."""
        x, _, _ = self.split(y)
        return x.mean(axis=1), x.var(axis=1).sum()

    def solve_state(self, y: Array, u: Array) -> Array:
        """Take one step of (2a):  x′ = v,  v′ = S(y),  d′ = u."""

        def F(_: float, y: Array) -> Array:
            x, v, d = self.split(y)
            from_dogs = K(self.p.Phi2, differences(x, d)).mean(axis=2)
            S = -self.interaction(x) - from_dogs - self.p.alpha * v
            return np.hstack([v, S, u])

        return runge_kutta(F, y, self.p.tau)

    def interaction(self, x: Array) -> Array:
        """Return the sum of (1a), 1/N Σ_j K1(x_i, x_j), for each sheep i."""
        return self.mean_over_pairs(lambda i, j: K(self.p.Phi1, differences(x[:, i], x[:, j])))

    def solve_adjoint(self, y: Array, y_end: Array) -> Array:
        """Take one step of (20), backwards from r = s = φ = 0, and return φ."""

        def F(theta: float, adjoint: Array) -> Array:
            return self.adjoint_rate(y_end + theta * (y - y_end), adjoint)  # reading 7

        _, _, phi = self.split(runge_kutta(F, np.zeros_like(y), -self.p.tau))
        return phi

    def adjoint_rate(self, y: Array, adjoint: Array) -> Array:
        """Return the right side of (20a) to (20c), with the signs of reading 1.

        r_i′ = 1/N Σ_j ∇K1(x_i, x_j)(s_i − s_j) + 1/M Σ_m ∇K2(x_i, d_m) s_i + dJ_i/T
        s_i′ = −r_i + α s_i
        φ_m′ = −1/(NM) Σ_i ∇K2(x_i, d_m) s_i
        """
        p = self.p
        x, _, d = self.split(y)
        r, s, _ = self.split(adjoint)

        def of_pairs(i: slice, j: slice) -> Array:
            return grad_K(p.Phi1, differences(x[:, i], x[:, j]), differences(s[:, i], s[:, j]))

        of_dogs = grad_K(p.Phi2, differences(x, d), s[:, :, None])  # (2, N, M)
        r_rate = self.mean_over_pairs(of_pairs) + of_dogs.mean(axis=2) + self.dJ(y) / p.T
        s_rate = -r + p.alpha * s
        phi_rate = -of_dogs.mean(axis=1) / p.M
        return np.hstack([r_rate, s_rate, phi_rate])

    def dJ(self, y: Array) -> Array:
        """Return (20d) for each sheep:  σ1 (𝕍 − V̄)(x_i − 𝔼) + σ2 (𝔼 − E_des)."""
        p = self.p
        E, V = self.moments(y)
        x, _, _ = self.split(y)
        of_variance = p.sigma1 * (V - self.V_bar) * (x - E[:, None])
        of_destination = p.sigma2 * (E - p.E_des)[:, None]
        return of_variance + of_destination

    def mean_over_pairs(self, term: Callable[[slice, slice], Array]) -> Array:
        """Return 1/N Σ_j term_ij for each sheep i, (2, N), where term_ji = −term_ij.

        `term` gives the terms between two blocks of sheep, (2, i, j).
        """
        total = np.zeros((2, self.N))
        for number, i in enumerate(self.blocks):
            total[:, i] += term(i, i).sum(axis=2)
            for j in self.blocks[:number]:
                between = term(i, j)
                total[:, i] += between.sum(axis=2)
                total[:, j] -= between.sum(axis=1)
        return total / self.N
