"""Advice on an ambiguous table. Each suggestion is tried on the table before it is given."""

from collections.abc import Callable, Iterator
from itertools import islice

from herding.experiment.column_settings import ColumnsSetting
from herding.experiment.crowd_file.table import AmbiguousTable, Suggestion, UnreadableTable
from herding.experiment.yaml_text import inline_yaml

_MAX_SUGGESTIONS = 8  # the most suggestions in one message
_MAX_STEPS = 3  # the most trials in a chain of suggestions, each of which refines the last

# Returns the number of sheep under a value of `crowd.columns`, or raises `AmbiguousTable`.
SheepCounter = Callable[[ColumnsSetting], int]


def message_with_advice(ambiguity: AmbiguousTable, count: SheepCounter) -> str:
    """Return a message with the problem and the values of `crowd.columns` that solve it.

    `count` tries a value on the table. If none works and the ambiguity has no cure of its own,
    raise the first `UnreadableTable` that the trials met, if any.
    """
    obstacles: list[UnreadableTable] = []

    def working(suggestions: list[Suggestion], steps: int) -> Iterator[tuple[Suggestion, int]]:
        """Yield each suggestion that works within `steps` trials, and its number of sheep."""
        for suggestion in suggestions if steps else ():
            try:
                yield suggestion, count(suggestion.columns)
            except AmbiguousTable as further:
                if further.cure:
                    obstacles.append(
                        UnreadableTable(f"{further.problem} {further.cure}", further.line)
                    )
                # A list fixes every role, so only a mapping is refined, and only by adding to it.
                left = (steps - 1) * isinstance(suggestion.columns, dict)
                options = [each for each in further.suggestions if _extends(each, suggestion)]
                for more, sheep in islice(working(options, left), 1):
                    condition = _joined_conditions(suggestion.condition, more.condition)
                    yield more._replace(condition=condition), sheep
            except UnreadableTable as obstacle:
                obstacles.append(obstacle)

    found = islice(working(ambiguity.suggestions, _MAX_STEPS), _MAX_SUGGESTIONS)
    choices = {
        inline_yaml(each.columns): f"{each.condition} ({sheep} sheep)" for each, sheep in found
    }
    if obstacles and not (choices or ambiguity.cure):
        raise obstacles[0] from None
    if not choices:
        cure = ambiguity.cure or "Give it columns x and y, and a row for each sheep."
        return f"{ambiguity.problem} {cure}"
    settings = ", or to ".join(f"{setting} {when.strip()}" for setting, when in choices.items())
    other = f" Or {ambiguity.cure[0].lower()}{ambiguity.cure[1:]}" if ambiguity.cure else ""
    return f"{ambiguity.problem} Set crowd.columns to {settings}.{other}"


def _extends(later: Suggestion, first: Suggestion) -> bool:
    """Return whether the `later` suggestion is a mapping that only adds roles to the `first`."""
    are_named = isinstance(later.columns, dict) and isinstance(first.columns, dict)
    return are_named and dict(first.columns).items() < dict(later.columns).items()  # type: ignore[arg-type]


def _joined_conditions(first: str, second: str) -> str:
    """Return two conditions as one phrase, so that "if a" and "if b" become "if a and b"."""
    if first.startswith("if ") and second.startswith("if "):
        return f"{first} and {second.removeprefix('if ')}"
    return f"{first} {second}"
