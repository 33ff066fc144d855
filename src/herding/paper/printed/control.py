"""Instantaneous control (§5.3): Algorithms 1 and 2, which are the same for both systems."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic

import numpy as np

from .model import Array, State, System

MAX_HALVINGS = 10  # reading 4


@dataclass(frozen=True)
class Step(Generic[State]):
    """The outcome of one time slice."""

    t: float  # the time at its end
    y: State  # the state then
    u: Array  # the control on the slice, (2, M)
    omega: float  # the last step size that Algorithm 1 accepted, or 0 if it accepted none


def project(h: Array, u_max: float) -> Array:
    """Return the projection (18) of the velocities h, (2, M), onto the admissible ones."""
    speed = np.linalg.norm(h, axis=0)
    too_fast = speed > u_max
    u = h.copy()
    u[:, too_fast] *= u_max / speed[too_fast]
    return u


def slice_cost(system: System[State], y_end: State, u: Array) -> float:
    """Return Ĵ of Problems 1 and 2, for a slice that ends at y_end under u (reading 6)."""
    J1, J2, J3 = system.costs(y_end, u)
    return system.p.tau * ((J1 + J2) / system.p.T + J3)


def gradient(system: System[State], y: State, y_end: State, u: Array) -> Array:
    """Return the gradient (19), ∇Ĵ = σ3/M u − φ, on the slice from y to y_end."""
    return system.p.sigma3 / system.p.M * u - system.solve_adjoint(y, y_end)


def armijo(
    system: System[State], y: State, c: Array, J: float, q: Array
) -> tuple[Array, State, float] | None:
    """Algorithm 1: take a step (22) from the control c, which has the cost J and the gradient q.

    Return the new control, the state to which it leads from y, and the step size ω.
    Return None if the loop meets its cap.
    """
    p = system.p
    omega = p.omega0
    squared_norm = p.tau * np.sum(q**2)
    for _ in range(MAX_HALVINGS + 1):
        u = project(c - omega * q, p.u_max)
        y_end = system.solve_state(y, u)
        if slice_cost(system, y_end, u) < J - p.gamma * omega * squared_norm:
            return u, y_end, omega
        omega /= 2
    return None


def instantaneous_control(system: System[State]) -> Iterator[Step[State]]:
    """Algorithm 2: steer the system from t = 0 to T, and yield each slice."""
    p = system.p
    y = system.initial_state()
    c: Array = np.zeros((2, p.M))
    for k in range(1, round(p.T / p.tau) + 1):
        y = system.prepare_slice(y)
        y_end = system.solve_state(y, c)  # step 0
        omega = 0.0
        if p.u_max > 0:
            for _ in range(p.gradient_steps):
                q = gradient(system, y, y_end, c)  # steps 1 and 2
                accepted = armijo(system, y, c, slice_cost(system, y_end, c), q)  # steps 3 to 5
                if accepted is None:
                    break
                c, y_end, omega = accepted
        yield Step(k * p.tau, y_end, c, omega)
        y, c = y_end, p.warm_start * c  # step 6, which is (23)
