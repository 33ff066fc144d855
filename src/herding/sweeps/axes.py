"""This module reads what a sweep varies, and lists the combinations of those values."""

import difflib
import math
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, product
from typing import Any, NamedTuple, get_args

from herding.errors import HerdingError
from herding.settings.base import plain
from herding.settings.experiment import Experiment
from herding.settings.files import inline_yaml, value_from

MOST_RUNS = 20_000
SAMPLE = "sample"  # the column that numbers the points of a Sobol sample
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"\s*(log:)?\s*({_NUMBER})\s*\.\.\s*({_NUMBER})\s*")
_QUOTED_OR_MARK = re.compile(r"""'[^']*'|"[^"]*"|[][(){},]""")
_DEPTHS = {"[": 1, "(": 1, "{": 1, "]": -1, ")": -1, "}": -1}


class Choice(NamedTuple):
    """A choice is one value of a swept key, and the `label` that stands for it in the table."""

    label: str | float
    value: Any


class Range(NamedTuple):
    """A range of numbers is sampled evenly, or evenly in the logarithm."""

    low: float
    high: float
    is_log: bool = False
    is_whole: bool = False

    @classmethod
    def parse(cls, key: str, text: str, is_whole: bool) -> "Range | None":
        """Return the range in a text like 0..2 or log:0.1..10, or None for any other text."""
        if not (found := _RANGE.fullmatch(text)):
            return None
        low, high, is_log = float(found[2]), float(found[3]), bool(found[1])
        if not low < high < math.inf or not math.isfinite(high - low):
            raise HerdingError(f"{key}: the range {text} should rise between two finite numbers.")
        if is_log and low <= 0:
            raise HerdingError(f"{key}: the range {text} has a logarithm, so start it above 0.")
        if is_whole and not (low.is_integer() and high.is_integer()):
            raise HerdingError(f"{key} is a whole number, so give its range {text} whole ends.")
        return cls(low, high, is_log, is_whole)

    def at(self, share: float) -> float:
        """Return the number that lies a `share` of the way along the range, from 0 to 1.

        It is rounded to about a millionth of the range, so that a table can show it in full.
        """
        low, high = self.low, self.high + 1 if self.is_whole else self.high
        number = low * (high / low) ** share if self.is_log else low + (high - low) * share
        if self.is_whole:
            return int(min(math.floor(number), self.high))
        size = min(number, high - low) if self.is_log else high - low
        return min(max(round(float(number), 6 - math.ceil(math.log10(size or 1))), low), high)

    def around(self, number: float, width: float) -> "Range":
        """Return the part of the range round a number that is a share `width` as wide, or less."""
        if self.is_log:
            share = math.log(number / self.low) / math.log(self.high / self.low)
        elif self.is_whole:  # each whole number has the unit interval after it
            share = (number + 1 / 2 - self.low) / (self.high + 1 - self.low)
        else:
            share = (number - self.low) / (self.high - self.low)
        low, high = (self.at(min(max(share + side * width / 2, 0), 1)) for side in (-1, 1))
        return self._replace(low=low, high=high)


Axis = list[Choice] | Range
Combination = dict[str, Choice]


def axis_of(key: str, given: Any) -> Axis:
    """Return the values of a swept key, from a text, a list, or a mapping of labels to values."""
    if isinstance(given, str):
        if found := Range.parse(key, given, _is_whole(key)):
            return found
        pieces = [piece.strip() for piece in _split(given)]
        if not all(pieces):
            raise HerdingError(f"{key} has an empty value in {given!r}. Write it like 1,2,4.")
        given = [value_from(piece, key) for piece in pieces]
    if isinstance(given, Mapping):
        choices = [Choice(str(label), plain(value)) for label, value in given.items()]
    else:
        values = islice(given, MOST_RUNS + 1) if isinstance(given, Iterable) else [given]
        choices = [Choice(_label(key, value), value) for value in map(plain, values)]
    if not choices:
        raise HerdingError(f"{key} has no values. Give at least one.")
    seen = set()
    for label, _ in choices:
        if label in seen:
            raise HerdingError(
                f"{key} has the value {label} twice. Keep one. A single value that is a list "
                "needs brackets of its own, like [[0, 0]]."
            )
        seen.add(label)
    return choices


