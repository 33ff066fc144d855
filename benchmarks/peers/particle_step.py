"""One controlled particle step in JAX, with the gradient by automatic differentiation.

It has the product's economy: four pair sums, none of them differentiated, and none in the
line search.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from benchmarks.peers.control import crowd_cost, descend
from benchmarks.peers.pair_sums import jax_pulls, jax_sum
from herding import Experiment


def particle_step(experiment: Experiment, initial_variance: float) -> Callable[..., Any]:
    """From (x, v, dogs, guess) to the same after one slice, with the control for the guess."""
    potentials, step = experiment.potentials, experiment.time.step

    def internal(x: Any, v: Any) -> Any:
        return jax_sum(potentials.sheep, x) - experiment.crowd.friction * v

    def of_dogs(x: Any, dogs: Any) -> Any:
        return -jnp.stack(jax_pulls(potentials.dogs, x, dogs.T)).mean(axis=2)

    @jax.jit
    def advance(x: Any, v: Any, dogs: Any, guess: Any) -> Any:
        a1 = internal(x, v) + of_dogs(x, dogs)
        x2, v2 = x + step / 2 * v, v + step / 2 * a1
        internal2 = internal(x2, v2)

        def second(control: Any) -> Any:
            return internal2 + of_dogs(x2, dogs + step / 2 * control)

        def cost(control: Any) -> Any:
            """Stage 4's share of the slice's cost: the control reaches no other."""
            x4 = x + step * (v + step / 2 * second(control))
            return (
                crowd_cost(experiment, x4.mean(axis=1), x4.var(axis=1).sum(), initial_variance) / 6
            )

        control = descend(experiment, cost, guess)
        a2 = second(control)
        x3, v3 = x + step / 2 * v2, v + step / 2 * a2
        a3 = internal(x3, v3) + of_dogs(x3, dogs + step / 2 * control)
        x4, v4 = x + step * v3, v + step * a3
        a4 = internal(x4, v4) + of_dogs(x4, dogs + step * control)
        return (
            x + step / 6 * (v + 2 * v2 + 2 * v3 + v4),
            v + step / 6 * (a1 + 2 * a2 + 2 * a3 + a4),
            dogs + step * control,
            control,
        )

    return advance
