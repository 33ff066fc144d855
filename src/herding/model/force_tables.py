"""This module tabulates a potential's force for the kernels, and measures the table's error."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from herding._compiled.radial import (
    DOUBLINGS,
    PIECES,
    at_piece_ends,
    piece_count,
    tabulated,
    tabulated_with_slope,
)
from herding.model.formula import DISTANCES, kinks_of
from herding.model.pair_sum import FORCE, HESSIAN, Law
from herding.model.potentials import Potential
from herding.utils.arrays import Floats

_ROUND_OFF = 1e-12  # relative to the strongest force within a factor of two in r
_NEARBY_DOUBLINGS = 2  # a factor of two in r is two doublings of r²


class Fit(NamedTuple):
    """A table of Φ'(r)/r, with three measures of it for each doubling of r²."""

    table: Floats
    peaks: Floats  # the largest |Φ'|
    errors: Floats  # the largest error in Φ'
    worst_distances: Floats  # the r at which the error is largest
    is_exact: bool  # whether all errors are round-off


# `typed`, since two kinds of potential with the same numbers are equal as tuples.
@lru_cache(maxsize=8, typed=True)
def force_law(potential: Potential, softening: float = 0.0) -> Law:
    """Return the pair law for ∇Φ(z). Its table has Φ'(r)/r, read at r² = |z|² + softening²."""
    kinks = np.square(np.array(kinks_of(potential), float))
    return Law(FORCE, force_table(potential).table, float(softening) ** 2, kinks)


@lru_cache(maxsize=8, typed=True)
def hessian_law(potential: Potential, softening: float = 0.0) -> Law:
    """Return the pair law for ∇²Φ(z) w, read at r² = |z|² + softening².

    Its table has Φ'(r)/r, with that function's slope in r².
    """
    law = force_law(potential, softening)
    with np.errstate(all="ignore"):
        table = tabulated_with_slope(
            lambda r: potential.slope(r) / r,
            lambda r: (potential.curvature(r) - potential.slope(r) / r) / (2 * r**2),
            piece_count(law.pulls),
            law.kinks.tolist(),
        )
    return law._replace(kind=HESSIAN, pulls=table)


@lru_cache(maxsize=8, typed=True)
def force_table(potential: Potential) -> Fit:
    """Return the coarsest table of Φ'(r)/r that is exact to round-off, or else the finest."""
    kinks = [r * r for r in kinks_of(potential)]
    with np.errstate(all="ignore"):
        for pieces in PIECES:
            table = tabulated(lambda r: potential.slope(r) / r, pieces, kinks)
            r, pulls = at_piece_ends(table, kinks)
            slopes = potential.slope(r)
            peaks = _finite(abs(slopes)).max(axis=(0, 2))
            errors = _finite(abs(pulls * r - slopes)).max(axis=0)
            if _are_round_off(errors, peaks):
                break
        # A step so narrow that no sample of the force sees it still shows in the potential.
        values = potential(r)
        rise = abs(values[1] - values[0]) - 1e-6 * _finite(abs(values)).max(axis=(0, 2))[:, None]
        errors = np.maximum(errors, _finite(rise / (r[1] - r[0]) - 2 * peaks[:, None]))
    worst = np.arange(len(errors)), errors.argmax(axis=1)
    return Fit(table, peaks, errors[worst], r[0][worst], _are_round_off(errors, peaks))


@lru_cache(maxsize=8, typed=True)
def cutoff_of(potential: Potential) -> float:
    """Return a potential's last kink if it has no force beyond that, or else infinity.

    It is 0 for a potential that has no force at all.
    """
    with np.errstate(all="ignore"):
        felt = DISTANCES[potential.slope(DISTANCES) != 0]
    if not len(felt):
        return math.inf if kinks_of(potential) else 0.0  # between two kinks it may hide a force
    return max((r for r in kinks_of(potential) if r >= felt[-1]), default=math.inf)


def first_inaccurate_distance(
    fit: Fit, nearest: float, farthest: float, tolerance: float
) -> float | None:
    """Return the least distance at which the table errs by over the tolerance, or None.

    Each doubling of r² from `nearest` to `farthest` is checked at its worst point. The tolerance is
    relative to the strongest force between half that distance and `farthest`.
    """
    first, last = np.searchsorted(DOUBLINGS, [nearest**2, farthest**2]).clip(1 + _NEARBY_DOUBLINGS)
    strongest = np.maximum.accumulate(fit.peaks[last - 1 :: -1])[::-1]
    doublings = np.arange(first - 1, last)
    missed = doublings[fit.errors[doublings] > tolerance * strongest[doublings - _NEARBY_DOUBLINGS]]
    return float(fit.worst_distances[missed[0]]) if len(missed) else None


def _are_round_off(errors: Floats, peaks: Floats) -> bool:
    """Return whether all errors, (doubling, piece), are round-off beside the nearby forces."""
    padded = np.pad(peaks, _NEARBY_DOUBLINGS)
    nearby = sliding_window_view(padded, 2 * _NEARBY_DOUBLINGS + 1).max(axis=1)
    return bool((errors.max(axis=1) <= _ROUND_OFF * nearby + 1e-200).all())


def _finite(values: Floats) -> Floats:
    """Replace NaN and infinity by 0. Such a force needs no check: it ends the run that meets it."""
    return np.where(np.isfinite(values), values, 0)
