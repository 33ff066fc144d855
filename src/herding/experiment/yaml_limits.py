"""Limits on the size and depth of YAML, checked before it is loaded.

Without them, a few lines of aliases could stand for gigabytes.
"""

from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.scanner import Scanner

MAX_MEBIBYTES = 1
MAX_DEPTH = 20
MAX_ALIASED_VALUES = 100_000

_TOO_DEEP = f"it is nested too deeply, over {MAX_DEPTH} levels. Is it the right file?"
_TOO_MANY = (
    f"its aliases stand for over {MAX_ALIASED_VALUES:,} values. Use fewer, none within itself."
)


class YamlLimitError(MarkedYAMLError):
    """The error for YAML that exceeds a limit. Its `problem` already includes the advice."""


@dataclass
class _Node:
    """The size of a YAML node with its aliases expanded: its number of values and its depth."""

    values: float = 1
    levels: int = 0


_RECURSIVE = _Node(values=float("inf"))  # an anchor, seen from within itself


def check_limits(text: str) -> None:
    """Raise `YamlLimitError` if YAML is nested too deeply, or its aliases expand too far."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Scanner = _DepthLimitedScanner
    anchors: dict[str, _Node] = {}
    opened: list[tuple[str, _Node]] = [("", _Node())]
    aliased = 0.0
    for event in yaml.parse(text):
        if isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, _Node(levels=1)))
            anchors[event.anchor] = _RECURSIVE
            _require(len(opened) - 1 <= MAX_DEPTH, _TOO_DEEP, event.start_mark)
            continue
        if isinstance(event, events.CollectionEndEvent):
            anchor, node = opened.pop()
            anchors[anchor] = node
        elif isinstance(event, events.AliasEvent):
            node = anchors.get(event.anchor, _Node())
            aliased += node.values
            _require(aliased <= MAX_ALIASED_VALUES, _TOO_MANY, event.start_mark)
            _require(len(opened) - 1 + node.levels <= MAX_DEPTH, _TOO_DEEP, event.start_mark)
        elif isinstance(event, events.ScalarEvent):
            node = anchors[event.anchor] = _Node()
        else:
            continue
        _, parent = opened[-1]
        parent.values += node.values
        parent.levels = max(parent.levels, node.levels + 1)


class _DepthLimitedScanner(Scanner):
    """A YAML scanner that refuses brackets nested beyond `MAX_DEPTH`.

    The check on events would come too late: before it emits one, the scanner looks far ahead, at a
    cost that grows with the square of the depth.
    """

    def fetch_flow_collection_start(self, *arguments: Any, **options: Any) -> None:
        _require(self.flow_level < MAX_DEPTH, _TOO_DEEP, self.reader.get_mark())
        super().fetch_flow_collection_start(*arguments, **options)


def _require(holds: bool, problem: str, mark: Any) -> None:
    """Raise `YamlLimitError` at the place `mark` in the text, unless the condition `holds`."""
    if not holds:
        raise YamlLimitError(problem=problem, problem_mark=mark)
