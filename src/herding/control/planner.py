"""The planner: a lookahead that chooses its own settings, and starts from the best of some guesses.

A guess is what a rule does on the model, from now on or after the rest of the last plan. The search
only descends, so on the model no plan costs more than any of its guesses.

In its choices, all lengths go with the dogs' *reach*, the range of their potential. All times go
with how long the dogs take to push a sheep that far, or to run round the crowd, or how long the
noise takes. docs/planner.md has the reasons.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding.assembly.inputs import Inputs
from herding.control import Controller, Decision, checked_controls, holding
from herding.control.assignment import Assignment, time_to_push
from herding.control.collect_and_drive import CollectAndDrive
from herding.control.furthest import Furthest
from herding.control.instantaneous import Instantaneous
from herding.control.lookahead import Lookahead
from herding.control.observation import Foreseen
from herding.control.optimiser import GRADIENT_PASSES, Search
from herding.control.small_model import model_for
from herding.model.costs import Crowding, Hindmost
from herding.model.points import Points, as_sheep
from herding.model.potentials import shortest_range
from herding.model.rollout import blocks_along
from herding.model.system import State, System, require_finite
from herding.model.terms import Cost
from herding.model.user_terms import USERS_NOTE, name_of
from herding.model.walking import WalkingDistance
from herding.settings.controller import Guess
from herding.settings.experiment import Experiment, assumed, derived
from herding.settings.regions import moments_of, placed, shape_of
from herding.settings.terrain import outlines_of, pen_core_of, walking_distance
from herding.utils.arrays import Floats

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

_FIRST_EFFORT = 4  # times the iterations for the first plan, which has no earlier one to start from
_TOLERANCE = 1e-3  # of a search's gap
# A built-in rule answers about so often in one plan, and each time for at least so many steps.
_ANSWERS, _SHORTEST_HOLD = 25, 2
# A dog within so many clearances of the crowd costs so many times the task's own cost.
_ROOM, _CROWDING = 1.5, 10
_RULES = {"collect_and_drive": CollectAndDrive, "furthest": Furthest, "assignment": Assignment}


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


class TaskScales(NamedTuple):
    """The scales of an experiment, as its controller believes them to be."""

    reach: float
    span: float  # the crowd's width, or its distance from the dogs or the pen if that is more
    drive_time: float  # in which the dogs push a sheep by `_DRIVE` times their reach, from rest
    pen_radius: float  # of the largest disc in the pen, or 0 if the cost has no pen
    pen_cost: float  # the pen's cost of a crowd that is just outside it
    other_cost: float  # J1 + J2 at the start


def task_scales(experiment: Experiment) -> TaskScales:
    """Return an experiment's scales."""
    believed = assumed(experiment)
    cost, start = believed.cost, moments_of(believed.crowd.region)
    # A potential without a range has only the dogs' first distance to go by.
    distances = np.hypot(*(believed.dogs.positions - start.mean).T)
    reach = shortest_range(believed.dogs.potential.function(), default=distances.mean() or 1)
    radius, span = 0.0, max(start.width, float(distances.mean()))
    if cost.pen.region and cost.pen.weight:
        core, radius = pen_core_of(experiment)
        radius = radius or shapely.maximum_inscribed_circle(core).length
        span = max(span, core.distance(shapely.Point(start.mean)))
    excess = (1 - cost.variance_ratio) * start.variance
    miss = math.dist(start.mean, cost.destination)
    return TaskScales(
        reach=reach,
        span=span,
        drive_time=time_to_push(believed, reach, _DRIVE),
        pen_radius=radius,
        pen_cost=cost.pen.weight / 2 * min(radius, reach) ** 2,
        other_cost=cost.variance_weight / 4 * excess * excess
        + cost.destination_weight / 2 * miss * miss,
    )


def choices_of(experiment: Experiment) -> Choices:
    """Return what the planner chooses for an experiment, or what `controller.planning` sets."""
    settings, scales = experiment.controller, task_scales(experiment)
    lookahead, commit, is_short = _lengths(experiment, scales)
    duration = lookahead * experiment.time.step
    blur = float(assumed(experiment).crowd.noise_spread(np.array(duration / 4)))
    softening = max(experiment.dogs.softening, _SOFTENING * scales.reach, min(blur, scales.reach))
    choices = Choices(
        lookahead,
        commit,
        model=settings.model or _model(experiment, scales),
        iterations=12,
        guesses=_guesses(experiment, scales),
        control_weight=_control_weight(experiment, scales, duration),
        margin=0.5,
        power=2 if is_short else _power(experiment, scales),
        softening=softening,
        tether=0.0,
    )
    if is_short:  # its cost would drop a run to a far sheep, so the guess alone sends the dogs
        choices = choices._replace(
            iterations=3, guesses=("assignment",), control_weight=0.0, margin=0.95, tether=1.5
        )
    if settings.budget:
        choices = choices._replace(iterations=None)
    given = settings.planning.model_dump(exclude_none=True, exclude={"lookahead", "commit"})
    return choices._replace(**given)


