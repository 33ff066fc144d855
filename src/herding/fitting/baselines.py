"""Forecasts that need no model, which the model should beat.

Each takes its velocities over the span of the lead-in that serves it best on the training windows.
"""

from collections.abc import Callable

import numpy as np

from herding.fitting.problem import mean_lengths
from herding.fitting.windows import Windows
from herding.machine.arrays import Floats

STANDS, OWN_VELOCITY = "It stands", "It keeps its velocity"
FLOCKS_VELOCITY, REGRESSION = "It keeps the flock's velocity", "A linear regression"
BASELINES = (STANDS, OWN_VELOCITY, FLOCKS_VELOCITY, REGRESSION)


def baseline_errors(training: Windows, judged: Windows) -> dict[str, Floats]:
    """Return each baseline's errors in the `judged` windows, (R, K, 2), by its name.

    The regression is on a sheep's velocity, the flock's, and the sheep's place in the flock.
    """
    spans = np.unique(np.geomspace(1, training.lead_in - 1, 8).round().astype(int))
    inputs = {span: _inputs(training, span) for span in spans}

    def at_best_span(weights_of: Callable[[Floats, Floats], Floats]) -> Floats:
        weights = {span: weights_of(*inputs[span]) for span in spans}
        best = min(spans, key=lambda k: mean_lengths(_errors(*inputs[k], weights[k]), training)[-1])
        return _errors(*_inputs(judged, best), weights[best])

    own, flocks, _ = np.eye(3)
    return {
        STANDS: moves_to_targets(judged),
        OWN_VELOCITY: at_best_span(lambda *_: own),
        FLOCKS_VELOCITY: at_best_span(lambda *_: flocks),
        REGRESSION: at_best_span(_regression),
    }


def moves_to_targets(windows: Windows) -> Floats:
    """Return the moves from each row's last fix in the lead-in to its targets, (R, K, 2)."""
    return windows.targets - windows.places[:, windows.lead_in - 1, None]


def _inputs(windows: Windows, span: int) -> tuple[Floats, Floats]:
    """Return the three moves that a baseline weighs, (R, K, 2, 3), and the true moves, (R, K, 2).

    A sheep's velocity is over its last `span` gaps, or as many as it has.
    """
    last, rows = windows.lead_in - 1, np.arange(len(windows.times))
    first = np.maximum(last - span, np.isnan(windows.times[:, :last]).sum(axis=1))
    here, now = windows.places[:, last], windows.times[:, last]
    with np.errstate(all="ignore"):
        velocity = (here - windows.places[rows, first]) / (now - windows.times[rows, first])[
            :, None
        ]
    rates = np.stack(
        [velocity, windows.flock_means(velocity), here - windows.flock_means(here)], -1
    )
    delays = windows.times[:, last + 1 :] - now[:, None]
    return rates[:, None] * delays[..., None, None], moves_to_targets(windows)


def _regression(inputs: Floats, moves: Floats) -> Floats:
    """Return the weights of least squares for each lag, (K, 1, 3)."""
    weights = []
    for lag in range(moves.shape[1]):
        are_there = ~np.isnan(moves[:, lag])
        weights.append(np.linalg.lstsq(inputs[:, lag][are_there], moves[:, lag][are_there])[0])
    return np.array(weights)[:, None]


def _errors(inputs: Floats, moves: Floats, weights: Floats) -> Floats:
    errors: Floats = (inputs * weights).sum(axis=-1) - moves
    return errors
