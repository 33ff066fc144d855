"""The cost and the projected Armijo step in JAX."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from herding import Experiment


def crowd_cost(experiment: Experiment, mean: Any, variance: Any, initial_variance: float) -> Any:
    cost = experiment.cost
    first = cost.variance_weight / 4 * (variance - cost.variance_ratio * initial_variance) ** 2
    second = cost.destination_weight / 2 * ((mean - jnp.array(cost.destination)) ** 2).sum()
    return (first + second) / experiment.time.horizon


def descend(experiment: Experiment, of_crowd: Callable[[Any], Any], guess: Any) -> Any:
    curvature = experiment.cost.control_weight / len(guess)

    def cost(control: Any) -> Any:
        return of_crowd(control) + curvature / 2 * (control**2).sum()

    start, gradient = jax.value_and_grad(cost)(guess)

    def trial(step: Any) -> Any:
        control = guess - step * gradient
        speed = jnp.linalg.norm(control, axis=1, keepdims=True)
        return control * jnp.minimum(1, experiment.dogs.max_speed / speed)

    def rejected(step: Any) -> Any:
        wanted = (
            experiment.controller.sufficient_decrease / step * ((trial(step) - guess) ** 2).sum()
        )
        return (cost(trial(step)) - start > 1e-14 * start - wanted) & (step * curvature > 1e-9)

    return trial(jax.lax.while_loop(rejected, lambda step: step / 2, 1 / curvature))