def _lengths(experiment: Experiment, scales: TaskScales) -> tuple[int, int, bool]:
    """Return the steps of a plan, those of them that are applied, and whether the plan is short.

    It is *short* if the noise ends it before a dog can cross the scene.
    """
    given, budget = experiment.controller.planning, experiment.controller.budget
    time, speed, crowd = experiment.time, experiment.dogs.max_speed, assumed(experiment).crowd
    lengths = np.unique(np.geomspace(1, time.slices, 500).round().astype(int))
    spreads = crowd.noise_spread(lengths * time.step) / scales.reach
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


def _model(experiment: Experiment, scales: TaskScales) -> str:
    """Return the level of a model whose sheep cover the crowd's first region closely enough."""
    side = math.sqrt(shape_of(experiment.crowd.region).area) / (_SPACING * scales.reach)
    size = round(np.clip(side, math.sqrt(_FEWEST_SHEEP), math.sqrt(_MOST_SHEEP)) ** 2)
    return f"N{size if experiment.solver.is_grid else min(size, experiment.crowd.size)}"


def _control_weight(experiment: Experiment, scales: TaskScales, duration: float) -> float:
    """Return the σ3 that sets the price on running, for plans of that `duration`."""
    time, speed = experiment.time, experiment.dogs.max_speed
    price = _PEN_SHARE * scales.pen_cost + _OTHER_SHARE * scales.other_cost
    # What a plan can gain goes with the square of its length, if it is too short for a whole drive.
    price *= min(duration / (scales.drive_time or time.step), 1) ** 2
    weight = 2 * price / time.horizon / speed / speed if speed else 0.0
    return max(weight, experiment.cost.control_weight)


def _power(experiment: Experiment, scales: TaskScales) -> int:
    """Return the power of the sheep's distances to the pen, which grows with the crowd's own."""
    if not scales.pen_radius:
        return 2
    middle = placed(experiment.crowd.region, np.full((2, 1), 0.5))
    (distance,) = walking_distance(experiment, *pen_core_of(experiment))(middle)
    return round(float(np.clip(distance / (_LAG * scales.reach), _LOWEST_POWER, _HIGHEST_POWER)))


def _guesses(experiment: Experiment, scales: TaskScales) -> tuple[Guess, ...]:
    """Return the first guesses, with the most needed first."""
    cost = experiment.cost
    guesses: list[Guess] = ["last_plan", "collect_and_drive"]
    if cost.pen.region or cost.has_destination:
        guesses.append("furthest")
    if scales.span > _SCATTERED * scales.reach:
        guesses.append("assignment")
    if not cost.pen.region:
        guesses.append("instantaneous")
    return (*guesses, "still")


def as_lookahead(experiment: Experiment) -> Experiment:
    """Return an experiment, with the lookahead that plans on the same model in place of a planner.

    That is what the planner's model is made from, and its memory and time are estimated by.
    """
    if experiment.controller.kind != "planner":
        return experiment
    choices = choices_of(experiment)
    passes = (experiment.controller.budget or 0) // choices.lookahead
    controller = {
        "lookahead": choices.lookahead,
        "commit": choices.commit,
        "model": choices.model,
        "max_iterations": choices.iterations or passes // GRADIENT_PASSES + 1,
    }
    return derived(experiment, controller=controller, dogs={"softening": choices.softening})


def choices_text(experiment: Experiment) -> str:
    """Return the planner's choices as text, by the keys that override them."""
    choices = choices_of(experiment)._asdict()
    if not task_scales(experiment).pen_radius:
        del choices["margin"], choices["power"]
    choices["guesses"] = f"[{', '.join(choices['guesses'])}]"
    return ", ".join(
        f"{key}: {value:.3g}" if isinstance(value, float) else f"{key}: {value}"
        for key, value in choices.items()
        if value is not None
    )


class Play(NamedTuple):
    """Some steps on the model."""

    controls: Floats  # (H, M, 2)
    last: Floats  # the dogs' velocities at the end
    end: State
    cost: float = 0.0

    def extended(self, system: System, controls: Floats) -> "Play":
        """Return this play, with further steps under these controls."""
        velocities, end = system.dogs.follow(self.end.dogs, self.last, controls), self.end
        cost = self.cost + float(system.cost.of_controls(velocities).sum())
        for block in blocks_along(system, end, system.dogs.path(end.dogs, velocities)):
            cost, end = cost + block.cost(), block.end
        return Play(np.concatenate([self.controls, velocities]), velocities[-1], end, cost)

    def finished(self, system: System, rule: Controller, hold: int, length: int) -> "Play":
        """Return this play, continued to `length` steps by a rule whose answers `hold` a while."""
        play = self
        while (left := length - len(play.controls)) and math.isfinite(play.cost):
            control = rule(play.end, play.last, 1).controls[:1]
            play = play.extended(system, control.repeat(min(hold, left), axis=0))
        return play


