"""The cure for a table that may mean several things. Each reading is tried before it is advised."""

from collections.abc import Callable, Iterator
from itertools import islice

from herding.experiment.column_settings import Given
from herding.experiment.crowd_file.table import Reading, Unreadable, Unsettled
from herding.experiment.yaml_text import typed

_MOST_READINGS = 8  # in one message
_MOST_STEPS = 3  # from a refusal to a reading

# The number of sheep under a value of `crowd.columns`. It raises `Unsettled` if that is in doubt.
Count = Callable[[Given], int]


def with_cure(warning: Unsettled, count: Count) -> str:
    """Return the problem with the readings that work. Without any cure, raise what stops them."""
    obstacles: list[Unreadable] = []

    def working(readings: list[Reading], steps: int) -> Iterator[tuple[Reading, int]]:
        for reading in readings if steps else ():
            try:
                yield reading, count(reading.columns)
            except Unsettled as further:
                if further.cure:
                    obstacles.append(Unreadable(f"{further.problem} {further.cure}", further.line))
                # A list says everything, so one that fails is not mended. Nor is a choice undone.
                left = (steps - 1) * isinstance(reading.columns, dict)
                options = [each for each in further.readings if _keeps(each, reading)]
                for more, sheep in islice(working(options, left), 1):
                    yield more._replace(condition=_both(reading.condition, more.condition)), sheep
            except Unreadable as obstacle:
                obstacles.append(obstacle)

    found = islice(working(warning.readings, _MOST_STEPS), _MOST_READINGS)
    choices = {typed(each.columns): f"{each.condition} ({sheep} sheep)" for each, sheep in found}
    if obstacles and not (choices or warning.cure):
        raise obstacles[0] from None
    if not choices:
        cure = warning.cure or "Give it columns x and y, and a row for each sheep."
        return f"{warning.problem} {cure}"
    settings = ", or to ".join(f"{setting} {when.strip()}" for setting, when in choices.items())
    other = f" Or {warning.cure[0].lower()}{warning.cure[1:]}" if warning.cure else ""
    return f"{warning.problem} Set crowd.columns to {settings}.{other}"


def _keeps(later: Reading, first: Reading) -> bool:
    """Whether a `later` reading only adds to the `first`."""
    are_named = isinstance(later.columns, dict) and isinstance(first.columns, dict)
    return are_named and dict(first.columns).items() < dict(later.columns).items()  # type: ignore[arg-type]


def _both(first: str, second: str) -> str:
    if first.startswith("if ") and second.startswith("if "):
        return f"{first} and {second.removeprefix('if ')}"
    return f"{first} {second}"
