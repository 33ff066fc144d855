"""The search for a plan's best controls: the paper's Algorithm 1 with the steps of L-BFGS.

Each control lies in the disc of the speed limit. SciPy's L-BFGS-B knows only boxes, and cannot be
stopped and resumed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from herding._compiled.arrays import inner
from herding.model.dogs import lengths
from herding.model.rollout import Rollout
from herding.model.system import State, System
from herding.utils.arrays import Floats

_REMEMBERED = 50  # iterations
GRADIENT_PASSES = 3  # the work of a cost with its gradient, over that of the cost alone
_SHRINK, _MAX_TRIALS = 4, 12
_ROUND_OFF = 64 * np.finfo(float).eps  # of a plan's cost, relatively

# This share of the slice's mean slope is added to each dog's, so that no dog takes wild steps.
_SLOPE_FLOOR = 0.01


class Search(NamedTuple):
    """The state of the search for one plan. Nothing else is needed to go on with it."""

    first: int  # the number of the plan's first slice
    last: Floats  # (M, 2): the dogs' velocities before that slice
    controls: Floats  # (H, M, 2)
    cost: float
    gradient: Floats
    memory: Floats  # (n, 2, H, M, 2): the latest moves, and the gradient's changes over them
    anchor: Floats  # (M, 2): the guess's mean control, to which a plan may be tethered
    work: int  # the steps that it has taken, where one of the adjoint counts as two
    effect: float = 0.0  # what the dogs' speed is worth to the first guess's cost, to first order
    gap: float = 0.0  # what other controls could still gain, to first order, over that effect
    iterations: int = 0
    is_stuck: bool = False
    substeps: int = 1  # of its rollouts' steps


@dataclass(frozen=True)
class Optimiser:
    """Minimises a rollout's cost over its controls, one iteration at a time."""

    system: System
    sufficient_decrease: float
    tolerance: float  # of the gap
    max_iterations: float
    first_effort: int = 1  # the plan at step 0 gets so many times those iterations
    budget: float = math.inf  # the most work of one search
    # A plan whose dogs end far from where the guess takes them pays so much of the dogs' effect.
    tether: float = 0.0

    def begin(
        self, start: State, last: Floats, guess: Floats, work: int, before: Search | None = None
    ) -> Search:
        """Return a search that stands at the `guess`, (H, M, 2).

        The cost curves much as it did for the plan `before`, so that search's memory is kept.
        `work` is what the guess has taken.
        """
        rollout = Rollout(self.system, start, guess, last)
        gradient, of_control = rollout.gradient(), self.system.cost.control_curvature * guess
        effect = sum(map(self.system.dogs.most_gain, (gradient - of_control, of_control)))
        gap, memory = self._gap(guess, gradient, effect), np.empty((0, 2, *guess.shape))
        if before is not None and before.controls.shape == guess.shape:
            memory = before.memory
        work += GRADIENT_PASSES * len(guess)
        return Search(
            first=start.step,
            last=last,
            controls=guess,
            cost=rollout.cost,
            gradient=gradient,
            memory=memory,
            anchor=guess.mean(axis=0),
            work=work,
            effect=effect,
            gap=gap,
        )

    def is_finished(self, search: Search) -> bool:
        most = self.max_iterations * (1 if search.first else self.first_effort)
        is_spent = search.is_stuck or search.iterations >= most or not self._trials_left(search)
        return is_spent or search.gap <= self.tolerance

    def improved(self, search: Search, start: State) -> Search:
        """Return the search after one iteration, which raises the cost by round-off at most."""
        rollout, passes = self._line_search(search, start)
        if rollout:
            passes += GRADIENT_PASSES - 1
        search = search._replace(work=search.work + passes * len(search.controls))
        if rollout is None:  # the memory may have misled it: without, the step is surely downhill
            return search._replace(memory=search.memory[:0], is_stuck=len(search.memory) == 0)
        price, pull = self._tether(search, rollout.controls)
        gradient = rollout.gradient() + pull
        latest = [rollout.controls - search.controls, gradient - search.gradient]
        return search._replace(
            controls=rollout.controls,
            cost=rollout.cost + price,
            gradient=gradient,
            memory=np.concatenate([search.memory, [latest]])[-_REMEMBERED:],
            gap=self._gap(rollout.controls, gradient, search.effect),
            iterations=search.iterations + 1,
        )

    def _tether(self, search: Search, controls: Floats) -> tuple[float, Floats | float]:
        """Return the price of the dogs' ending away from the guess's places, and its gradient."""
        if not self.tether:
            return 0.0, 0.0
        speed, weight = self.system.dogs.max_speed, self.tether * search.effect / len(search.anchor)
        off = (controls.mean(axis=0) - search.anchor) / speed
        return weight / 2 * float((off * off).sum()), weight * off / (speed * len(controls))

    def _trials_left(self, search: Search) -> int:
        """Return how many rollouts a line search may try, and still afford a gradient."""
        passes = (self.budget - search.work) / len(search.controls)
        return max(int(min(passes - (GRADIENT_PASSES - 1), _MAX_TRIALS)), 0)

    def _line_search(self, search: Search, start: State) -> tuple[Rollout | None, int]:
        """Return the first rollout along the projected step that passes Armijo's test, if any.

        The second result is the number of rollouts that were tried.
        """
        dogs, curvature = self.system.dogs, self.system.cost.control_curvature
        step = newton_step(
            search.controls, search.gradient, search.memory, curvature, dogs.max_speed
        )
        tried = 0
        for trial in range(self._trials_left(search)):
            controls = dogs.admissible(search.controls + step / _SHRINK**trial)
            if (slope := (search.gradient * (controls - search.controls)).sum()) < 0:
                rollout, tried = Rollout(self.system, start, controls, search.last), tried + 1
                allowed = _ROUND_OFF * abs(search.cost) + self.sufficient_decrease * slope
                if rollout.cost + self._tether(search, controls)[0] <= search.cost + allowed:
                    return rollout, tried
        return None, tried

    def _gap(self, controls: Floats, gradient: Floats, effect: float) -> float:
        """Return the Frank–Wolfe gap, the largest q · (u − v) for admissible v, over `effect`."""
        gain = (gradient * controls).sum() + self.system.dogs.most_gain(gradient)
        return max(float(gain), 0.0) / effect if effect else 0.0


