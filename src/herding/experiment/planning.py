"""What the planner chooses from an experiment's scales (docs/planner.md has the reasons).

All lengths go with the dogs' *reach*, the range of their potential. All times go with how long the
dogs take to push a sheep that far, or to run round the crowd, or how long the noise takes.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding.experiment.controller_settings import Guess
from herding.experiment.experiment import Experiment, assumed, derived
from herding.experiment.ground import pen_core_of, walk_of
from herding.experiment.potential_settings import potential_of
from herding.experiment.regions import moments_of, placed, shape_of
from herding.experiment.scales import noise_spread, ranges_of, width_of

# These lengths are in units of the reach.
_DRIVE = 4  # a plan lasts as long as it takes to push a sheep so far
_FORESEEN, _DRIFT = 0.9, 1 / 4  # so far the noise may move a sheep in a plan, and between two plans
_SPACING, _SOFTENING = 1 / 3, 0.2  # between the model's sheep, and of its dogs
_LAG = 1 / 2  # a sheep that is so much further from the pen should count e times as much
_SCATTERED = 8  # in a larger scene, the dogs must go and fetch the sheep

_REPLANS = 12  # in the length of one plan
_FEWEST_SHEEP, _MOST_SHEEP = 32, 128
_LOWEST_POWER, _HIGHEST_POWER = 4, 8
# Running at full speed costs these shares of the pen's cost just outside it, and of J1 + J2.
_PEN_SHARE, _OTHER_SHARE = 0.5, 1e-3
_NEVER = 1e30  # the time that a push takes if the dogs have no force


class Choices(NamedTuple):
    """The planner's settings, with none left open. `Planning` explains them."""

    lookahead: int
    commit: int
    model: str
    iterations: int | None  # None if only the budget limits them
    guesses: tuple[Guess, ...]
    control_weight: float
    margin: float
    power: int
    softening: float
    tether: float


class Scales(NamedTuple):
    """The scales of an experiment, as its controller believes them to be."""

    reach: float
    span: float  # the crowd's width, or its distance from the dogs or the pen if that is more
    push_time: float  # in which the dogs push a sheep by their reach, from rest
    drive_time: float  # and `_DRIVE` times as far
    pen_radius: float  # of the largest disc in the pen, or 0 if the cost has no pen
    pen_cost: float  # the pen's cost of a crowd that is just outside it
    other_cost: float  # J1 + J2 at the start


def scales_of(experiment: Experiment) -> Scales:
    """Return an experiment's scales."""
    believed = assumed(experiment)
    crowd, cost, start = believed.crowd, believed.cost, moments_of(believed.crowd.region)
    potential = potential_of(believed.dogs.potential, 1)
    # A potential without a range has only the dogs' first distance to go by.
    distances = np.hypot(*(believed.dogs.positions - start.mean).T)
    reach = float(ranges.shortest if (ranges := ranges_of(potential)) else distances.mean() or 1)
    with np.errstate(all="ignore"):
        times = reach * np.array([1, _DRIVE]) / abs(potential.slope(np.array([reach])))
        if not crowd.is_first_order:  # the time against friction, plus that without any
            times = max(crowd.friction - crowd.propulsion.drive, 0) * times + np.sqrt(2 * times)
    push, drive = np.fmin(times, _NEVER).tolist()
    radius, span = 0.0, max(width_of(start), float(distances.mean()))
    if cost.pen.region and cost.pen.weight:
        core, radius = pen_core_of(experiment)
        radius = radius or shapely.maximum_inscribed_circle(core).length
        span = max(span, core.distance(shapely.Point(start.mean)))
    excess = (1 - cost.variance_ratio) * start.variance
    miss = math.dist(start.mean, cost.destination)
    other = cost.variance_weight / 4 * excess * excess + cost.destination_weight / 2 * miss * miss
    of_pen = cost.pen.weight / 2 * min(radius, reach) ** 2
    return Scales(reach, span, push, drive, radius, of_pen, other)


def choices_of(experiment: Experiment) -> Choices:
    """Return what the planner chooses for an experiment, or what `controller.planning` sets."""
    settings, scales = experiment.controller, scales_of(experiment)
    lookahead, commit, is_short = _lengths(experiment, scales)
    duration = lookahead * experiment.time.step
    blur = float(noise_spread(assumed(experiment).crowd, np.array(duration / 4)))
    softening = max(experiment.dogs.softening, _SOFTENING * scales.reach, min(blur, scales.reach))
    model = settings.model or _model(experiment, scales)
    chosen: dict[str, Any]
    if is_short:  # its cost would drop a run to a far sheep, so the guess alone sends the dogs
        chosen = {"iterations": 3, "guesses": ("assignment",), "control_weight": 0.0}
        chosen |= {"margin": 0.95, "power": 2, "tether": 1.5}
    else:
        chosen = {"iterations": 12, "guesses": _guesses(experiment, scales)}
        chosen |= {"control_weight": _control_weight(experiment, scales, duration)}
        chosen |= {"margin": 0.5, "power": _power(experiment, scales), "tether": 0.0}
    chosen |= {"softening": softening} | ({"iterations": None} if settings.budget else {})
    chosen |= settings.planning.model_dump(exclude_none=True, exclude={"lookahead", "commit"})
    return Choices(lookahead, commit, model, **chosen)