class Planner(Lookahead):
    """The planner of a `real` system. The other arguments are those of a `Lookahead`."""

    def __init__(
        self,
        inputs: Inputs,
        real: System,
        progress: Callable[[Search], None],
        search: Search | None,
    ) -> None:
        experiment, first = inputs.experiment, real.points(real.start)
        choices = choices_of(experiment)
        planned = inputs._replace(experiment=as_lookahead(experiment))
        model = model_for(
            planned,
            real,
            aim=partial(_aim, experiment, choices, first),
            keeps_outline=task_scales(experiment).pen_radius > 0,
        )
        super().__init__(planned, real, model, progress, search)
        self.optimiser = replace(
            self.optimiser,
            tolerance=_TOLERANCE,
            max_iterations=choices.iterations or math.inf,
            first_effort=_FIRST_EFFORT,
            budget=experiment.controller.budget or math.inf,
            tether=choices.tether,
        )
        self.keeps_plan = "last_plan" in choices.guesses  # whether rules also play after its rest
        # Each rule stands with the steps for which one of its answers holds.
        self.rules = [(_user_guess(each, experiment, self.system), 1) for each in inputs.guesses]
        hold = max(choices.lookahead // _ANSWERS, _SHORTEST_HOLD)
        standing = holding(np.zeros_like(first.dogs)), choices.lookahead
        for name in choices.guesses:
            if name in _RULES:
                self.rules.append((_RULES[name](experiment, self.system, first, hold), hold))
            elif name == "instantaneous":
                curvature = real.cost.control_curvature  # without the planner's price on running
                self.rules.append((Instantaneous(self.settings, self.system, curvature), hold))
            elif name == "still":
                self.rules.append(standing)
        self.rules = self.rules or [standing]

    def begin(self, state: State, last: Floats, rest: Floats, length: int) -> Search:
        """Return a search that stands at the cheapest guess that the budget has room to try."""
        guesses, work = self.guesses(state, last, rest, length)
        best = min(guesses, key=lambda play: play.cost if math.isfinite(play.cost) else math.inf)
        require_finite(best.cost)
        if work + 2 * GRADIENT_PASSES * length <= self.optimiser.budget:  # room for one iteration
            return self.optimiser.begin(state, last, best.controls, work)
        return Search(
            first=state.step,
            last=last,
            controls=best.controls,
            cost=best.cost,
            gradient=np.zeros_like(best.controls),
            memory=np.empty((0, 2, *best.controls.shape)),
            anchor=last,
            work=work,
        )

    def guesses(
        self, state: State, last: Floats, rest: Floats, length: int
    ) -> tuple[list[Play], int]:
        """Return the first guesses of `length` steps, and how many steps they have taken in all."""
        starts, work = [Play(rest[:0], last, state)], 0
        if self.keeps_plan and len(rest):
            starts, work = [starts[0].extended(self.system, rest), *starts], len(rest)
        guesses = []
        for start, (rule, hold) in product(starts, self.rules):
            steps = length - len(start.controls)
            if work + steps <= self.optimiser.budget:
                guesses.append(start.finished(self.system, rule, hold, length))
                work += steps
        return guesses, work


def _aim(experiment: Experiment, choices: Choices, first: Points, cost: Cost) -> Cost:
    """Return the cost that the planner lowers, in place of the task's own `cost`."""
    terms, scales = dict(cost.terms), task_scales(experiment)
    if scales.pen_radius:
        distance = _distance_into_pen(experiment, choices.margin * scales.pen_radius, first)
        terms["pen"] = Hindmost(
            experiment.cost.pen.weight, distance, choices.power, scales.pen_radius
        )
    if clearance := experiment.dogs.clearance:
        weight = _CROWDING * (scales.pen_cost + scales.other_cost)
        terms["dogs near sheep"] = Crowding(weight, _ROOM * clearance)
    curvature = choices.control_weight / len(experiment.dogs.positions)
    return replace(cost, terms=terms, control_curvature=curvature)


def _distance_into_pen(experiment: Experiment, depth: float, first: Points) -> WalkingDistance:
    """Return the walking distance to the part of the pen that is `depth` from its open edges.

    If fences keep the `first` crowd from that part, it is the distance to the pen itself.
    """
    core, radius = pen_core_of(experiment)
    terrain = experiment.terrain
    if radius:
        distance = walking_distance(experiment, core, radius - depth)
    else:
        fenced = outlines_of(terrain).fences.intersection(core.buffer(2 * terrain.fence_range))
        edges = shapely.difference(core.boundary, fenced.buffer(terrain.fence_range))
        distance = walking_distance(experiment, core.difference(edges.buffer(depth)))
    return (
        distance
        if distance.leads_from(as_sheep(first).x).all()
        else walking_distance(experiment, core, radius)
    )


def _user_guess(function: Any, experiment: Experiment, system: System) -> Controller:
    """Return a user's controller as one that plays on the model `system`."""
    name = name_of(function)

    def decide(state: State, last: Floats, most: int) -> Decision:
        seen = Foreseen(experiment, system, state)
        try:
            answer = function(seen)
            control = checked_controls(answer, f"The control of your guess {name}", dog=len(last))
        except Exception as error:
            error.add_note(f"{USERS_NOTE}guess {name}, on the model at t = {seen.time:g}.")
            raise
        return Decision(system.dogs.admissible(control[None]))

    return decide
