"""Finding the potential's formula that has made a run overflow."""

import numpy as np

from herding.experiment.experiment import Experiment, model_of
from herding.experiment.potential_settings import potential_of
from herding.experiment.regions import bounds_of

_NEAREST, _FARTHEST = 1e-4, 10  # distances that a run may meet, as multiples of `_size_of`


def overflow_message(experiment: Experiment) -> str | None:
    """Return a message on the first potential's formula that overflows, or None if none does.

    Each formula is evaluated at the distances that a run may meet. NaN counts as an overflow.
    """
    for prefix, each in (("", experiment), ("controller.assumes.", model_of(experiment))):
        for name in ("crowd", "dogs") if each else ():
            settings = getattr(each, name).potential
            if not settings.formula:
                continue
            distances = _size_of(experiment) * np.geomspace(_NEAREST, _FARTHEST, 1000)
            for r in distances[~np.isfinite(potential_of(settings)(distances))]:
                return (
                    f"{prefix}{name}.potential.formula overflows, or has no value, at r = {r:.3g}. "
                    "Write it so that each of its parts stays under 1e308 at every distance."
                )
    return None


def _size_of(experiment: Experiment) -> float:
    """Return the diagonal of the box round the crowd, the dogs and any grid."""
    corners = [*bounds_of(experiment.crowd.region).T, *experiment.dogs.positions]
    if experiment.solver.kind == "mean_field":
        corners += [*np.transpose(experiment.solver.domain)]
    return float(np.hypot(*np.ptp(corners, axis=0))) or 1.0
