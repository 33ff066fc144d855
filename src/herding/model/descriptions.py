"""The settings' own descriptions, as a commented experiment and as tables for the docs."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic.fields import FieldInfo

from herding.model.experiment import Experiment
from herding.model.settings import Settings, is_group


def commented_experiment() -> str:
    """Every key at its default. One that has none is a comment, with an example."""
    lines = [
        "# An experiment for `herding run`. These are the defaults: the paper's S3, 1000 sheep.",
        "# Change what you like. A key that you delete keeps its default.",
    ]
    for path, field, description in _keys(Experiment):
        indent, key = "  " * (len(path) - 1), path[-1]
        lines.append(f"{indent}# {description.replace('`', '')}" if description else "")
        if is_group(field):
            lines.append(f"{indent}{key}:")
        elif field.examples:
            lines.append(f"{indent}# {key}: {_typed(field.examples[0])}")
        else:
            lines.append(f"{indent}{key}: {_typed(field.default)}")
    return "\n".join([*lines, ""])


def settings_table(kind: type[Settings], defaults: bool) -> str:
    """In Markdown."""
    rows = [["Key", "Default", "Meaning"], [":--"] * 3]
    for path, field, description in _keys(kind):
        default = "" if is_group(field) or field.default is None else f"`{_typed(field.default)}`"
        rows += [[f"`{'.'.join(path)}`", default, description]] if description else []
    return "".join(f"| {' | '.join(row if defaults else row[::2])} |\n" for row in rows)


def _keys(kind: type[Settings]) -> Iterator[tuple[tuple[str, ...], FieldInfo, str]]:
    for path, field in kind.described():
        yield path, field, " ".join((field.description or "").split())


def _typed(value: Any) -> str:
    """As a person would type it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_typed, value))}]"
    return re.sub(r"\.0$|(?<=e-)0", "", str(value))
