"""The model's forecasts in each window, by the engine's own time steps and forces.

Through the lead-in, a Kalman filter pulls each sheep towards its fixes. So the forecast starts from
a state that the model and all those fixes agree on, and not from a noisy difference of two. The
filter takes each sheep alone, as if its only force were noise.
"""

from typing import NamedTuple

import numpy as np

from herding.compiled.callbacks import Callbacks, call
from herding.compiled.jit import inline, kernel
from herding.compiled.threads import ThreadPool
from herding.experiment.experiment import Experiment, derived
from herding.experiment.groups import Weights
from herding.experiment.step_limits import stable_substeps
from herding.fitting.windows import Batch, Windows
from herding.machine.allocator import Recycler
from herding.machine.arrays import Floats, Integers
from herding.model.state import StepTooLong
from herding.model.user_terms import UserTerms
from herding.particles.stepper import Tape
from herding.particles.trajectory import blank_tape
from herding.simulation.particles import particles_of

_UNKNOWN = 1e6  # the variance of a first place, and of a first move in one gap, over the jitter's


class Model(NamedTuple):
    """All that a forecast depends on, besides the tracks."""

    experiment: Experiment
    own: UserTerms
    steps: int  # in a horizon; an even number
    memory: float  # about how long the filter remembers a fix


class Noise(NamedTuple):
    """A draw of the model's noise. Its `sign` gives the draw or its mirror image."""

    seed: int
    sign: float


class _Filter(NamedTuple):
    """The filter's constants. Variances are in units of the jitter's."""

    fixes: int  # how many of a row's fixes it uses
    step: float
    first_v: float  # the variance of the first velocity
    of_x: float  # the variance that noise adds to x in a unit of time, if sheep have no inertia
    of_v: float  # and that to v, if they have


def forecast(model: Model, windows: Windows, noise: Noise | None = None) -> Floats:
    """Return where the model expects each fix, (R, S, 2), from the lead-in's fixes before it.

    With `noise`, the sheep run freely from their `starts`.
    """
    expected = np.full(windows.places.shape, np.nan)
    step, gap, memory = windows.horizon / model.steps, windows.gap, model.memory
    fixes = 0 if noise else windows.lead_in
    if model.experiment.crowd.is_first_order:
        constants = _Filter(fixes, step, 0.0, gap / memory**2, 0.0)
    else:
        constants = _Filter(fixes, step, _UNKNOWN / gap**2, 0.0, gap / memory**4)
    for batch in windows.batches(model.steps):
        _fill_batch(model, windows, batch, constants, noise, expected[batch.rows])
    return expected


def errors_of(model: Model, windows: Windows) -> Floats:
    """Return the model's forecasts less the targets, (R, K, 2), with NaN where there is none."""
    return forecast(model, windows)[:, windows.lead_in :] - windows.targets


def _fill_batch(
    model: Model,
    windows: Windows,
    batch: Batch,
    constants: _Filter,
    noise: Noise | None,
    out: Floats,
) -> None:
    """Write the forecasts of a batch's rows to `out`."""
    count, steps = batch.paths.shape[:2]
    size = len(out) // count
    starts = windows.starts[batch.rows].reshape(count, size, 4).transpose(0, 2, 1).copy()
    crowd = {"size": size} | ({"seed": noise.seed} if noise else {"noise": 0})
    experiment = derived(
        model.experiment,
        crowd=crowd,
        dogs={"positions": batch.paths[0, 0, 0].tolist()},
        time={"horizon": constants.step, "step": constants.step},
    ).model_copy(update={"cost": Weights()})
    if stable_substeps(experiment) > 1:
        raise StepTooLong("The forecasts' steps are too long for these forces.")
    system = particles_of(experiment, ThreadPool(1), sheep=starts[0], own=model.own)
    stepper, kicks = system.stepper, [np.empty((count, 0, 2, 2, 0))] * 2
    if noise and stepper.noise:
        draws = stepper.noise.kicks(
            system.start._replace(step=batch.rows.start * steps), count * steps
        )
        for k, draw in enumerate(draws):
            if len(draw):
                kicks[k] = noise.sign * draw.reshape(count, steps, 2, 2, size)
    tape = blank_tape(system.start, batch.paths[0], Recycler(), stepper.has_mirrors)
    given = batch.first_steps, batch.paths, starts, kicks[0], kicks[1]
    fixes = windows.times[batch.rows] / constants.step, windows.places[batch.rows]
    work = np.empty((2, 2, size)), np.empty((size, 3))
    _run_windows(stepper.runs, tape, constants, *given, *fixes, *work, out)


