"""Settings that contradict each other, and changes of settings that a run never reads.

A file may hold settings that are not read, so that one change can switch it to another solver or
controller.
"""

import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from herding.checks import Finding, refusal
from herding.model.potentials import Morse
from herding.settings.base import flattened, merged, setting
from herding.settings.controller import READERS, SWITCHES, Planning
from herding.settings.groups import (
    AT_REST,
    Crowd,
    Groups,
    Solver,
)
from herding.settings.levels import kind_of
from herding.settings.regions import bounds_of
from herding.utils.files import is_run_file

# Of normal velocities, 0.1 % pass so many standard deviations on some axis, which stops a run.
_TAIL = 3.48

_ASSUMES = "controller.assumes."
_OF_INERTIA = ("crowd.friction", "crowd.velocities", "crowd.alignment", "crowd.propulsion")
_OF_FENCES = ("terrain.fence_range", "terrain.fence_speed", "dogs.fenced", "crowd.at_fences")
_OF_FREE_DOGS = ("positions", "count", "max_speed", "max_acceleration", "fenced")
_WEIGHTS = {
    "crowd.alignment.range": "crowd.alignment.strength",
    "crowd.alignment.decay": "crowd.alignment.strength",
    "cost.variance_ratio": "cost.variance_weight",
    "cost.destination": "cost.destination_weight",
}
# The keys of `controller` that the planner reads only for one of its first guesses.
_GUESSES = {
    "initial_step": "instantaneous",
    "warm_start": "instantaneous",
    "gradient_steps": "instantaneous",
    "adjoint": "instantaneous",
    "collect_and_drive": "collect_and_drive",
    "furthest": "furthest",
}
# What messages call each controller, and how to ask for it.
_CONTROLLERS = {
    "instantaneous": ("the paper's controller", "controller.lookahead to 1"),
    "lookahead": ("a lookahead", "controller.lookahead above 1"),
    "planner": ("the planner", "controller.planner to true"),
    "still": ("the rule still", "controller.rule to still"),
    "collect_and_drive": ("the rule collect_and_drive", "controller.rule to collect_and_drive"),
    "furthest": ("the rule furthest", "controller.rule to furthest"),
    "replay": ("controller.replay", "controller.replay to a file"),
}


def conflicts(experiment: Groups) -> Iterator[Finding]:
    """Refuse groups of settings that cannot run together."""
    if experiment.controller.initial_step == "auto" and experiment.cost.control_weight == 0:
        yield refusal(
            "controller.initial_step: auto divides by cost.control_weight, which is 0. "
            "Raise the weight, or give the step as a number."
        )
    if experiment.crowd.is_first_order:
        yield from _needs_inertia(experiment)
    if experiment.solver.is_grid:
        if not experiment.crowd.file:  # whose sheep are checked when it is read
            yield from start_off_grid(experiment.crowd, experiment.solver)
        yield from _speeds_off_grid(experiment)


def _needs_inertia(experiment: Groups) -> Iterator[Finding]:
    """Refuse a grid, or a setting that needs inertia, for sheep that have none.

    A setting that is 0 or has its default passes, since a file that lists every key has those. So
    does `crowd.frame_rate` if the run replays a file, whose times it may give.
    """
    if experiment.solver.is_grid:
        yield refusal(
            "crowd.dynamics: first_order has no density on a grid, whose axes are places and "
            "velocities. Set solver.kind to particles."
        )
    crowd, default = experiment.crowd, Crowd()
    are_set = {
        "crowd.friction": crowd.friction not in (0, default.friction),
        "crowd.velocities": crowd.velocities not in (AT_REST, default.velocities),
        "crowd.frame_rate": crowd.frame_rate and not experiment.controller.replay,
        "crowd.alignment": crowd.alignment.strength,
        "crowd.propulsion": crowd.propulsion.drive or crowd.propulsion.drag,
    }
    if keys := [key for key, is_set in are_set.items() if is_set]:
        has, it = ("has", "it") if len(keys) == 1 else ("have", "them")
        cure = f"Remove {it}."
        if "crowd.friction" in keys:
            cure += " To keep the sheep's speeds, divide each force and the noise by the friction."
        yield refusal(
            f"{' and '.join(keys)} {has} no meaning with crowd.dynamics: first_order, where a "
            f"sheep's velocity is the force on it. {cure}"
        )