def combinations(axes: Mapping[str, Axis], samples: int | None, seeds: int) -> list[Combination]:
    """Return every combination of the listed values, each with a Sobol sample of the ranges.

    Raise `HerdingError` if that makes over `MOST_RUNS` runs with so many `seeds`.
    """
    ranges = {key: axis for key, axis in axes.items() if isinstance(axis, Range)}
    listed = {key: axis for key, axis in axes.items() if not isinstance(axis, Range)}
    if ranges and not samples:
        raise HerdingError(
            f"{next(iter(ranges))} has a range. Say how many samples to draw from it, like "
            "--samples 64, or list its values, like 1,2,4."
        )
    if samples and not ranges:
        raise HerdingError("There are samples, but no range to draw them from. Give one: 0.1..1.")
    sizes = {key: len(axis) for key, axis in listed.items()}
    sizes |= {"samples": samples or 1, "seeds": seeds}
    if (runs := math.prod(sizes.values())) > MOST_RUNS:
        factors = (f"{size} {name}" for name, size in sizes.items() if size > 1)
        raise HerdingError(
            f"This sweep has {runs:,} runs ({' × '.join(factors)}), and the limit is "
            f"{MOST_RUNS:,}. Take fewer values or seeds, or sample ranges in place of a grid."
        )
    points = [
        {key: Choice(value, value) for key, value in ({SAMPLE: number} | point).items()}
        for number, point in enumerate(sobol_sample(ranges, samples) if samples else [])
    ]
    return [
        dict(zip(listed, choices, strict=True)) | point
        for choices in product(*listed.values())
        for point in points or [{}]
    ]


def sobol_sample(ranges: Mapping[str, Range], size: int) -> list[dict[str, float]]:
    """Return so many points spread evenly over the ranges. A larger sample starts with the same."""
    from scipy.stats import qmc  # slow to import

    shares = qmc.Sobol(len(ranges), rng=0).random_base2(math.ceil(math.log2(size)))[:size]
    return [point_at(ranges, each) for each in shares]


def point_at(ranges: Mapping[str, Range], shares: Sequence[float]) -> dict[str, float]:
    """Return by key the numbers that lie those shares of the way along the ranges."""
    return {key: ranges[key].at(share) for key, share in zip(ranges, shares, strict=True)}


def require_known(name: str, known: Sequence[str], kind: str) -> None:
    """Raise `HerdingError` unless `name` is among the `known` names of that `kind`."""
    if name not in known:
        meant = difflib.get_close_matches(str(name), known, n=1, cutoff=0.8)
        cure = f"Did you mean {meant[0]!r}?" if meant else f"Name one of {', '.join(known)}."
        raise HerdingError(f"The sweep has no {kind} {name!r}. {cure}")


def _split(text: str) -> Iterator[str]:
    """Yield the parts of a text between the commas that are outside all brackets and quotes."""
    depth = start = 0
    for mark in _QUOTED_OR_MARK.finditer(text):
        depth += _DEPTHS.get(mark[0], 0)
        if mark[0] == "," and not depth:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def _label(key: str, value: Any) -> str | float:
    """Return what stands for a value in the table: a number, or else a text."""
    if isinstance(value, str):
        if re.fullmatch(_NUMBER, value):
            return int(value) if value.lstrip("+-").isdecimal() else float(value)
        return {"true": True, "false": False}.get(value.lower(), value)
    if value is None or isinstance(value, int | float):
        return "none" if value is None else value  # pandas would read `null` as a missing value
    with suppress(TypeError):
        return inline_yaml(value)
    cure = "Put a function into a file, and give FILE.py:NAME" if callable(value) else "Give those"
    raise HerdingError(
        f"{key} has the value {reprlib.repr(value)}, but takes numbers, texts, lists and dicts. "
        f"{cure}."
    )


def _is_whole(key: str) -> bool:
    """Return whether an experiment's setting, given with dots, takes whole numbers only."""

    def has_int(annotation: Any) -> bool:
        return annotation is int or any(map(has_int, get_args(annotation)))

    fields = Experiment.all_fields()
    return any(".".join(path) == key and has_int(field.annotation) for path, field in fields)