@kernel
def _run_windows(
    runs: Callbacks,
    blank: Tape,
    constants: _Filter,
    first_steps: Integers,
    paths: Floats,
    starts: Floats,
    noise_before: Floats,
    noise_after: Floats,
    times: Floats,
    places: Floats,
    sums: Floats,
    covariances: Floats,
    expected: Floats,
) -> None:
    """Run each window step by step, with the filter between the steps. `times` are in steps."""
    size, steps, stages, ends = len(blank.masses), paths.shape[1], blank.stages, blank.ends
    for w in range(len(paths)):
        given = blank.kind, blank.masses, paths[w], stages, ends, blank.errors, blank.mirrors
        tape = Tape(first_steps[w], *given)
        for i in range(size):
            covariances[i, 0], covariances[i, 1], covariances[i, 2] = _UNKNOWN, 0, constants.first_v
            for k in range(4):
                stages[0, 0, k >> 1, k & 1, i] = starts[w, k, i]
        for step in range(steps):
            call(runs, tape, 4 * step, 4 * step + 4, 0, sums, noise_before[w], noise_after[w])
            for i in range(size):
                row = w * size + i
                _meet_fixes(
                    tape, constants, step, i, times[row], places[row], covariances[i], expected[row]
                )


@inline
def _meet_fixes(
    tape: Tape,
    constants: _Filter,
    step: int,
    i: int,
    times: Floats,
    places: Floats,
    covariance: Floats,
    expected: Floats,
) -> None:
    """Write where sheep i is expected at its fixes in a step, and correct it by the lead-in's.

    Within the step it follows the parabola that has the step's first velocity and both its ends.
    The `covariance` is that of x with x, x with v, and v with v, along either axis.
    """
    tau, of_x, of_v = constants.step, constants.of_x, constants.of_v
    xx, xv, vv = covariance[0], covariance[1], covariance[2]
    xx += tau * (2 * xv + tau * vv + of_x + of_v * tau * tau / 3)
    xv, vv = xv + tau * (vv + of_v * tau / 2), vv + tau * of_v
    start, end, last = tape.stages[step, 0], tape.ends[step], len(tape.ends) - 1
    following = tape.stages[min(step + 1, last), 0]
    for fix in range(len(times)):
        share = times[fix] - step
        if not (
            (share > 1e-3 or (step == 0 and share > -1)) and (share <= 1 + 1e-3 or step == last)
        ):
            continue
        delay = (1 - share) * tau
        with_x, with_v = xx - delay * xv, xv - delay * vv
        variance = with_x - delay * with_v + 1 + abs(delay) * (of_x + of_v * delay * delay / 3)
        for axis in range(2):
            x, move = start[0, axis, i], tau * start[1, axis, i]
            place = x + share * (move + share * (end[0, axis, i] - x - move))
            if fix < constants.fixes:  # with the corrections by the step's earlier fixes
                place += following[0, axis, i] - end[0, axis, i]
                place -= delay * (following[1, axis, i] - end[1, axis, i])
                surprise = (places[fix, axis] - place) / variance
                following[0, axis, i] += with_x * surprise
                following[1, axis, i] += with_v * surprise
            expected[fix, axis] = place
        if fix < constants.fixes:
            xx, xv = xx - with_x * with_x / variance, xv - with_x * with_v / variance
            vv -= with_v * with_v / variance
    covariance[0], covariance[1], covariance[2] = xx, xv, vv
