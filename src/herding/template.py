"""Experiments to start from: the commented file that `herding init` prints, and its Python form."""

from collections.abc import Iterator, Mapping
from functools import reduce
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from pydantic.fields import FieldInfo

from herding.checks import report, warning
from herding.checks.settings import unread_keys
from herding.errors import HerdingError
from herding.settings.base import Settings, checked, is_group, merged
from herding.settings.controller import laid_over
from herding.settings.experiment import Experiment, Group, derived
from herding.settings.files import changes_from, example, example_text, inline_yaml
from herding.settings.groups import AT_REST
from herding.settings.regions import bounds_of
from herding.utils.arrays import Floats
from herding.utils.files import PathLike
from herding.utils.terminal import tell

_FOR_READING = {
    "crowd": ("file", "frame", "columns", "frame_rate", "time_format", "dynamics"),
    "terrain": ("origin",),
}

# Speed limits are at least this multiple of the fastest sheep's speed, because a fence's free end
# stops only sheep that are slower than 0.7 of terrain.fence_speed.
_SPEED_MARGIN = 2


def scaled_experiment(crowd_file: PathLike, /, **groups: Group) -> Experiment:
    """Return the paper's experiment, moved and scaled to your own crowd.

    Each length, speed, force and weight is scaled by its own dimension, as by `herding init
    --crowd`. So the dogs treat your crowd as they treat the paper's.

    Parameters
    ----------
    crowd_file : str or Path
        A crowd file (docs/tracks.md). It becomes the experiment's `crowd.file`.
    **groups : dict
        Settings to lay over the scaled ones, as for `Experiment.changed`. They may also say how to
        read the file, like `crowd={"frame": 120}`.

    Returns
    -------
    Experiment

    Examples
    --------
    >>> run(scaled_experiment("sheep.csv", dogs={"count": 2}))
    """
    from herding.tracks.crowd import read_crowd  # slow to import

    changes = merged(groups, {"crowd": {"file": crowd_file}})
    # The other changes may conflict with the defaults until those have been scaled.
    for_reading = {
        group: {key: value for key, value in given.items() if key in keys}
        for group, keys in _FOR_READING.items()
        if isinstance(given := changes.get(group), Mapping)
    }
    reading = Experiment(**for_reading)
    crowd = read_crowd(reading.crowd, reading.terrain.origin)
    tell(f"Took {crowd.account}.")
    report(map(warning, crowd.warnings))
    scaled = _scaled_default(crowd.sheep, reading.crowd.dynamics)
    return derived(scaled, terrain={"origin": crowd.origin}).changed(**changes)


def template_text(name: str | None, file: Path | None, assignments: list[str]) -> str:
    """Return the YAML that `herding init` prints, with the `--set` assignments applied.

    The text starts from the example `name`, or from the defaults scaled to the crowd in `file`, or
    with neither from the plain defaults.
    """
    changes = changes_from(assignments)
    if name is not None and file:
        raise HerdingError(
            "--crowd scales only the paper's experiment. To put your crowd into an example as "
            "it is, give --set crowd.file=FILE."
        )
    if file:
        remark = "It is the paper's S3, moved and scaled to crowd.file."
        return commented_experiment(scaled_experiment(file, **changes), remark)
    start, remark = Experiment(), "It starts from the defaults: the paper's S3, 1000 sheep."
    if name is not None:
        advice = (
            ", or none for the paper's. The experiment is printed, so save it with `> mine.yaml`"
        )
        text = example_text(name, advice)
        if not changes:
            return text
        start, remark = example(name), f"It starts from the example {name}."
    experiment = checked(Experiment, laid_over(start.model_dump(), changes), "--set")
    report(unread_keys(changes, [experiment]))
    return commented_experiment(experiment, remark)


def commented_experiment(experiment: Experiment, remark: str) -> str:
    """Return the experiment as YAML, with each key's description in a comment above it.

    A key without a value is commented out and shows an example. `remark` ends the first line.
    """
    lines = [
        f"# An experiment for `herding run`. {remark}",
        "# Change what you like. A key that you delete keeps its default.",
    ]
    for path, field, description in _keys(Experiment):
        indent, key, value = "  " * (len(path) - 1), path[-1], reduce(getattr, path, experiment)
        lines.append(f"{indent}# {description.replace('`', '')}" if description else "")
        if is_group(field):
            lines.append(f"{indent}{key}:")
        elif value is None and field.examples:
            lines.append(f"{indent}# {key}: {inline_yaml(field.examples[0])}")
        else:
            lines.append(f"{indent}{key}: {inline_yaml(value)}")
    return "\n".join([*lines, ""])


