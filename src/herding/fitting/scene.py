"""The rest of the fitted experiment: a start, a task and a time step that suit the tracks."""

import math
import warnings
from typing import Any

import numpy as np

from herding.experiment.experiment import Experiment
from herding.experiment.limits import step_within
from herding.experiment.settings import merged
from herding.experiment.similarity import scaled_default
from herding.failure import HerdingError
from herding.fitting.drives import Scales
from herding.fitting.forecast import Model
from herding.fitting.windows import Windows
from herding.machine.arrays import Floats
from herding.runs.track import places_at
from herding.simulation.run import run

_LONGEST_RUN = 100  # in horizons of the fit
_TRIALS, _TRIAL_STEPS = 6, 500  # of a time step


def scene_of(windows: Windows, scales: Scales) -> dict[str, Any]:
    """Return the settings of a task like the first drive: from its start to its flock's end."""
    first = np.lexsort([windows.begin, windows.drive])[0]
    drive, sheep = windows.drives[windows.drive[first]], windows.starts[windows.window == first].T
    begin, centre = windows.begin[first] * windows.horizon / 2, sheep[:2].mean(axis=1)
    dogs = [dog.at(np.array(begin)) for dog in windows.dogs[first]] or [centre + 2 * scales.width]
    end = np.nanmean(places_at(drive.sheep, np.array([drive.duration]))[0], axis=0)
    # The paper's weights, for a crowd of the flock's usual width and a run of this length.
    horizon = float(f"{min(drive.duration - begin, _LONGEST_RUN * windows.horizon):.1g}")
    corners = scales.width / math.sqrt(12) * np.array([[-1, 1], [-1, 1], [0, 0], [0, 0]])
    scaled = scaled_default(corners)
    weights = {key: value for key, value in scaled.cost if key.endswith("_weight")}
    weights["variance_weight"] = 0  # a real flock has its own size
    weights["control_weight"] *= horizon / scaled.time.horizon
    visited = np.concatenate([track.places for track in drive.sheep])
    domain = np.transpose(
        [visited.min(axis=0) - 2 * scales.width, visited.max(axis=0) + 2 * scales.width]
    )
    ranges = np.transpose([sheep.min(axis=1), sheep.max(axis=1)])
    top = max(np.hypot(*windows.starts[:, 2:].T).max(), scales.speed)

    def placed(values: Any) -> Any:
        """Return places, rounded to about a thousandth of the flock's width."""
        return np.round(values, 3 - math.floor(math.log10(scales.width))).tolist()

    return {
        "crowd": {
            "size": sheep.shape[1],
            "region": placed(ranges[:2]),
            "velocities": _rounded(ranges[2:]),
        },
        "dogs": {"positions": placed(dogs), "max_speed": _rounded(_dog_speed(windows))},
        "cost": {"destination": placed(end)}
        | {key: _rounded(each) for key, each in weights.items()},
        "time": {"horizon": horizon},
        "solver": {"domain": placed(domain), "velocity_limit": _rounded(2 * top)},
    }


def runnable(
    settings: dict[str, Any], model: Model, horizon: float, longest_step: float
) -> Experiment:
    """Return the experiment with a time step that suits its forces, as a trial run shows.

    The step is at most the fit's, whose forecasts lasted `horizon`, and at most the user's
    `longest_step`.
    """
    span, longest = settings["time"]["horizon"], min(horizon / model.steps, longest_step)
    # Steps like 0.2 or 0.05 still divide the horizon when a user changes that.
    power = math.floor(math.log10(longest))
    round_steps = [float(f"{digit}e{power - k}") for k in range(3) for digit in (5, 2, 1)]
    shorter = [step for step in round_steps if step <= longest * (1 + 1e-9)][:_TRIALS]
    candidates = [
        merged(settings, {"time": {"step": float(f"{step_within(step, span):.14g}")}})
        for step in [longest] * (longest_step < math.inf) + shorter
    ]
    return Experiment(**next((c for c in candidates if _is_accurate(c, model)), candidates[0]))


def _is_accurate(settings: dict[str, Any], model: Model) -> bool:
    """Return whether a run under the paper's controller begins without need of substeps."""
    try:
        experiment = Experiment(**settings | {"controller": {}})
        time = experiment.time
        short = experiment.changed(
            time={"horizon": time.step * min(time.slices, _TRIAL_STEPS)}, output={"frames": 2}
        )
        with warnings.catch_warnings(action="ignore"):
            result = run(short, progress=False, forces=[each.function for each in model.own.forces])
    except HerdingError:
        return False
    return int(result["substeps"].max()) == 1


def _dog_speed(windows: Windows) -> float:
    """Return the speed that the dogs pass for a hundredth of the time, or 0 without dogs."""
    span, speeds = max(windows.horizon / 10, 2 * windows.gap), [np.empty(0)]
    for dog in (dog for drive in windows.drives for dog in drive.dogs):
        speeds.append(np.hypot(*(dog.at(dog.times + span) - dog.places).T) / span)
    return float(np.quantile(every, 0.99)) if len(every := np.concatenate(speeds)) else 0.0


def _rounded(values: Floats | float) -> Any:
    """Return the values as floats or lists of them, with three significant digits."""
    return np.vectorize(lambda value: float(f"{value:.3g}"))(values).tolist()
