"""How settings are checked, and how a bad one is reported."""

import difflib
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from herding.failure import HerdingError


def _as_number(value: Any) -> Any:
    """Read "1e-3", which YAML 1.1 and command lines hand over as text. Refuse true and false."""
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, str):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value)
    return value


def _as_pair(value: Any) -> Any:
    if not hasattr(value, "__len__") or isinstance(value, str | Mapping) or len(value) != 2:
        raise ValueError("should be a list of two, like [a, b]")
    return value


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] > interval[1]:
        raise ValueError("should be [low, high], with the lower end first")
    return interval


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_as_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_as_number)]
Count = Annotated[Whole, Field(ge=1, le=10**9)]
Point = Annotated[tuple[Number, Number], BeforeValidator(_as_pair)]
Interval = Annotated[Point, AfterValidator(_ordered)]
Box = Annotated[tuple[Interval, Interval], BeforeValidator(_as_pair)]


class Settings(BaseModel):
    """A group of settings: frozen, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        if given is None:  # a heading whose lines are all commented out
            return {}
        known = list(cls.model_fields)
        for key in given if isinstance(given, Mapping) else ():
            if key not in known:
                close = difflib.get_close_matches(str(key).lower(), known, n=1)
                cure = f"Did you mean '{close[0]}'?" if close else f"Known: {', '.join(known)}."
                raise PydanticCustomError("unknown", "{cure}", {"key": str(key), "cure": cure})
        return given


class Document(Settings):
    """The outermost group of settings, which reports all bad ones in one `HerdingError`."""

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise HerdingError("\n".join(map(_explain, error.errors()[:10]))) from None


Checked = TypeVar("Checked", bound=Document)


def checked(kind: type[Checked], settings: Mapping[Any, Any], source: object) -> Checked:
    """Check settings that came from `source`, and name it in any error."""
    try:
        return kind(**{str(key): value for key, value in settings.items()})
    except HerdingError as error:
        lines = str(error).splitlines()
        raise HerdingError("\n".join(f"{source}: {line}" for line in lines)) from None


def _explain(error: ErrorDetails) -> str:
    path = [part for part in error["loc"] if part != "[key]"]
    if error["type"] == "unknown":
        return f"{_dotted([*path, error['ctx']['key']])} is not a setting. {error['msg']}"
    if error["type"] == "missing":
        return f"{_dotted(path)} is missing. Add it."
    rule = {
        "model_type": "should be a group of `key: value` lines",
        "dict_type": "should be a group of `key: value` lines",
        "tuple_type": "should be a list, like [a, b]",
        "too_short": "should not be empty",
        "float_parsing": "should be a number, like 2.5 or 1e-3",
        "int_from_float": "should be a whole number",
    }.get(error["type"], error["msg"].removeprefix("Value error, ").removeprefix("Input "))
    if not rule.startswith("should"):  # our rules between settings name them themselves
        return rule if error["type"] == "value_error" else f"{_dotted(path)}: {rule}."
    given = "empty" if error["input"] is None else reprlib.repr(error["input"])
    return f"{_dotted(path)} {rule}, but is {given}."


def _dotted(path: list[Any]) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return "".join(parts).removeprefix(".")
