"""The estimate of the error that the steps' length causes in a run of sheep (docs/methods.md).

A stepper leaves each sheep's error of each step on the tape: in its velocity, or without inertia in
its position. Call that quantity the sheep's *value*. The estimate is the largest of three:

- The worst sheep's error, against the spread of the crowd's values. A sheep's errors add up in
  squares. That covers errors which add up linearly too, such as RK4's damping, since those are
  smaller than the embedded method's by two powers of the step.
- The bias that a noisy step has in the crowd's variance.
- The way of the fastest sheep in one step, against the shortest range of a force. A longer step
  could jump over that force without a trace.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from herding._compiled.jit import inline, kernel
from herding.model.system import MAX_ERROR, StepError
from herding.particles.stepper import Stepper, Tape
from herding.utils.arrays import Floats

# The limits of the noise's bias. One is for the variance of the positions. The others are for that
# of the velocities: under velocity-dependent forces, and in collisions, which are chaotic anyway.
_MAX_BIAS, _MAX_DRAG_BIAS, _MAX_COLLISION_BIAS = 0.007, 0.02, 0.05
_BIAS_MEMORY = 20  # steps over which that is averaged: one dog's pass over a sheep is soon over
_FIRST_ORDER_MEMORY = 1000  # steps, or sheep that tremble on a cusp would add up errors for ever
# The worst sheep, and the average one, may also err by these shares of what the noise has done.
_WORST_OF_NOISE, _MEAN_OF_NOISE = 1.0, 0.1
_LEAST_SPREAD = 0.01  # of the values' size, for sheep that all move alike
_NEGLIGIBLE = 1e-7  # of the shortest length: a step's error in position that never counts


class Scene(NamedTuple):
    """What the estimate needs to know of the experiment."""

    shortest_range: float  # of the forces; it may be infinite
    centre: Floats  # (2,): the crowd's first mean


class _Constants(NamedTuple):
    has_inertia: bool
    step: float
    sigma: float
    memory: float  # the share of a squared error that is left after a step
    shortest_range: float
    origin_x: float  # from which the values are measured
    origin_y: float
    drag_bias: float  # of the noise, under alignment and propulsion


class ErrorEstimate:
    """The estimate for the tapes of one stepper."""

    def __init__(self, stepper: Stepper, scene: Scene) -> None:
        self._stepper, self._scene = stepper, scene

    def __call__(self, tape: Tape, before: StepError) -> tuple[Floats, StepError]:
        """Return the estimate after each step, and what to remember after the last."""
        squares = before.of_sheep.copy() if len(before.of_sheep) else np.zeros(len(tape.masses))
        scalars, errors = map(float, before[1:]), np.empty(len(tape.ends))
        before, sigma = StepError(squares, *scalars), self._stepper.sigma or None
        return errors, _estimate(self._constants, sigma, tape, before, errors)

    @cached_property
    def _constants(self) -> _Constants:
        stepper, scene = self._stepper, self._scene
        if stepper.has_inertia:
            memory, origin = math.exp(-2 * abs(stepper.forces.drag) * stepper.step), np.zeros(2)
        else:
            memory, origin = 1 - 1 / _FIRST_ORDER_MEMORY, scene.centre
        return _Constants(
            has_inertia=stepper.has_inertia,
            step=stepper.step,
            sigma=stepper.sigma,
            memory=memory,
            shortest_range=scene.shortest_range,
            origin_x=float(origin[0]),
            origin_y=float(origin[1]),
            drag_bias=stepper.noise.bias if stepper.noise else 0.0,
        )


@kernel
def _estimate(
    c: _Constants, sigma: float | None, tape: Tape, before: StepError, out: Floats
) -> StepError:
    """Write the estimate after each step to `out`, and return what to remember after the last.

    It overwrites the sheep's summed squares in `before`. The crowd's error is the noise's bias.
    Without noise `sigma` is None, so that numba leaves out the code for it.
    """
    squares, bias, size, widest, noise_variance = before
    for step in range(len(out)):
        end, errors = tape.ends[step], tape.errors[step]
        x, y, variance = _moments(end[1] if c.has_inertia else end[0])
        size = _larger(math.sqrt((x - c.origin_x) ** 2 + (y - c.origin_y) ** 2 + variance), size)
        widest = _larger(math.sqrt(variance), widest)
        noise_variance = c.memory * noise_variance + 2 * c.sigma**2 * c.step
        spread = _larger(widest, _LEAST_SPREAD * size)

        # An error that all sheep share counts against the values' size, and not their spread.
        common_x, common_y, _ = _moments(errors)
        discount = 1 - spread / size if size else 0.0
        worst = total = 0.0
        for i in range(len(squares)):
            ex, ey = errors[0, i] - discount * common_x, errors[1, i] - discount * common_y
            squares[i] = c.memory * squares[i] + ex * ex + ey * ey
            worst, total = _larger(squares[i], worst), total + squares[i]
        allowed, noise = _allowed_error(c, end[0], spread), math.sqrt(noise_variance)
        of_worst = math.sqrt(worst) / (allowed + _WORST_OF_NOISE * noise)
        of_mean = math.sqrt(total / len(squares)) / (allowed + _MEAN_OF_NOISE * noise)

        of_bias, stride = 0.0, c.step * _top_speed(end[1])
        if sigma is not None and c.has_inertia:
            share = min(noise_variance / variance, 1.0) if variance else 1.0
            now = share * _inertial_bias(tape.stages[step], noise_variance)
            bias += (now - bias) / _BIAS_MEMORY
            # However stiff a well is, the variance in it errs by τ²/3 of the velocities' variance.
            in_well = c.step**2 * noise_variance / 6 / _least_variance(end[0])
            in_position = min(2 * bias, in_well) / _MAX_BIAS
            of_bias = max(in_position, bias / _MAX_COLLISION_BIAS, c.drag_bias / _MAX_DRAG_BIAS)
        elif sigma is not None:
            bias += (_first_order_bias(c, tape.stages[step], errors) - bias) / _BIAS_MEMORY
            of_bias, stride = bias / _MAX_BIAS, stride + c.sigma * math.sqrt(c.step)
        excess = max(of_worst, of_mean, of_bias, stride / (2 * c.shortest_range))
        out[step] = MAX_ERROR * excess + 0 * (size + total)  # NaN unless those two are finite
    return StepError(squares, bias, size, widest, noise_variance)


@inline
def _allowed_error(c: _Constants, positions: Floats, spread: float) -> float:
    """Return the error that a sheep without noise may have, if the values have that `spread`."""
    length = c.shortest_range
    if math.isinf(length):
        length = math.sqrt(_moments(positions)[2]) or 1.0
    # The second part is for a crowd at rest, which has no spread to go by when a force sets in.
    if c.has_inertia:
        return MAX_ERROR * spread + _NEGLIGIBLE * length / c.step
    return MAX_ERROR * (min(spread, c.shortest_range) + _LEAST_SPREAD * length)


@inline
def _inertial_bias(stages: Floats, noise_variance: float) -> float:
    """Return the relative error of the energy that the noise puts in, as one step shows it.

    That is ω²τ²/3, where ω² is the potential's mean curvature. In equilibrium ω² = <F²> / <v²>,
    and the force F is the part of the acceleration that is not correlated with the velocity. One
    more sheep with the `noise_variance` is counted, since a few sheep may all be slow by chance.
    """
    first, second = stages[0, 1], stages[1, 1]  # the velocities at the step's start and middle
    size, vv, va, aa = first.shape[1], 0.0, 0.0, 0.0
    means, later_means = _moments(first), _moments(second)  # numba's `mean` is slow to load
    for axis in range(2):
        mean, later_mean = means[axis], later_means[axis]
        if size == 1:
            mean = later_mean = 0.0
        for i in range(size):
            v = first[axis, i] - mean
            a = 2 * (second[axis, i] - later_mean - v)  # times τ
            vv, va, aa = vv + v * v, va + v * a, aa + a * a
    return (aa - va * va / vv) / (vv + noise_variance) / 3 if vv else 0.0


@inline
def _first_order_bias(c: _Constants, stages: Floats, errors: Floats) -> float:
    """Do the same without inertia. In a well it is about 4/9 of the squared error over σ²τ."""
    size, of_errors, of_moves = errors.shape[1], 0.0, 0.0
    for i in range(size):
        of_errors += errors[0, i] ** 2 + errors[1, i] ** 2
        of_moves += c.step**2 * (stages[0, 1, 0, i] ** 2 + stages[0, 1, 1, i] ** 2)
    return 8 * of_errors / max(of_moves, 18 * size * c.sigma**2 * c.step)


@inline
def _moments(values: Floats) -> tuple[float, float, float]:
    """Return the mean of some vectors, (2, N), and their mean squared distance from it."""
    size, x, y, squares = values.shape[1], 0.0, 0.0, 0.0
    for i in range(size):
        x, y = x + values[0, i], y + values[1, i]
    x, y = x / size, y / size
    for i in range(size):
        squares += (values[0, i] - x) ** 2 + (values[1, i] - y) ** 2
    return x, y, squares / size


@inline
def _least_variance(points: Floats) -> float:
    """Return the variance of some points, (2, N), in the direction in which it is least."""
    mean_x, mean_y, variance = _moments(points)
    stretch = shear = 0.0
    for i in range(points.shape[1]):
        x, y = points[0, i] - mean_x, points[1, i] - mean_y
        stretch, shear = stretch + x * x - y * y, shear + 2 * x * y
    difference: float = math.hypot(stretch, shear) / points.shape[1]  # of the two eigenvalues
    return abs(variance - difference) / 2


@inline
def _top_speed(velocities: Floats) -> float:
    square = 0.0
    for i in range(velocities.shape[1]):
        square = _larger(velocities[0, i] ** 2 + velocities[1, i] ** 2, square)
    return math.sqrt(square)


@inline
def _larger(first: float, second: float) -> float:
    """Return the larger number, or the first if that is NaN."""
    return second if second > first else first
