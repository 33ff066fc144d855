"""What `herding.fit` returns: its tables, its notes, its figure, and its experiment as YAML."""

import math
import os
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from herding.errors import roughly
from herding.fit.bootstrap import Estimate
from herding.fit.drives import Scales
from herding.fit.parameters import as_groups
from herding.fit.search import STEP_TOLERANCE
from herding.fit.validation import BASELINES, MODEL, WITHOUT_DOGS, at_horizon
from herding.model.potentials import Influence
from herding.plots.style import COLOURS, MARKERS, WIDTH, save
from herding.settings.base import is_group, merged, setting
from herding.settings.experiment import Experiment, derived
from herding.settings.files import inline_yaml
from herding.tracks.clock import FRAME_NUMBERS
from herding.utils.arrays import Floats
from herding.utils.files import FIGURE, PathLike, check_output

STALLED_NOTE = (
    "The search did not converge, so the values are only its last step and have no intervals. "
    "Fit again from another start, or with another formula."
)
_LITTLE = 0.1  # of the error: a dog's term that saves less than this is not well known
_EXCESS = 1.5  # a factor by which the model's flock may differ from the real one without a note
_BLUE, _UNSEEN = COLOURS[2], "#e4e4e4"
_ROW, _LINE, _LINE_LENGTH = 2.1, 0.155, 118  # inches of a row of panels and of a line; characters


class Band(NamedTuple):
    """A fitted force along some distances or speeds, with its 95 % confidence band."""

    title: str
    axis: str  # what it depends on
    label: str  # what it is
    x: Floats
    values: Floats
    half_widths: Floats
    seen: Floats  # the least and the most x in the tracks


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A model that has been fitted to tracks (docs/fitting.md). Print it for a report.

    Attributes
    ----------
    experiment : Experiment
        The fitted model, which runs as it is.
    parameters : pandas.DataFrame
        By its key, each fitted setting's `value`, its 95 % interval from `low` to `high`, and a
        `remark` if the tracks cannot tell it.
    forecasts : pandas.DataFrame
        The errors on held-out tracks.
    flock : pandas.DataFrame
        A free run's shape, beside that of the tracks.
    jitter : float
        The standard deviation of a fix along one axis.
    """

    experiment: Experiment
    parameters: pd.DataFrame
    forecasts: pd.DataFrame
    flock: pd.DataFrame
    jitter: float
    notes: list[str]  # what was fitted, the verdict, and then what the fit does not know
    _bands: list[Band]

    def plot(self, out: PathLike | None = None) -> Figure:
        """Return the fit's page of forces and forecasts, and save it to any `out`."""
        paths = [] if out is None else [check_output(out, FIGURE)]
        return save(lambda: _draw(self._bands, self.forecasts, self.notes), paths, "fit")

    def __repr__(self) -> str:
        """Return the report: the parameters, the forecasts' errors, the flock, and the notes."""
        lines = [self.notes[0], "", f"{'Setting':<34}{'Value':>10}   95 % interval"]
        for key, (value, low, high, remark) in self.parameters.iterrows():
            lines.append(f"{key:<34}{value:>10.4g}   {interval_text(low, high):<20} {remark}")
        rows = at_horizon(self.forecasts)
        title = f"A held-out sheep's error after {rows['lag'].iloc[0]:.3g}"
        lines += ["", f"{title:<36}{'Mean':>8}   The model saves, %"]
        for name, row in rows.iterrows():
            lines.append(f"{name:<36}{row['error']:>8.3g}")
            if name != MODEL and math.isfinite(row["gain"]):
                gain, low, high = 100 * row[["gain", "low", "high"]]
                lines[-1] += f"{gain:>9.1f} ({low:.1f} to {high:.1f})"
        lines += ["", f"{'The flock':<36}{'Tracks':>8}   A free run"]
        for name, (real, made) in self.flock.dropna().iterrows():
            lines.append(f"{name.capitalize():<36}{real:>8.3g}{made:>9.3g}")
        return "\n".join(line.rstrip() for line in [*lines, "", *self.notes[1:]])


def interval_text(low: float, high: float) -> str:
    """Return an interval with so many digits that its ends differ, or "any"."""
    digits = next((k for k in range(3, 16) if f"{low:.{k}g}" != f"{high:.{k}g}"), 3)
    return f"{low:.{digits}g} to {high:.{digits}g}" if high < math.inf else "any"


def experiment_text(result: Fit, folder: Path, title: str) -> str:
    """Return the fitted experiment as YAML for a file in `folder`, under a `title` and its notes.

    It has the fitted settings, each with its interval, and the others that are not the defaults.
    """
    experiment, remarks = result.experiment, {}
    for key, (_, low, high, remark) in result.parameters.iterrows():
        remarks[key] = f"{interval_text(low, high)}; {remark}".removesuffix("; ")
    changes = {key: setting(experiment, key) for key in remarks}
    changes |= {key: os.path.relpath(file, folder) for key, file in experiment.files.items()}
    settings = merged(experiment.model_dump(mode="json", exclude_defaults=True), as_groups(changes))
    written = derived(experiment, **as_groups(changes))
    comments = [title, *(line for note in result.notes for line in textwrap.wrap(note, 96))]
    lines = [f"# {line}" for line in (*comments, "Beside each fitted value is its 95 % interval.")]
    for path, field in Experiment.all_fields():
        *groups, name = path
        within: Any = settings
        for group in groups:
            within = within.get(group, {})
        if name in within:
            value = "" if is_group(field) else f" {inline_yaml(setting(written, '.'.join(path)))}"
            remark = f"  # {remarks[key]}" if (key := ".".join(path)) in remarks else ""
            lines.append(f"{'  ' * len(groups)}{name}:{value}{remark}")
    return "\n".join([*lines, ""])


