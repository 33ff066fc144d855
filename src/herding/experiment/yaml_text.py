"""Reading settings from YAML, and writing them as YAML."""

import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.representer import SafeRepresenter

from herding.experiment.settings import Settings
from herding.experiment.yaml_limits import MAX_MEBIBYTES, YamlLimitError, check_limits
from herding.failure import HerdingError
from herding.machine.text import decoded, read_bytes


def read_yaml(path: Path) -> dict[Any, Any]:
    """Return the settings in a YAML file, not yet validated. An empty file gives {}."""
    return parse_yaml(decoded(read_bytes(path, MAX_MEBIBYTES)), path)


def parse_yaml(text: str, source: object) -> dict[Any, Any]:
    """Return the settings in a YAML text, not yet validated. Error messages name `source`."""
    settings = parse_value(text, source)
    if not isinstance(settings, dict | None):
        raise HerdingError(f"{source} should hold `key: value` lines, like `crowd: {{size: 50}}`.")
    return settings or {}


def parse_value(text: str, source: object) -> Any:
    """Return the value of any YAML text, or raise a `HerdingError` that names `source`."""
    try:
        check_limits(text)
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        problem = f"{error.problem}. Check the indentation (spaces, no tabs), colons and brackets."
        if isinstance(error, DuplicateKeyError):
            problem = f"{error.problem.partition(' with value')[0]}. Keep one of the two."
        elif isinstance(error, YamlLimitError):
            problem = error.problem
        raise HerdingError(f"{source}, line {error.problem_mark.line + 1}: {problem}") from None
    # These come from a date that does not exist, say, or a tag that does not suit its value.
    except (ValueError, TypeError, LookupError, AssertionError) as error:
        raise HerdingError(f"{source} has a value that cannot be read: {error}.") from None
    except YAMLError:
        raise HerdingError(f"{source} is not YAML text. Save it as plain UTF-8.") from None


def to_yaml(settings: Settings) -> str:
    """Return YAML text with every setting that is not None, defaults included."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    text = io.StringIO()
    yaml.dump(settings.model_dump(mode="json", exclude_none=True), text)
    return text.getvalue()


def inline_yaml(value: Any) -> str:
    """Return a value as one line of YAML, as a person would type it."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(inline_yaml, value))}]"
    if isinstance(value := dict(value) if isinstance(value, Settings) else value, Mapping):
        return f"{{{', '.join(f'{key}: {inline_yaml(each)}' for key, each in value.items())}}}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return re.sub(r"\.0$|(?<=e-)0", "", str(value))
    is_word = value and re.fullmatch(r"(?!(?i:null|true|false)$)(_|[A-Za-z][\w./-]*)", value)
    return str(value) if is_word else json.dumps(value, ensure_ascii=False)


class _Representer(SafeRepresenter):
    """A YAML representer that writes 1.0e-10 for 1e-10, which YAML 1.1 would read as text."""

    def _represent_number(self, number: float) -> Any:
        text = repr(number) if "." in repr(number) else repr(number).replace("e", ".0e")
        return self.represent_scalar("tag:yaml.org,2002:float", text)


_Representer.add_representer(float, _Representer._represent_number)
