"""The descriptions of the settings, written as a commented YAML file or as tables for the docs."""

from collections.abc import Iterator
from functools import reduce

from pydantic.fields import FieldInfo

from herding.experiment.experiment import Experiment
from herding.experiment.settings import Settings, is_group
from herding.experiment.yaml_text import inline_yaml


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
        rows += [[f"`{'.'.join(path)}`", default, description]] if description else []
    return "".join(f"| {' | '.join(row if defaults else row[::2])} |\n" for row in rows)


def _keys(kind: type[Settings]) -> Iterator[tuple[tuple[str, ...], FieldInfo, str]]:
    """Yield the path, the field and the one-line description of every key of `kind`."""
    for path, field in kind.all_fields():
        yield path, field, " ".join((field.description or "").split())
