"""The types and base classes that check settings, and the messages that report a bad one."""

import difflib
import os
import re
import reprlib
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, PydanticCustomError

from herding.errors import HerdingError, errors_in

OF_EXAMPLE = "example:"  # starts the name of a file that ships with the examples
EXAMPLES = Path(__file__).with_name("examples")
# Experiments and run files of release 0.1.0 name such a file by its path in that release.
_FORMER_EXAMPLES = "/herding/experiment/examples/"
_MAY_BE_BLANK = BeforeValidator(lambda given: {} if given is None else given)
Unchecked = Annotated[dict[str, Any], _MAY_BE_BLANK]  # a group that is checked where it is used
Overrides = Annotated[dict[str, Unchecked], _MAY_BE_BLANK]
Item = TypeVar("Item")


def _as_number(value: Any) -> Any:
    """Return a text like "1e-3" as a number, and other values as they are. Refuse booleans.

    YAML 1.1 and command lines hand such numbers over as text.
    """
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, str):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value)
    return value


def _as_path(value: Any) -> Any:
    """Return a file's name as a string, or raise `ValueError` if `value` cannot be one."""
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(path, str) or not path.strip() or "\0" in path:
        raise ValueError("should be a file's name, like sheep.csv")
    name = path.replace("\\", "/").partition(_FORMER_EXAMPLES)[2]
    if name and not Path(path).exists() and (EXAMPLES / name).is_file():
        return OF_EXAMPLE + name
    return path


def located(name: str) -> str:
    """Return the path of a file that a setting names, such as example:paddock.geojson."""
    return str(EXAMPLES / name.removeprefix(OF_EXAMPLE)) if name.startswith(OF_EXAMPLE) else name


def _as_name(value: Any) -> Any:
    """Return `value` if it is a short line of text, or else raise `ValueError`."""
    if not (isinstance(value, str) and value.strip() and len(value) <= 30 and value.isprintable()):
        raise ValueError("should be a name of up to 30 characters, like people")
    return value


def _as_pair(value: Any) -> Any:
    """Return `value` if it is a sequence of two items, or else raise `ValueError`."""
    if not hasattr(value, "__len__") or isinstance(value, str | Mapping) or len(value) != 2:
        raise ValueError("should be a list of two, like [a, b]")
    return value


def with_message(message: str) -> WrapValidator:
    """Return a validator that gives one `message` for a setting with several allowed forms."""

    def validate(value: Any, check: Any) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError(message) from None

    return WrapValidator(validate)


def as_list(value: Any) -> list[Any]:
    """Return `value` as a list: None gives an empty list, and a single item a list of one."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    """Return the `interval`, or raise `ValueError` if its lower end comes second."""
    if interval[0] > interval[1]:
        raise ValueError("should be [low, high], with the lower end first")
    return interval


def _as_identifier(name: Any) -> Any:
    """Return `name` if it can name a folder and a rule's wildcard, or else raise `ValueError`."""
    if name is None or isinstance(name, bool):
        raise ValueError("should be in quotes, since YAML reads true, false and null as values")
    if not (isinstance(name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_-]*", name)):
        raise ValueError("should be a letter, then letters, digits, _ or -")
    return name


def _as_source(source: Any) -> Any:
    """Return `source` if it names a function in a file, or else raise `ValueError`."""
    if callable(source):
        raise ValueError("should name functions in files, like mine.py:wind, for the jobs to load")
    if not (isinstance(source, str) and re.fullmatch(r".+:[^\W\d]\w*", source)):
        raise ValueError("should be FILE.py:NAME, like mine.py:drive")
    return source


def _distinct(items: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(set(items)) < len(items):
        raise ValueError("should list none twice")
    return items


def _some(items: tuple[Any, ...]) -> tuple[Any, ...]:
    if not items:
        raise ValueError("should list at least one")
    return _distinct(items)


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_as_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_as_number)]
Count = Annotated[Whole, Field(ge=1, le=10**9)]
File = Annotated[str, BeforeValidator(_as_path)]
Name = Annotated[str, BeforeValidator(_as_name)]
Point = Annotated[tuple[Number, Number], BeforeValidator(_as_pair)]
Interval = Annotated[Point, AfterValidator(_ordered)]
Box = Annotated[tuple[Interval, Interval], BeforeValidator(_as_pair)]
Identifier = Annotated[str, BeforeValidator(_as_identifier)]
Source = Annotated[str, BeforeValidator(_as_source)]
Sources = Annotated[tuple[Source, ...], BeforeValidator(as_list)]
Distinct = Annotated[tuple[Item, ...], AfterValidator(_distinct)]
Some = Annotated[tuple[Item, ...], AfterValidator(_some)]  # at least one, and none twice


