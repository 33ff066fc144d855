"""A fit's notes: what was fitted, its verdict, and what to know before trusting it."""

import math
from collections.abc import Iterator

import pandas as pd

from herding.failure import roughly
from herding.fitting.drives import Scales
from herding.fitting.estimate import Estimate
from herding.fitting.judging import WITHOUT_DOGS, at_horizon, verdict
from herding.fitting.knowledge import Curve
from herding.fitting.search import STEP_TOLERANCE

_LITTLE = 0.1  # of the error: a dog's term that may save less than this is not well known
_EXCESS = 1.5  # a flock that strays so many times further than its noise explains is reported


def notes_on(
    estimate: Estimate, scales: Scales, forecasts: pd.DataFrame, curves: list[Curve]
) -> list[str]:
    """Return the notes on an estimate, with the account first and the verdict second."""
    return [
        _account(estimate, scales),
        verdict(forecasts)[1],
        *_dog_notes(forecasts),
        *_unseen_notes(curves),
        *_warnings(estimate),
    ]


def _account(estimate: Estimate, scales: Scales) -> str:
    """Return a sentence on what was fitted, and how."""
    windows = estimate.solution.problem.windows
    drives, dogs = len(windows.drives), max(map(len, windows.dogs))
    kind = "without" if estimate.model.experiment.crowd.is_first_order else "with"
    unit = {drive.source.length_unit for drive in windows.drives} - {""}
    units = "".join(f" Lengths are in {each}." for each in unit)
    units += " Times are in frames." * windows.drives[0].source.counts_frames
    return (
        f"Fitted {scales.size} sheep {kind} inertia and {dogs or 'no'} dog{'s' * (dogs > 1)} to "
        f"{drives} drive{'s' * (drives > 1)}, by {len(windows)} forecasts over a time of "
        f"{windows.horizon:.3g}. The intervals come from resampling {len({*windows.block})} "
        f"blocks. A fix jitters by about {roughly(estimate.noise.strengths()[1])}.{units}"
    )


def _dog_notes(table: pd.DataFrame) -> Iterator[str]:
    """Yield a warning for whoever would plan on a model whose forecasts hardly need the dog."""
    rows = at_horizon(table)
    if WITHOUT_DOGS in rows.index and not rows.loc[WITHOUT_DOGS, "low"] > _LITTLE:
        yield (
            "The forecasts are nearly as good without the dog, so these tracks say little about "
            "how it moves the sheep. A plan on this model may fail. Record a dog that varies its "
            "distance and side, or try crowd.dynamics=first_order."
        )


def _unseen_notes(curves: list[Curve]) -> Iterator[str]:
    """Yield for each potential a sentence on the distances at which the tracks never show it."""
    subjects = {"Between two sheep": "Two sheep", "From a dog": "A dog and a sheep"}
    for curve in (each for each in curves if each.title in subjects):
        parts = [
            f"over {roughly(low)}"
            if high == math.inf
            else f"{roughly(low)} to {roughly(high)}"
            if low
            else f"under {roughly(high)}"
            for low, high in curve.unseen
        ]
        yield (
            f"{subjects[curve.title]} were never seen {' or '.join(parts)} apart. There their "
            "force is only the formula's guess."
        )


def _warnings(estimate: Estimate) -> Iterator[str]:
    """Yield what else the user should know before trusting an estimate."""
    solution = estimate.solution
    if any(each.is_net_friction for each in solution.problem.parameters):
        yield (
            "No tracks can tell crowd.friction and crowd.propulsion.drive apart, since only their "
            "difference acts. So the smaller is held at 0."
        )
    if estimate.noise.excess > _EXCESS:
        yield (
            f"The flock as a whole strays {roughly(estimate.noise.excess)} times as far from its "
            "forecasts as the noise explains. Something that the model lacks moves them all."
        )
    if not solution.has_settled:
        yield "The search had not settled when it ended. Fit again, with this result as the start."
    if not solution.step_error <= STEP_TOLERANCE:
        yield (
            f"Halving the finest time step still changes the forecasts by "
            f"{roughly(100 * solution.step_error)} % of their error. Give a shorter --horizon, or "
            "smoother forces."
        )
