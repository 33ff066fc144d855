"""Settings to and from YAML."""

import codecs
import io
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.representer import SafeRepresenter

from herding.failure import HerdingError
from herding.model.settings import Settings

_LARGEST_FILE = 2**20


def read_yaml(path: Path) -> dict[Any, Any]:
    """The settings in a file, unchecked. An empty file has none."""
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise HerdingError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > _LARGEST_FILE:
        raise HerdingError(f"{path} is over 1 MiB, too large for settings. Is it the right file?")
    # No-break spaces come with text that is pasted from a web page.
    return parse_yaml(_decoded(content).replace("\N{NO-BREAK SPACE}", " "), path)


def _decoded(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        # Keys and values are ASCII, so the wrong code page is harmless in a comment, and an
        # error anywhere else.
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def parse_yaml(text: str, source: object) -> dict[Any, Any]:
    """The settings in `text`, unchecked. Errors name `source`."""
    try:
        settings = YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        problem = f"{error.problem}. Check the indentation (spaces, no tabs), colons and brackets."
        if isinstance(error, DuplicateKeyError):
            problem = f"{error.problem.partition(' with value')[0]}. Keep one of the two."
        raise HerdingError(f"{source}, line {error.problem_mark.line + 1}: {problem}") from None
    except RecursionError:
        raise HerdingError(f"{source} is nested too deeply. Is it the right file?") from None
    except (ValueError, TypeError) as error:  # such as a date that does not exist
        raise HerdingError(f"{source} has a value that cannot be read: {error}.") from None
    except YAMLError:
        raise HerdingError(f"{source} is not YAML text. Save it as plain UTF-8.") from None
    if not isinstance(settings, dict | None):
        raise HerdingError(f"{source} should hold `key: value` lines, like `crowd: {{size: 50}}`.")
    return settings or {}


def to_yaml(settings: Settings) -> str:
    """Every setting, defaults included."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    text = io.StringIO()
    yaml.dump(settings.model_dump(mode="json"), text)
    return text.getvalue()


class _Representer(SafeRepresenter):
    """Writes 1.0e-10 for 1e-10, which readers of YAML 1.1 would take for text."""

    def _represent_number(self, number: float) -> Any:
        text = repr(number) if "." in repr(number) else repr(number).replace("e", ".0e")
        return self.represent_scalar("tag:yaml.org,2002:float", text)


_Representer.add_representer(float, _Representer._represent_number)
