"""The command `herding fit`: its files in, and its experiment and figure out."""

import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from herding.experiment.experiment import Experiment, derived, files_of
from herding.experiment.files import changes_from, read_experiment
from herding.experiment.settings import is_group, merged
from herding.experiment.unread import setting
from herding.experiment.yaml_text import inline_yaml
from herding.fitting.fit import fit
from herding.fitting.parameters import as_groups
from herding.fitting.result import Fit
from herding.machine.disk import atomic_write
from herding.machine.outputs import FIGURE, FIT_TITLE, FITTED_EXPERIMENT, check_output, drawn_by
from herding.simulation.user_files import UserFiles, file_and_name


def fit_command(
    tracks: Sequence[Path],
    *,
    out: Path,
    start: Path | None,
    changes: list[str],
    forces: list[str],
    figure: Path | None,
    held_out: Sequence[Path],
    **options: Any,
) -> str:
    """Fit the tracks, write the experiment and the figure, and return the report.

    The further `options` are those of `herding.fit`.
    """
    model = read_experiment(start) if start else None
    settings, files = changes_from(changes), UserFiles()
    functions = [files.function(*file_and_name(each, "--force")) for each in forces]
    inputs = [("the tracks", path) for path in (*tracks, *held_out)]
    if start:
        inputs.append(("the experiment in --start", start))
    check_output(out, FITTED_EXPERIMENT, inputs)
    if figure:
        check_output(figure, FIGURE)
    else:
        figure = check_output(out.with_suffix(".png"), drawn_by("fit", "--figure"))
    result = fit(
        tracks, start=model, settings=settings, held_out=held_out, forces=functions, **options
    )
    remark = f" Run it with {' '.join(f'--force {each}' for each in forces)}." * bool(forces)
    text = experiment_text(result, out.parent, FIT_TITLE + remark)
    with atomic_write(out) as file:
        file.write(text.encode())
    result.plot(figure)
    return f"{result}\nWrote {out} and {figure}"


def experiment_text(result: Fit, folder: Path, title: str) -> str:
    """Return the fitted experiment as YAML for a file in `folder`, under a `title` and its notes.

    It has the fitted settings, each with its interval, and the others that are not the defaults.
    """
    experiment, remarks = result.experiment, {}
    for key, (_, low, high, remark) in result.parameters.iterrows():
        remarks[key] = "; ".join(
            filter(None, [f"{low:.3g} to {high:.3g}" * (high < float("inf")), remark])
        )
    own = {key: setting(experiment, key) for key in remarks}
    own |= {key: os.path.relpath(file, folder) for key, file in files_of(experiment).items()}
    settings = merged(experiment.model_dump(mode="json", exclude_defaults=True), as_groups(own))
    written = derived(experiment, **as_groups(own))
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