def newton_step(
    controls: Floats,
    gradient: Floats,
    memory: Floats,
    control_curvature: float,
    max_speed: float,
) -> Floats:
    """Return the L-BFGS step from `controls`, (H, M, 2), for H slices and M dogs.

    `memory`, (k, 2, H, M, 2), has the latest k moves, oldest first, each with the gradient's change
    over it. `control_curvature` is the second derivative of the control's own cost, J3.
    """
    # A dog that presses against the speed limit can only turn. The limit's circle then adds
    # curvature to the cost.
    heading = controls / max_speed
    pressure = -(gradient * heading).sum(axis=-1, keepdims=True)
    is_active = (lengths(heading) > 1 - 1e-9) & (pressure > 0)
    normals = np.where(is_active, heading, 0)
    limit_curvature = np.where(is_active, pressure / max_speed, 0)

    def tangential(vectors: Floats) -> Floats:
        """Return the vectors without their radial part, for the dogs that press on the limit."""
        outward = vectors[..., :1] * heading[..., :1] + vectors[..., 1:] * heading[..., 1:]
        return vectors - normals * outward

    # The initial Hessian is diagonal, with such a curvature for each dog and slice, since their
    # gradients differ by many powers of ten. Where the crowd's part of the gradient is faint, only
    # J3's curvature is left, which gives the instantaneous controller's step.
    crowd_slopes = lengths(gradient - control_curvature * controls)
    crowd_slopes += _SLOPE_FLOOR * crowd_slopes.mean(axis=1, keepdims=True)
    curvatures = np.maximum(control_curvature + crowd_slopes / max_speed, np.finfo(float).tiny)

    moves, plan = tangential(memory[:, 0]), (1, 2, 3)  # the axes of one plan
    changes = tangential(memory[:, 1]) + limit_curvature * moves
    products = np.sum(moves * changes, axis=plan)
    sizes = np.sum(moves**2 * curvatures, axis=plan) * np.sum(changes**2 / curvatures, axis=plan)
    are_convex = products > 1e-8 * np.sqrt(sizes)
    flat = (each[are_convex].reshape(-1, controls.size // 2, 2) for each in (moves, changes))
    pairs = list(zip(*flat, products[are_convex], strict=True))

    step, alphas = -tangential(gradient).reshape(-1, 2), []
    for move, change, product in reversed(pairs):
        alphas.append(inner(move, step) / product)
        step -= alphas[-1] * change
    step /= curvatures.reshape(-1, 1)
    for (move, change, product), alpha in zip(pairs, reversed(alphas), strict=True):
        step += (alpha - inner(change, step) / product) * move
    return step.reshape(controls.shape)