def verdict(forecasts: pd.DataFrame) -> tuple[bool, str]:
    """Return whether the model clearly beats every baseline at the horizon, and that in words."""
    rows = at_horizon(forecasts).loc[list(BASELINES)].fillna({"gain": -np.inf, "low": -np.inf})
    best, closest = rows["gain"].idxmin(), rows["low"].idxmin()
    if not rows["gain"][best] > 0:
        return False, (
            f"The model does not beat the best baseline, “{best.lower()}”, on held-out tracks. Do "
            "not trust its forces: it may lack one that these animals feel."
        )
    if rows["low"][closest] > 0:
        return True, (
            f"On held-out tracks the model errs {100 * rows['gain'][best]:.1f} % less than the "
            f"best baseline, “{best.lower()}”."
        )
    return False, (
        f"The model does not clearly beat the baselines on held-out tracks. That it errs less than "
        f"“{closest.lower()}” may be chance. Give more tracks."
    )


def notes_on(
    estimate: Estimate, scales: Scales, forecasts: pd.DataFrame, flock: pd.DataFrame
) -> Iterator[str]:
    """Yield what was fitted, the verdict, and what else to know before trusting an estimate."""
    problem = estimate.problem
    windows = problem.windows
    kind = "without" if problem.start.experiment.crowd.is_first_order else "with"
    first, dogs = windows.drives[0].source, max(map(len, windows.dogs))
    units = f" Lengths are in {first.length_unit}." if first.length_unit else ""
    if first.clock == FRAME_NUMBERS:
        units += " Times are in frames."
    yield (
        f"Fitted {scales.size} sheep {kind} inertia and {_count(dogs, 'dog')} "
        f"to {_count(len(windows.drives), 'drive')}, by {len(windows)} forecasts over a time of "
        f"{windows.horizon:.3g}. The intervals come from resampling {len({*windows.block})} "
        f"blocks. A fix jitters by about {roughly(estimate.noise.jitter)}.{units}"
    )
    yield verdict(forecasts)[1]
    if not problem.has_converged:
        yield STALLED_NOTE
    rows = at_horizon(forecasts)
    if WITHOUT_DOGS in rows.index and rows["gain"][WITHOUT_DOGS] < _LITTLE:
        yield (
            "The forecasts are nearly as good without the dog, so these tracks say little about "
            "how it moves the sheep. A plan on this model may fail. Record a dog that varies its "
            "distance and side."
        )
    ratios = (flock["free run"] / flock["tracks"]).dropna()
    if len(unlike := ratios.index[~ratios.between(1 / _EXCESS, _EXCESS)]):
        yield f"In a free run, the flock's {' and '.join(unlike)} would be unlike the real one's."
    for who, seen in (
        ("Two sheep", scales.pair_distances),
        ("A dog and a sheep", scales.dog_distances),
    ):
        if len(seen):
            yield (
                f"{who} were never seen under {roughly(seen[0])} or over {roughly(seen[-1])} "
                "apart. There their force is only the formula's guess."
            )
    if any(each.is_net_friction for each in problem.parameters):
        yield (
            "No tracks can tell crowd.friction and crowd.propulsion.drive apart, since only their "
            "difference acts. So the smaller is held at 0."
        )
    if not problem.step_error <= STEP_TOLERANCE:
        yield (
            f"Halving the finest time step still changes the forecasts by "
            f"{roughly(100 * problem.step_error)} % of their error. Give smoother forces."
        )


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number or 'no'} {noun}s"


def confidence_bands(estimate: Estimate, scales: Scales) -> Iterator[Band]:
    """Yield the forces that the model has and the tracks can show, each with its band."""
    problem = estimate.problem
    crowd, keys = problem.model.experiment.crowd, [each.key for each in problem.parameters]
    push = "velocity" if crowd.is_first_order else "acceleration"

    def band(
        names: tuple[str, str, str], seen: Floats, law: Callable[[Experiment, Floats], Floats]
    ) -> Band:
        x = np.linspace(0, 1.15 * seen[-1] or 1, 301)[1:]
        force = partial(problem.evaluated, lambda model: law(model.experiment, x) + 0 * x, x)
        slopes = problem.derivatives(force, problem.u)[:, :-1]
        widths = estimate.resamples.half_width(estimate.departures @ slopes.T)
        if not problem.has_converged:
            widths = np.nan * x
        return Band(*names, x=x, values=force(problem.u), half_widths=widths, seen=seen[[0, -1]])

    if len(pairs := scales.pair_distances):
        names = "Between two sheep", "distance", f"{push} apart"
        yield band(names, pairs, _sheep_force)
    if len(scales.dog_distances):
        names = "From a dog", "distance", f"{push} away"
        yield band(names, scales.dog_distances, _dog_force)
    if len(pairs) and (crowd.alignment.strength or "crowd.alignment.strength" in keys):
        names = "Alignment", "distance", "rate"
        yield band(names, pairs, _alignment_rate)
    if not crowd.is_first_order:
        speeds = np.quantile(np.hypot(*problem.windows.starts[:, 2:].T), [0, 0.999])
        yield band(
            ("Friction and propulsion", "speed", "acceleration ahead"), speeds, _self_propulsion
        )


