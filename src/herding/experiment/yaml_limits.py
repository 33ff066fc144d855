"""Limits on YAML, checked before it is built. A few lines of aliases can stand for gigabytes."""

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
    """`problem` is the whole message."""


@dataclass
class _Node:
    values: float = 1
    levels: int = 0


_RECURSIVE = _Node(values=float("inf"))  # an anchor, seen from within itself


def check_limits(text: str) -> None:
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
    """The scanner looks far ahead, at a cost of the square of the depth, before any event."""

    def fetch_flow_collection_start(self, *arguments: Any, **options: Any) -> None:
        _require(self.flow_level < MAX_DEPTH, _TOO_DEEP, self.reader.get_mark())
        super().fetch_flow_collection_start(*arguments, **options)


def _require(holds: bool, problem: str, mark: Any) -> None:
    if not holds:
        raise YamlLimitError(problem=problem, problem_mark=mark)
