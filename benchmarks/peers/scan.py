"""A run's cost and gradient in JAX: a scan over Runge–Kutta steps, differentiated in reverse."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from benchmarks.peers.control import crowd_cost
from herding import Experiment
from herding.utils.arrays import Floats


def scan_gradient(
    experiment: Experiment, positions: Floats, velocities: Floats, recomputes: bool
) -> Callable[[Floats], Any]:
    """Return what `herding.gradient` is for the paper's model, with sheep of the shape (N, 2).

    If `recomputes` is true, the reverse pass takes each step again instead of storing its pairs.
    """
    potentials, step = experiment.potentials, experiment.time.step
    first_variance, curvature = positions.var(axis=0).sum(), experiment.cost.control_weight

    def force(potential: Any, x: Any, sources: Any, diagonal: Any = 0.0) -> Any:
        dx, dy = x[0][:, None] - sources[0], x[1][:, None] - sources[1]
        r = jnp.sqrt(dx * dx + dy * dy + diagonal)  # a sheep's offset from itself is 0 at any r
        far, near = 1 / potential.attraction_range, 1 / potential.repulsion_range
        slope = potential.attraction * far * jnp.exp(-far * r)
        pull = (slope - potential.repulsion * near * jnp.exp(-near * r)) / r
        return -jnp.stack([(pull * dx).mean(axis=1), (pull * dy).mean(axis=1)])

    def rates(x: Any, v: Any, dogs: Any) -> Any:
        own = force(potentials.sheep, x, x, jnp.eye(x.shape[1])) - experiment.crowd.friction * v
        cost = crowd_cost(experiment, x.mean(axis=1), x.var(axis=1).sum(), first_variance)
        return own + force(potentials.dogs, x, dogs.T), cost

    def advance(state: Any, control: Any) -> Any:
        x, v, dogs = state
        a1, c1 = rates(x, v, dogs)
        a2, c2 = rates(x + step / 2 * v, v2 := v + step / 2 * a1, dogs + step / 2 * control)
        a3, c3 = rates(x + step / 2 * v2, v3 := v + step / 2 * a2, dogs + step / 2 * control)
        a4, c4 = rates(x + step * v3, v4 := v + step * a3, dogs + step * control)
        x, v = x + step / 6 * (v + 2 * (v2 + v3) + v4), v + step / 6 * (a1 + 2 * (a2 + a3) + a4)
        return (x, v, dogs + step * control), (c1 + 2 * (c2 + c3) + c4) / 6

    def cost(controls: Any) -> Any:
        start = positions.T, velocities.T, jnp.array(experiment.dogs.positions)
        _, costs = jax.lax.scan(jax.checkpoint(advance) if recomputes else advance, start, controls)
        return step * (costs.sum() + curvature / controls.shape[1] / 2 * (controls**2).sum())

    compiled = jax.jit(jax.value_and_grad(cost))
    return lambda controls: jax.block_until_ready(compiled(controls))
