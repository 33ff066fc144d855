"""Settings as YAML: reading them from a file, an example or the command line, and writing them."""

import io
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.representer import SafeRepresenter

from herding.checks import report
from herding.checks.settings import unread_keys
from herding.errors import HerdingError
from herding.settings.base import EXAMPLES, OF_EXAMPLE, Settings, as_list, checked, merged
from herding.settings.controller import laid_over
from herding.settings.experiment import FILE_SETTINGS, Experiment
from herding.utils.files import PathLike, decoded, read_bytes

MAX_MEBIBYTES = 1
MAX_DEPTH = 20
MAX_ALIASED_VALUES = 100_000  # or a few lines of aliases could stand for gigabytes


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
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = MAX_DEPTH
    try:
        node = yaml.compose(text)
        if node is None:
            return None
        _require_small(node, len(text) + MAX_ALIASED_VALUES, source)
        return yaml.constructor.construct_document(node)
    except MarkedYAMLError as error:
        problem = f"{error.problem}. Check the indentation (spaces, no tabs), colons and brackets."
        if isinstance(error, DuplicateKeyError):
            problem = f"{error.problem.partition(' with value')[0]}. Keep one of the two."
        elif isinstance(error, MaxDepthExceededError):
            problem = f"it is nested too deeply, over {MAX_DEPTH} levels. Is it the right file?"
        raise HerdingError(f"{source}, line {error.problem_mark.line + 1}: {problem}") from None
    # These come from a date that does not exist, say, or a tag that does not suit its value.
    except (ValueError, TypeError, LookupError, AssertionError) as error:
        raise HerdingError(f"{source} has a value that cannot be read: {error}.") from None
    except YAMLError:
        raise HerdingError(f"{source} is not YAML text. Save it as plain UTF-8.") from None


def _require_small(root: Any, most: int, source: object) -> None:
    """Raise `HerdingError` if a parsed YAML text is too deep, or has over `most` values."""
    level, count = [root], 0
    for _ in range(MAX_DEPTH + 1):
        collections = [node.value for node in level if isinstance(node.value, list)]
        if (count := count + sum(map(len, collections))) > most:
            break
        # An item of a mapping is a pair of nodes.
        level = [node for items in collections for item in items for node in as_list(item)]
    if level:
        raise HerdingError(
            f"{source}: its aliases stand for over {MAX_ALIASED_VALUES:,} values or "
            f"{MAX_DEPTH} levels. Use fewer, and none within itself."
        )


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
    if isinstance(value, Settings):
        value = dict(value)
    if isinstance(value, Mapping):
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


def read_experiment(path: PathLike) -> Experiment:
    """Read an experiment from a YAML file.

    Parameters
    ----------
    path : str or Path
        The file. Paths in it are relative to its folder.

    Returns
    -------
    Experiment

    Examples
    --------
    >>> run(read_experiment("mine.yaml"))
    """
    return experiment_under(Path(path), {})


def experiment_from(
    path: Path | None, assignments: Iterable[str], has_user_controller: bool = False
) -> Experiment:
    """Return the experiment in a file, or the default, changed by texts like `crowd.size=4000`.

    Raise `HerdingError` if one of those sets a key that the run would never read.
    """
    changes = changes_from(assignments)
    experiment = experiment_under(path, changes)
    report(unread_keys(changes, [experiment], has_user_controller))
    return experiment


def experiment_under(path: Path | None, changes: Mapping[str, Any]) -> Experiment:
    """Return the experiment in a file, or the default, with the `changes` of --set laid over it."""
    settings = resolve_paths(read_yaml(path), path.parent) if path else {}
    source = " with ".join(str(each) for each in (path, changes and "--set") if each)
    return checked(Experiment, laid_over(settings, changes), source)


def resolve_paths(settings: Mapping[Any, Any], folder: Path) -> dict[Any, Any]:
    """Return the settings with `folder` put before every relative file name, at any depth.

    A leading ~ in a file's name is expanded first.
    """
    result = {
        key: resolve_paths(value, folder) if isinstance(value, Mapping) else value
        for key, value in settings.items()
    }
    for group, key in FILE_SETTINGS:
        name = result[group].get(key) if isinstance(result.get(group), dict) else None
        if isinstance(name, str) and name.strip() and not name.startswith(OF_EXAMPLE):
            result[group][key] = str(folder / os.path.expanduser(name))  # noqa: PTH111
    return result


def changes_from(assignments: Iterable[str]) -> dict[str, Any]:
    """Return the nested settings that assignments like `crowd.size=4000` stand for."""
    changes: dict[str, Any] = {}
    seen = set()
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not text or not all(key.split(".")):
            raise HerdingError(f"--set {assignment} should be KEY=VALUE, like crowd.size=4000.")
        if key in seen:
            raise HerdingError(f"--set gives {key} twice. Keep one of the two.")
        seen.add(key)
        changes = merged(changes, nested(key, value_from(text, f"--set {key}")))
    return changes


def value_from(text: str, source: str) -> Any:
    """Return the value that a text on the command line stands for. Errors name its `source`.

    Only lists, mappings, quotes and null are YAML. Numbers, paths and formulas stay text.
    """
    return parse_value(text, source) if text[0] in "[{'\"" or text == "null" else text


def nested(key: str, value: Any) -> dict[str, Any]:
    """Return the nested settings in which a dotted key like `crowd.size` has that value."""
    if len(names := key.split(".")) > MAX_DEPTH:
        raise HerdingError(f"{key[:40]}… has too many parts. Name a setting, like crowd.size.")
    for name in reversed(names):
        value = {name: value}
    return dict(value)


def example_texts() -> dict[str, str]:
    """Return each example's YAML text, by its name."""
    return {file.stem: file.read_text("utf-8") for file in sorted(EXAMPLES.glob("*.yaml"))}


def example_text(name: str, advice: str = "") -> str:
    """Return an example's YAML text. If there is none, the error ends with the `advice`."""
    texts = example_texts()
    if not isinstance(name, str) or name not in texts:
        raise HerdingError(f"There is no example {name!r}. Name one of {', '.join(texts)}{advice}.")
    return texts[name]


def example(name: str) -> Experiment:
    """Return an experiment that ships with the package.

    Parameters
    ----------
    name : str
        One of those in docs/gallery.md, which `herding init --list` also prints.

    Returns
    -------
    Experiment

    Examples
    --------
    >>> run(example("gate"))
    """
    return Experiment(**parse_yaml(example_text(name), name))


def listing() -> str:
    """Return a line for each example, with its name and what it is."""
    return "".join(
        f"{name:<12}{text.splitlines()[0].removeprefix('# ')}\n"
        for name, text in example_texts().items()
    )