def _lengths(experiment: Experiment, scales: Scales) -> tuple[int, int, bool]:
    """Return the steps of a plan, those of them that are applied, and whether the plan is short.

    It is *short* if the noise ends it before a dog can cross the scene.
    """
    given, budget = experiment.controller.planning, experiment.controller.budget
    time, speed, crowd = experiment.time, experiment.dogs.max_speed, assumed(experiment).crowd
    lengths = np.unique(np.geomspace(1, time.slices, 500).round().astype(int))
    spreads = noise_spread(crowd, lengths * time.step) / scales.reach
    foreseeable, unchecked = (
        int(lengths[spreads <= most].max(initial=1)) for most in (_FORESEEN, _DRIFT)
    )
    radius = math.sqrt(moments_of(crowd.region).variance) + scales.reach
    lap = 2 * math.pi * radius / speed if speed else math.inf
    wanted = math.ceil(min(max(scales.drive_time, lap) / time.step, time.slices))
    is_short = foreseeable < wanted and foreseeable * time.step * speed < scales.span
    lookahead = given.lookahead or max(min(wanted, foreseeable), given.commit or 1)
    lookahead = min(lookahead, time.slices, budget or lookahead)
    commit = given.commit or min(round(lookahead / _REPLANS) or 1, unchecked)
    return lookahead, min(commit, lookahead), is_short


def _model(experiment: Experiment, scales: Scales) -> str:
    """Return the level of a model whose sheep cover the crowd's first region closely enough."""
    side = math.sqrt(shape_of(experiment.crowd.region).area) / (_SPACING * scales.reach)
    size = round(np.clip(side, math.sqrt(_FEWEST_SHEEP), math.sqrt(_MOST_SHEEP)) ** 2)
    return f"N{min(size, experiment.crowd.size) if experiment.solver.kind == 'particles' else size}"


def _control_weight(experiment: Experiment, scales: Scales, duration: float) -> float:
    """Return the σ3 that sets the price on running, for plans of that `duration`."""
    time, speed = experiment.time, experiment.dogs.max_speed
    price = _PEN_SHARE * scales.pen_cost + _OTHER_SHARE * scales.other_cost
    # What a plan can gain goes with the square of its length, if it is too short for a whole drive.
    price *= min(duration / (scales.drive_time or time.step), 1) ** 2
    weight = 2 * price / time.horizon / speed / speed if speed else 0.0
    return max(weight, experiment.cost.control_weight)


def _power(experiment: Experiment, scales: Scales) -> int:
    """Return the power of the sheep's distances to the pen, which grows with the crowd's own."""
    if not scales.pen_radius:
        return 2
    middle = placed(experiment.crowd.region, np.full((2, 1), 0.5))
    (distance,) = walk_of(experiment, *pen_core_of(experiment))(middle)
    return round(float(np.clip(distance / (_LAG * scales.reach), _LOWEST_POWER, _HIGHEST_POWER)))


def _guesses(experiment: Experiment, scales: Scales) -> tuple[Guess, ...]:
    """Return the first guesses, with the most needed first."""
    cost = experiment.cost
    guesses: list[Guess] = ["last_plan", "collect_and_drive"]
    guesses += ["furthest"] if cost.pen.region or cost.destination_weight else []
    guesses += ["assignment"] if scales.span > _SCATTERED * scales.reach else []
    guesses += [] if cost.pen.region else ["instantaneous"]
    return (*guesses, "still")


def as_lookahead(experiment: Experiment) -> Experiment:
    """Return an experiment, with the lookahead that plans on the same model in place of a planner.

    That is what the planner's model is made from, and its memory and time are estimated by.
    """
    if experiment.controller.kind != "planner":
        return experiment
    choices = choices_of(experiment)
    controller = {key: getattr(choices, key) for key in ("lookahead", "commit", "model")}
    passes = (experiment.controller.budget or 0) // choices.lookahead
    controller |= {"max_iterations": choices.iterations or passes // 3 + 1}
    return derived(experiment, controller=controller, dogs={"softening": choices.softening})


def choices_text(experiment: Experiment) -> str:
    """Return the planner's choices as text, by the keys that override them."""
    choices = choices_of(experiment)._asdict()
    if not scales_of(experiment).pen_radius:
        del choices["margin"], choices["power"]
    choices["guesses"] = f"[{', '.join(choices['guesses'])}]"
    return ", ".join(
        f"{key}: {value:.3g}" if isinstance(value, float) else f"{key}: {value}"
        for key, value in choices.items()
        if value is not None
    )
