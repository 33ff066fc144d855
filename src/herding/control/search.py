"""The best controls for a window, by projected gradients with Barzilai and Borwein's step.

It is the paper's Algorithm 1 over many slices, with two changes. Each slice has a step size of its
own, since a window's first control weighs about H³ times as much as its last. And the first trial
comes from the curvature met in the last iteration, since J3's is no longer all of it.
"""

from typing import NamedTuple

import numpy as np

from herding.arrays import Floats
from herding.control.armijo import project
from herding.control.window import Window
from herding.model.experiment import Experiment
from herding.model.system import State, System

_SHRINK, _MOST_TRIALS = 4, 12
_ROUND_OFF = 64 * np.finfo(float).eps  # of a window's cost, relatively


class Search(NamedTuple):
    """Where the search stands. Nothing else is needed to go on with it."""

    first: int  # the number of the window's first slice
    controls: Floats  # (H, M, 2)
    cost: float
    gradient: Floats
    scales: Floats  # (H, 1, 1): each slice's step size, per unit of `step`
    leverage: float  # what the dogs' speed is worth to the first guess's cost, to first order
    gap: float  # what the best controls could still gain, to first order, over the leverage
    step: float = 1.0  # the next first trial; 0 if the last line search failed
    iterations: int = 0


def begin(system: System, start: State, first: int, guess: Floats, max_speed: float) -> Search:
    window, curvature = Window(system, start, guess), system.cost.control_curvature
    gradient = window.gradient()
    pulls = _lengths(gradient - curvature * guess) + curvature * _lengths(guess)
    # At the speed limit a dog can only turn, and the cost's curvature in that is pull / speed.
    curvatures = curvature + pulls.mean(axis=1)[:, None, None] / (max_speed or 1)
    scales = np.divide(1, curvatures, out=np.zeros_like(curvatures), where=curvatures > 0)
    leverage = max_speed * float(pulls.sum())
    gap = _gap(guess, gradient, max_speed, leverage)
    return Search(first, guess, window.cost, gradient, scales, leverage, gap)


def is_finished(search: Search, experiment: Experiment) -> bool:
    settings = experiment.controller
    spent = search.step == 0 or search.iterations >= settings.max_iterations
    return spent or search.gap <= settings.tolerance


def improved(search: Search, system: System, start: State, experiment: Experiment) -> Search:
    """One iteration, which never raises the cost by more than its round-off."""
    step, max_speed = search.step, experiment.dogs.max_speed
    for _ in range(_MOST_TRIALS):
        controls = project(search.controls - step * search.scales * search.gradient, max_speed)
        window, move = Window(system, start, controls), controls - search.controls
        wanted = experiment.controller.sufficient_decrease * (search.gradient * move).sum()
        if window.cost <= search.cost + wanted + _ROUND_OFF * search.cost:
            break
        step /= _SHRINK
    else:
        return search._replace(step=0.0)

    gradient = window.gradient()
    bend = (move * (gradient - search.gradient)).sum()
    length = np.divide(move**2, search.scales, out=0 * move, where=search.scales > 0).sum()
    return search._replace(
        controls=controls,
        cost=window.cost,
        gradient=gradient,
        gap=_gap(controls, gradient, max_speed, search.leverage),
        step=min(length / bend if bend > 0 else _SHRINK * step, _SHRINK ** (_MOST_TRIALS // 2)),
        iterations=search.iterations + 1,
    )


def _gap(controls: Floats, gradient: Floats, max_speed: float, leverage: float) -> float:
    """Frank and Wolfe's: the most that q · (u − v) can be, for any admissible v."""
    gain = (gradient * controls).sum() + max_speed * _lengths(gradient).sum()
    return max(float(gain), 0.0) / leverage if leverage else 0.0


def _lengths(vectors: Floats) -> Floats:
    lengths: Floats = np.hypot(vectors[..., 0], vectors[..., 1])
    return lengths