def _sheep_force(experiment: Experiment, r: Floats) -> Floats:
    """Return how hard two sheep push each other apart at the distances r."""
    return -experiment.crowd.potential.function().slope(r)


def _alignment_rate(experiment: Experiment, r: Floats) -> Floats:
    return Influence(**dict(experiment.crowd.alignment))(r)


def _dog_force(experiment: Experiment, r: Floats) -> Floats:
    """Return how hard one dog pushes a sheep at the distances r."""
    softened = np.hypot(r, experiment.dogs.softening)
    return -experiment.dogs.potential.function().slope(softened) * r / softened


def _self_propulsion(experiment: Experiment, speed: Floats) -> Floats:
    """Return a sheep's acceleration by friction and propulsion, at these speeds."""
    crowd = experiment.crowd
    return (crowd.propulsion.drive - crowd.friction - crowd.propulsion.drag * speed**2) * speed


def _draw(bands: Sequence[Band], forecasts: pd.DataFrame, notes: Sequence[str]) -> Figure:
    """Return the page, with the forces, the forecasts and the notes."""
    lines = [
        line
        for note in notes
        for line in textwrap.wrap(note, _LINE_LENGTH, subsequent_indent="    ")
    ]
    rows = math.ceil(len(bands) / 2)
    heights = [_ROW * rows + 0.3, _ROW + 0.2, _LINE * len(lines) + 0.1]
    figure = Figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(3, 1, height_ratios=heights)
    forces, errors, text = map(figure.add_subfigure, [grid[0], grid[1], grid[2]])
    for number, band in enumerate(bands, 1):
        _draw_force(forces.add_subplot(rows, min(len(bands), 2), number), band)
    if bands:
        forces.legend(
            *forces.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
        )
    _draw_errors(errors.add_subplot(1, 2, 1), errors.add_subplot(1, 2, 2), forecasts)
    text.text(
        0.01, 0.97, "\n".join(lines), va="top", fontsize=8, linespacing=1.35, parse_math=False
    )
    return figure


def _draw_force(axes: Axes, band: Band) -> None:
    """Draw a force with its band, and shade where the tracks do not show it."""
    low, high = band.values - band.half_widths, band.values + band.half_widths
    axes.axhline(0, color="black", linewidth=0.5)
    axes.plot(band.x, band.values, color=_BLUE, label="fitted")
    axes.fill_between(
        band.x, low, high, color=_BLUE, alpha=0.25, linewidth=0, label="95 % interval"
    )
    first, last = band.seen
    axes.axvspan(0, first, color=_UNSEEN, zorder=0, label="never seen")
    axes.axvspan(last, band.x[-1], color=_UNSEEN, zorder=0)
    is_seen = np.isfinite(low + high) & (band.x >= first) & (band.x <= last)
    # A short, steep repulsion would flatten all else, so the view follows the bulk of the curve.
    if is_seen.any():
        bottom = min(np.quantile(low[is_seen], 0.02), 0)
        top = max(np.quantile(high[is_seen], 0.98), 0)
        margin = 0.15 * (top - bottom) or 1
        axes.set_ylim(bottom - margin, top + margin)
    axes.set(title=band.title, xlabel=band.axis, ylabel=band.label, xlim=(0, band.x[-1]))


def _draw_errors(by_lag: Axes, bars: Axes, forecasts: pd.DataFrame) -> None:
    """Draw each forecast's mean error against the lag, and as a bar at the horizon."""
    last = at_horizon(forecasts)
    colours = [*(COLOURS[k] for k in (0, 6, 1, 3, 4)[: len(last) - 1]), _BLUE]  # the model's last
    for name, colour, marker in zip(last.index, colours, MARKERS, strict=False):
        rows = forecasts[forecasts["forecast"] == name]
        by_lag.plot(rows["lag"], rows["error"], color=colour, marker=marker, markersize=3)
    by_lag.set(
        title="Forecasts on held-out tracks", xlabel="time ahead", ylabel="a sheep's mean error"
    )
    by_lag.set(xlim=(0, None), ylim=(0, None))
    labels = [name.replace(", ", ",\n") for name in last.index]
    bars.bar_label(
        bars.barh(labels, last["error"], color=colours), fmt="%.3g", padding=2, fontsize=8
    )
    bars.set(title=f"After a time of {last['lag'].iloc[0]:.3g}", xlabel="a sheep's mean error")
    bars.margins(x=0.25)
    bars.invert_yaxis()
