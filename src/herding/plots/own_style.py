"""This module reads and checks a user's Matplotlib style. It loads Matplotlib only to do that."""

import difflib
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from herding.failure import HerdingError
from herding.machine.text import decoded, read_bytes

STYLE_ENDING = ".mplstyle"
# A # starts a comment, unless it stands within double quotes.
_QUOTED_OR_COMMENT = re.compile(r'("[^"]*"?)|#.*')


def read_style(style: Any) -> str | dict[str, Any]:
    """Return a style's name, or else its settings by their dotted keys, from a file or a mapping.

    Raise `HerdingError` if Matplotlib would refuse the style, or would pass over a line of it.
    """
    import matplotlib.style

    if isinstance(style, Mapping):
        return {key: _checked(key, value, "figures.style") for key, value in _flat(style).items()}
    if isinstance(style, str) and style.lower().endswith(STYLE_ENDING):
        return _read_file(Path(style))
    if style not in (names := ["default", *matplotlib.style.available]):
        raise HerdingError(
            f"figures.style has {style!r}. Give a file that ends in {STYLE_ENDING}, settings like "
            f"{{font.size: 8}}, or one of {', '.join(each for each in names if each[0] != '_')}."
        )
    return str(style)


def _check_style(style: Any) -> Any:
    try:
        read_style(style)
    except HerdingError as error:
        raise ValueError(str(error)) from None
    return style


Style = Annotated[Any, BeforeValidator(_check_style)]


def _read_file(path: Path) -> dict[str, Any]:
    """Return the settings in a style file. Matplotlib's own reader only logs a bad line."""
    settings = {}
    for number, line in enumerate(decoded(read_bytes(path, 1)).splitlines(), 1):
        without_comment = _QUOTED_OR_COMMENT.sub(r"\1", line)
        key, colon, value = (part.strip() for part in without_comment.partition(":"))
        if key and not colon:
            raise HerdingError(f"{path}, line {number}: it should be `key: value`. Add the colon.")
        if key:
            settings[key] = _checked(key, value.strip('"'), f"{path}, line {number}")
    return settings


def _flat(settings: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested settings by their dotted keys, since --set takes font.size for two keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        is_group = isinstance(value, Mapping)
        flat |= _flat(value, f"{prefix}{key}.") if is_group else {f"{prefix}{key}": value}
    return flat


def _checked(key: str, value: Any, place: str) -> Any:
    """Return a setting's value, or raise `HerdingError` unless Matplotlib can use it."""
    import matplotlib as mpl

    if key not in mpl.rcParams:
        meant = difflib.get_close_matches(key, mpl.rcParams, n=1)
        cure = f"Did you mean {meant[0]!r}?" if meant else "Remove it."
        raise HerdingError(f"{place}: {key} is not one of Matplotlib's settings. {cure}")
    try:
        (taken,) = mpl.RcParams({key: value}).values()
    except (ValueError, TypeError) as error:
        raise HerdingError(f"{place}: {str(error).rstrip('.')}. Give another value.") from None
    if key == "text.usetex" and taken and not (shutil.which("latex") and shutil.which("dvipng")):
        raise HerdingError(f"{place}: text.usetex needs latex and dvipng. Install both.")
    return value