def start_off_grid(crowd: Crowd, solver: Solver, source: str = "") -> Iterator[Finding]:
    """Refuse a crowd that starts outside the grid. `source` names a user's own crowd."""
    region, velocities = "crowd.region", "crowd.velocities"
    if source:
        region, velocities = f"The crowd in {source}", f"The velocities in {source}"
    low, high = bounds_of(crowd.region).T
    least, most = np.transpose(solver.domain)
    if (low < least).any() or (high > most).any():
        yield refusal(
            f"{region} reaches outside solver.domain. {or_rescale('Widen the domain', crowd)}"
        )
    if np.abs(crowd.velocities).max() > solver.velocity_limit:
        yield refusal(f"{velocities} reach beyond solver.velocity_limit. Raise the limit.")


def or_rescale(cure: str, crowd: Crowd) -> str:
    """Return a `cure` as a sentence. For a crowd file, it also advises `herding init --crowd`."""
    if not crowd.file:
        return f"{cure}."
    command = f"herding init --crowd {shlex.quote(crowd.file)}"
    return f"{cure}, or start from `{command}`, which scales all to the crowd."


def _speeds_off_grid(experiment: Groups) -> Iterator[Finding]:
    """Refuse a grid that has no room for the speeds that propulsion or noise will bring."""
    crowd, limit = experiment.crowd, experiment.solver.velocity_limit
    if (speed := crowd.cruising_speed) >= limit * (1 - 2 / (experiment.solver.points | 1)):
        yield refusal(
            f"crowd.propulsion drives the sheep to a speed of {speed:.3g}, which the grid's "
            f"solver.velocity_limit ({limit:g}) has no room for. Raise it to {1.5 * speed:.2g}."
        )
    damping = crowd.friction + crowd.influence.strength
    speed = _TAIL * crowd.noisy_speed(experiment.time.horizon, damping)
    if speed > limit and not crowd.propulsion.drag:
        yield refusal(
            f"crowd.noise spreads the sheep's speeds to {speed:.3g}, beyond solver.velocity_limit "
            f"({limit:g}). Raise the limit to {1.5 * speed:.2g}, or lower the noise."
        )


def idle_settings(
    experiment: Groups, has_user_controller: bool, has_sheep: bool
) -> Iterator[Finding]:
    """Refuse settings that are plainly meant for something which this run lacks.

    The run `has_sheep` if a user's own crowd is given as an argument.
    """
    controller, crowd = experiment.controller, experiment.crowd
    is_for_planner = controller.budget or controller.planning != Planning()
    if is_for_planner and controller.kind != "planner" and not has_user_controller:
        yield refusal(
            "controller.budget and controller.planning are for the planner, which does not "
            "steer here. Set controller.planner to true, or remove them."
        )
    if not (has_sheep or crowd.file or controller.replay):
        for key in ("frame", "columns", "frame_rate", "time_format"):
            if getattr(crowd, key) is not None:
                yield refusal(f"crowd.{key} is about crowd.file, which is not set. Set it.")


def unread_keys(
    changes: Mapping[str, Any],
    experiments: Iterable[Groups],
    has_user_controller: bool = False,
    but: Collection[str] = (),
) -> Iterator[Finding]:
    """Refuse nested `changes` that set a key that none of the `experiments` reads.

    The experiments are those that the changes have led to. The keys in `but` are not checked.
    """
    given, reasons = keys_set_by(changes), {}
    unread = [key for key in given if key not in but]
    for experiment in experiments:
        for key in unread:
            reasons[key] = _why_in_vain(key, given, experiment, has_user_controller)
        if not (unread := [key for key in unread if reasons[key]]):
            return
    yield refusal("\n".join(f"{key} {reasons[key]}, or leave the key out." for key in unread))