class Settings(BaseModel):
    """A group of settings, which cannot be changed and refuses unknown keys.

    The string under a field is that key's description in `herding init` and docs/settings.md.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        """Return the given settings, or {} for None. Raise an error at the first unknown key."""
        if given is None:  # a heading whose lines are all commented out
            return {}
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    details = {"key": str(key), "known": ", ".join(cls.model_fields)}
                    raise PydanticCustomError("unknown", "{known}", details)
        return given

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """List the keys and their meanings in the class's docstring, for `help` to show."""
        keys = [
            f"{name}\n{textwrap.indent(field.description, '    ')}"
            for name, field in cls.model_fields.items()
            if field.description
        ]
        if keys:
            cls.__doc__ = "\n".join([cls.__doc__ or "", "", "Attributes", "----------", *keys])

    @classmethod
    def all_fields(cls) -> Iterator[tuple[tuple[str, ...], FieldInfo]]:
        """Yield the path and field of every key at any depth, each group before its own keys."""
        for name, field in cls.model_fields.items():
            yield (name,), field
            if is_group(field):
                group = cast(type[Settings], field.annotation)
                yield from (((name, *path), each) for path, each in group.all_fields())


def is_group(field: FieldInfo) -> bool:
    """Return whether a field holds a nested group of settings rather than a single value."""
    return isinstance(field.annotation, type) and Settings in field.annotation.__mro__


class Document(Settings):
    """The outermost group of settings, which reports up to ten bad ones in one `HerdingError`."""

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            lines = (_explain(each, type(self)) for each in error.errors()[:10])
            raise HerdingError("\n".join(lines)) from None


Checked = TypeVar("Checked", bound=Document)


def checked(kind: type[Checked], settings: Mapping[Any, Any], source: object) -> Checked:
    """Return the `settings` validated as a `kind`. Each line of an error starts with `source`."""
    with errors_in(source):
        return kind(**{str(key): value for key, value in settings.items()})


def merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the nested settings `base`, with `overrides` applied group by group."""
    result = {}
    for key, value in {**base, **overrides}.items():
        below = base[key] if isinstance(base.get(key), Mapping) else {}
        # An empty group changes nothing. These three are values, which None clears.
        if value is None and below and key not in ("columns", "assumes", "region"):
            value = {}
        result[key] = merged(below, value) if isinstance(value, Mapping) else value
    return result


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested settings by their dotted keys. A region, or columns, count as one value."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and key not in ("region", "columns"):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def plain(value: Any) -> Any:
    """Return nested settings with Python's own lists and numbers, and with paths as text."""
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value  # as NumPy's have


def setting(settings: Settings, key: str) -> Any:
    """Return the value of a dotted key, like crowd.size."""
    return attrgetter(key)(settings)


def _explain(error: ErrorDetails, kind: type[Settings]) -> str:
    """Return one of pydantic's errors as a message that names the setting and its fault."""
    path = [part for part in error["loc"] if part != "[key]"]
    if error["type"] == "unknown":
        key = error["ctx"]["key"]
        cure = _suggestion(key, error["msg"].split(", "), kind)
        return f"{_dotted([*path, key])} is not a setting. {cure}"
    if error["type"] == "missing":
        return f"{_dotted(path)} is missing. Add it."
    rule = {
        "model_type": "should be a group of `key: value` lines",
        "dict_type": "should be a group of `key: value` lines",
        "tuple_type": "should be a list, like [a, b]",
        "bool_parsing": "should be true or false",
        "bool_type": "should be true or false",
        "too_short": "should not be empty",
        "float_parsing": "should be a number, like 2.5 or 1e-3",
        "int_parsing": "should be a whole number, like 8000 or 8e3",
        "int_from_float": "should be a whole number",
    }.get(error["type"], error["msg"].removeprefix("Value error, ").removeprefix("Input "))
    if not rule.startswith("should"):  # our checks across settings name the keys themselves
        return rule if error["type"] == "value_error" else f"{_dotted(path)}: {rule}."
    given = "empty" if error["input"] is None else reprlib.repr(error["input"])
    return f"{_dotted(path)} {rule}, but is {given}."


def _suggestion(key: str, siblings: list[str], kind: type[Settings]) -> str:
    """Return advice on an unknown `key`: the settings that may be meant, or else the known keys.

    `siblings` are the keys of the group in which it stands. All groups of `kind` are searched.
    """
    key, everywhere = key.lower(), [path for path, _ in kind.all_fields()]
    if "." in key and key.partition(".")[0] in siblings:
        return "Write each part as a key of its own, like `crowd: {size: 50}`."
    alike = difflib.get_close_matches(key, [path[-1] for path in everywhere], n=1, cutoff=0.8)
    meant = (
        difflib.get_close_matches(key, siblings, n=1, cutoff=0.9)
        or [".".join(path) for path in everywhere if path[-1] in alike and alike[0] not in siblings]
        or difflib.get_close_matches(key, siblings, n=1)
    )
    if meant:
        return f"Did you mean {' or '.join(map(repr, meant))}?"
    return f"Known: {', '.join(siblings)}."


def _dotted(path: list[Any]) -> str:
    """Return a setting's path as text, like `dogs.positions[0]`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return "".join(parts).removeprefix(".")