def settings_table(kind: type[Settings], defaults: bool) -> str:
    """Return a Markdown table of the keys of `kind`, their meanings and optionally defaults."""
    rows = [["Key", "Default", "Meaning"], [":--"] * 3]
    for path, field, description in _keys(kind):
        has_one = defaults and not is_group(field) and field.default is not None
        default = f"`{inline_yaml(field.default)}`" if has_one else ""
        if description:
            rows.append([f"`{'.'.join(path)}`", default, description])
    return "".join(f"| {' | '.join(row if defaults else row[::2])} |\n" for row in rows)


def _keys(kind: type[Settings]) -> Iterator[tuple[tuple[str, ...], FieldInfo, str]]:
    """Yield the path, the field and the one-line description of every key of `kind`."""
    for path, field in kind.all_fields():
        yield path, field, " ".join((field.description or "").split())


def _scaled_default(sheep: Floats, dynamics: str = "inertial") -> Experiment:
    """Return the default experiment, moved and scaled to the mean and variance of `sheep`, (4, N).

    Time is not scaled, so the sheep may be far faster than the scaled speeds. In that case
    `terrain.fence_speed` and `solver.velocity_limit` are raised to twice the top speed of the
    sheep.
    """
    default = Experiment(crowd={"dynamics": dynamics})
    old, new = default.crowd.starting_moments(), default.crowd.starting_moments(sheep)
    scale = np.sqrt(new.variance / old.variance) or 1.0  # a lone sheep has no size

    def scaled(power: int, value: ArrayLike) -> object:
        """Return a `value` whose dimension is length to the given `power`, in the new units."""
        return _rounded(scale**power * np.asarray(value))

    def points(value: ArrayLike) -> object:
        """Return points, (..., 2), moved and scaled to the new crowd."""
        return _rounded(new.mean + scale * (np.asarray(value) - old.mean))

    def box(value: ArrayLike) -> object:
        """Return the ranges of x and y, (2, 2), moved and scaled to the new crowd."""
        return _rounded(new.mean[:, None] + scale * (np.asarray(value) - old.mean[:, None]))

    def potential(numbers: dict[str, float]) -> dict[str, object]:
        """Return a potential's parameters scaled: ranges as lengths, strengths as their squares."""
        return {name: scaled(1 if "range" in name else 2, each) for name, each in numbers.items()}

    def speed_limit(speed: float) -> object:
        """Return the scaled `speed`, or the fastest sheep's with a margin if that is higher."""
        return _rounded(np.maximum(scale * speed, _SPEED_MARGIN * np.hypot(*sheep[2:]).max()))

    crowd, dogs, cost, solver = default.crowd, default.dogs, default.cost, default.solver
    return derived(
        default,
        crowd={
            "region": box(bounds_of(crowd.region)),
            "velocities": AT_REST if crowd.is_first_order else scaled(1, crowd.velocities),
            "potential": potential(crowd.potential.numbers),
            "alignment": {"range": scaled(1, crowd.alignment.range)},
        },
        dogs={
            "positions": points(dogs.positions),
            "max_speed": scaled(1, dogs.max_speed),
            "potential": potential(dogs.potential.numbers),
        },
        terrain={
            "fence_range": scaled(1, default.terrain.fence_range),
            "fence_speed": speed_limit(default.terrain.fence_speed),
        },
        cost={
            "pen": {"weight": scaled(-2, cost.pen.weight)},
            "destination": points(cost.destination),
            "variance_weight": scaled(-4, cost.variance_weight),
            "destination_weight": scaled(-2, cost.destination_weight),
            "control_weight": scaled(-2, cost.control_weight),
        },
        solver={"domain": box(solver.domain), "velocity_limit": speed_limit(solver.velocity_limit)},
    )


def _rounded(values: Floats) -> object:
    """Return the values as floats or lists of them, rounded to twelve significant digits.

    Twelve digits keep a hundredth of a millimetre in UTM coordinates.
    """
    return np.vectorize(lambda value: float(f"{value:.12g}"))(values).tolist()