def keys_set_by(changes: Mapping[str, Any]) -> list[str]:
    """Return the dotted keys to which nested `changes` give a value other than None."""
    return [key for key, value in flattened(changes).items() if "." in key and value is not None]


def strength_of(key: str, experiment: Groups) -> str:
    """Return the key of the strength or weight that switches a key's term off, or else `key`."""
    group = key.rpartition(".")[0]
    if group.endswith("potential") and not setting(experiment, group).formula:
        return key.removesuffix("_range")
    return _WEIGHTS.get(key, key)


def why_unread(key: str, experiment: Groups, has_user_controller: bool = False) -> str:
    """Return why a run never reads a dotted key, with the cure, or "" if it does.

    The text goes on from the key, like "needs fences. Set terrain.fences or terrain.file".
    """
    if key.startswith("controller."):
        if has_user_controller and not key.startswith("controller.assumes"):
            return "is not read, since your own controller steers. Run without that"
        return "" if has_user_controller else _why_not_steering(key, experiment)
    return (
        _why_not_in_system(key, experiment)
        or _why_replaced(key, experiment, has_user_controller)
        or _why_no_term(key, experiment)
    )


def _why_in_vain(
    key: str, given: Collection[str], experiment: Groups, has_user_controller: bool
) -> str:
    """Return why it is in vain to set a key beside the others that are `given`, or else ""."""
    if key.startswith(_ASSUMES):
        of_model = [each.removeprefix(_ASSUMES) for each in given if each.startswith(_ASSUMES)]
        return why_unread(key, experiment, has_user_controller) or _why_in_vain(
            key.removeprefix(_ASSUMES), of_model, _believed(experiment), has_user_controller
        )
    value = setting(experiment, key)
    if not value or value == AT_REST or (key == "controller.lookahead" and value == 1):
        return ""  # which switches something off, and asks for nothing
    if key.startswith("solver.") and "solver.kind" in given:
        return ""  # as in a loop over both systems
    reason = why_unread(key, experiment, has_user_controller)
    if not reason and strength_of(key, experiment) not in given:
        reason = _why_switched_off(key, experiment, has_user_controller)
    if reason and experiment.controller.assumes and not key.startswith("controller."):
        return (
            reason if _why_in_vain(key, given, _believed(experiment), has_user_controller) else ""
        )
    return reason


def _believed(experiment: Groups) -> Groups:
    """Return the settings with those of `controller.assumes` in place of the true ones."""
    settings = experiment.model_dump(exclude={"controller": {"assumes"}})
    return Groups(**merged(settings, experiment.controller.assumes or {}))


def _why_not_steering(key: str, experiment: Groups) -> str:
    """Return why the built-in controller that steers does not read a key of `controller`."""
    kind, name = experiment.controller.kind, key.split(".")[1]
    steering = _CONTROLLERS[kind][0]
    if name in SWITCHES:
        is_chosen = kind in (name, getattr(experiment.controller, name))
        return "" if is_chosen else f"is not read, since {steering} takes its place. Remove that"
    if kind in ("collect_and_drive", "furthest") and key.startswith(f"{_ASSUMES}dogs.potential"):
        return ""  # their distances go with its range
    reader, how = _CONTROLLERS[READERS[name][0]]
    if kind == "planner" and name in ("commit", "max_iterations"):
        how = f"controller.planning.{name.removeprefix('max_')}"
    if kind not in READERS[name]:
        return f"is for {reader}, but {steering} steers. Set {how}"
    model = experiment.controller.model
    plans_on_sheep = (kind_of(model) if model else experiment.solver.kind) == "particles"
    if key == f"{_ASSUMES}crowd.noise" and plans_on_sheep and kind != "planner":
        return "is not read, since sheep plan without noise. Set controller.model to a grid"
    guess = _GUESSES.get(name)
    if kind == "planner" and guess and not _may_guess(guess, experiment):
        return (
            f"is for {reader}, which the planner does not play here. "
            f"Add {guess} to controller.planning.guesses"
        )
    pen = experiment.cost.pen
    if key.endswith(("planning.margin", "planning.power")) and not (pen.region and pen.weight):
        return "needs a pen. Set cost.pen.region and cost.pen.weight"
    return ""


