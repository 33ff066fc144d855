"""The three measures of a flock that studies of real animals report (docs/tracks.md).

Sheep are given as arrays (frames, sheep, 2), with NaN for a sheep that a frame lacks.
"""

import warnings

import numpy as np

from herding.machine.arrays import Floats

MEASURES = ("cohesion", "polarisation", "elongation")


def shape_measures(places: Floats, times: Floats) -> dict[str, Floats]:
    """Return each measure in each frame, or NaN where it has no meaning.

    `cohesion` is the sheep's mean distance to their centre, `polarisation` the length of their mean
    unit heading, and `elongation` the flock's extent along its mean velocity over that across it. A
    sheep's velocity is its move to the next frame.
    """
    z = places[..., 0] + 1j * places[..., 1]
    with warnings.catch_warnings(action="ignore"):  # about empty frames, and sheep at rest
        v = np.diff(z, axis=0, append=np.nan) / np.diff(times, append=np.nan)[:, None]
        offsets = z - np.nanmean(z, axis=1, keepdims=True)
        heading = np.nanmean(v, axis=1, keepdims=True)
        turned = offsets * abs(heading) / heading
        along, across = (np.nanmax(a, 1) - np.nanmin(a, 1) for a in (turned.real, turned.imag))
        values = np.nanmean(abs(offsets), 1), abs(np.nanmean(v / abs(v), 1)), along / across
    return {
        name: np.where(np.isfinite(each), each, np.nan)
        for name, each in zip(MEASURES, values, strict=True)
    }
