"""What the sheep and their density share: the parameters, the potentials and the cost."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Pair = tuple[float, float]
State = TypeVar("State")


@dataclass(frozen=True)
class Morse:
    """The potential (25):  Φ(z) = R exp(−|z|/r) − A exp(−|z|/a)."""

    A: float
    R: float
    a: float
    r: float

    def derivative(self, distance: Array, order: int) -> Array:
        """Return Φ′ or Φ″, as a function of the distance |z|."""
        repulsion = self.R * (-1 / self.r) ** order * np.exp(distance * (-1 / self.r))
        attraction = self.A * (-1 / self.a) ** order * np.exp(distance * (-1 / self.a))
        return repulsion - attraction


def K(Phi: Morse, z: Array) -> Array:
    """Return the force of §2.1, K(x, y) = ∇Φ(z), for the differences z = x − y, (2, ...)."""
    distance = _distance(z)
    return Phi.derivative(distance, 1) / distance * z


def grad_K(Phi: Morse, z: Array, s: Array) -> Array:
    """Return the product of (20), ∇ₓK(x, y) s = ∇²Φ(z) s, for z and s of the shape (2, ...)."""
    distance = _distance(z)
    across = Phi.derivative(distance, 1) / distance
    along = Phi.derivative(distance, 2)
    return across * s + (along - across) * _dot(z, s) / distance**2 * z


def differences(x: Array, y: Array) -> Array:
    """Return x_i − y_j for all pairs, (2, n, m)."""
    return x[:, :, None] - y[:, None, :]


def _dot(a: Array, b: Array) -> Any:
    return np.einsum("i...,i...->...", a, b)


def _distance(z: Array) -> Array:
    """Return |z|, but infinity for z = 0, so that a sheep does not act on itself (reading 12)."""
    distance = np.sqrt(_dot(z, z))
    distance[distance == 0] = np.inf
    return distance


@dataclass(frozen=True)
class Parameters:
    """The values of §6, by default for scenario S3. "Ours" marks those that the paper omits."""

    Phi1: Morse = Morse(A=20, R=50, a=100, r=2)  # between sheep
    Phi2: Morse = Morse(A=5, R=100, a=1000, r=50)  # between a dog and a sheep
    alpha: float = 0.25  # the friction; ours
    Omega0: tuple[Pair, ...] = ((-10, 55), (-20, 55), (-1, 1), (-1, 1))  # f0's support; v is ours
    Omega: tuple[Pair, ...] = ((-100, 100), (-100, 100), (-5, 5), (-5, 5))  # the grid's domain
    d0: tuple[Pair, ...] = ((-35, -5), (5, -45), (80, -5), (0, 80))  # the dogs' start; ours
    u_max: float = 5  # ours
    E_des: Pair = (-20, -20)
    V_ratio: float = 0.9  # V̄ over the first variance
    sigma1: float = 5e-3
    sigma2: float = 5e-1
    sigma3: float = 1e-10  # printed as 1e-7
    T: float = 10
    tau: float = 0.02
    omega0: float = 4e10  # M/σ3, which is Newton's step; printed as 1e3
    gamma: float = 1e-4  # ours
    warm_start: float = 0.1  # the factor of (23)
    gradient_steps: int = 1  # on each slice

    @property
    def M(self) -> int:
        """The number of dogs."""
        return len(self.d0)


class System(ABC, Generic[State]):
    """What Algorithms 1 and 2 ask of the sheep, or of their density."""

    p: Parameters
    V_bar: float  # the desired variance

    @abstractmethod
    def initial_state(self) -> State:
        """Return the state at t = 0."""

    @abstractmethod
    def solve_state(self, y: State, u: Array) -> State:
        """Return the state at the end of a slice that starts at y, under the control u, (2, M)."""

    @abstractmethod
    def solve_adjoint(self, y: State, y_end: State) -> Array:
        """Return the dogs' adjoint φ, (2, M), at the start of the slice from y to y_end."""

    @abstractmethod
    def moments(self, y: State) -> tuple[Array, float]:
        """Return the crowd's centre of mass 𝔼 and its variance 𝕍."""

    def prepare_slice(self, y: State) -> State:
        """Return the state y, stored as the slice that starts there needs it."""
        return y

    def costs(self, y: State, u: Array) -> tuple[float, float, float]:
        """Return the parts J1, J2 and J3 of (10) and (11), whose integrand is (J1 + J2)/T + J3."""
        p = self.p
        E, V = self.moments(y)
        J1 = p.sigma1 / 4 * (V - self.V_bar) ** 2
        J2 = p.sigma2 / 2 * np.sum((E - p.E_des) ** 2)
        J3 = p.sigma3 / (2 * p.M) * np.sum(u**2)
        return J1, J2, J3