def _may_guess(guess: str, experiment: Groups) -> bool:
    """Return whether the planner may play that first guess."""
    given, cost = experiment.controller.planning.guesses, experiment.cost
    if given is not None:
        return guess in given
    if guess == "furthest":
        return bool(cost.pen.region or cost.destination_weight)
    return guess != "instantaneous" or not cost.pen.region


def _why_not_in_system(key: str, experiment: Groups) -> str:
    """Return why neither the crowd's system nor the controller's model reads a key."""
    controller, kind = experiment.controller, experiment.solver.kind
    kinds: set[str] = {kind}
    if controller.model and controller.has_model:
        kinds.add(kind_of(controller.model))
    elif controller.kind == "planner":
        kinds.add("particles")
    for_grid = "is for a grid, but the crowd is particles. Set solver.kind to mean_field"
    for_sheep = "is for particles, but the crowd is a density. Set solver.kind to particles"
    if key in ("solver.points", "solver.resolution", "solver.start") and kind != "mean_field":
        return for_grid
    if key in ("solver.domain", "solver.velocity_limit") and "mean_field" not in kinds:
        return for_grid
    if key in ("solver.summation", "solver.tolerance") and "particles" not in kinds:
        return for_sheep
    if key in ("crowd.seed", "crowd.sampling") and kind != "particles":
        return for_sheep
    if key == "crowd.size" and kind != "particles" and experiment.crowd.forces != "summed":
        return for_sheep
    return ""


def _why_replaced(key: str, experiment: Groups, has_user_controller: bool) -> str:
    """Return why a file's sheep or dogs take the place of a key."""
    crowd, replay = experiment.crowd, experiment.controller.replay
    if crowd.file and key in ("crowd.region", "crowd.velocities", "crowd.sampling"):
        return "is not read, since the sheep come from crowd.file. Set that to null"
    if crowd.file and key == "crowd.seed" and not crowd.noise:
        return "has nothing to draw, since the sheep come from crowd.file. Set crowd.noise"
    if not crowd.file and key == "crowd.at_fences":
        return "is about crowd.file, which is not set. Set it"
    is_replayed = replay and not has_user_controller and key.removeprefix("dogs.") in _OF_FREE_DOGS
    if is_replayed and not is_run_file(Path(str(replay))):
        return "is not read, since the dogs follow the tracks in controller.replay. Remove that"
    return ""


def _why_no_term(key: str, experiment: Groups) -> str:
    """Return why the model has no force or cost in which a key stands."""
    group, _, name = key.rpartition(".")
    if key.startswith(_OF_INERTIA) and experiment.crowd.is_first_order:
        return "has no meaning for sheep without inertia. Set crowd.dynamics to inertial"
    if key in _OF_FENCES and not experiment.terrain.has_fences:
        return "needs fences. Set terrain.fences or terrain.file"
    if group == "cost.pen" and not experiment.cost.pen.region:
        return "needs a pen. Set cost.pen.region"
    if group.endswith("potential") and name in Morse._fields:
        formula = setting(experiment, group).formula
        if formula and not re.search(rf"\b{name}\b", formula):
            return f"is not in {group}.formula. Use it there"
    return ""


def _why_switched_off(key: str, experiment: Groups, has_user_controller: bool) -> str:
    """Return why a key's term is off, if its strength or weight is 0."""
    strength = strength_of(key, experiment)
    if strength == key or setting(experiment, strength):
        return ""
    if key == "cost.destination":  # which may be a goal without being a cost
        kind = experiment.controller.kind
        is_furthest = kind == "furthest" or (
            kind == "planner" and _may_guess("furthest", experiment)
        )
        if has_user_controller or (is_furthest and not experiment.cost.pen.region):
            return ""
    return f"has no effect while {strength} is 0. Raise that"
