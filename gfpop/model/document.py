"""YAML text to plain lists, mappings and strings, with the line of every key.

Scalars stay text, and the model's fields decide what is a number. No tag is ever constructed, so
loading runs no code.
"""

from collections.abc import Iterator
from typing import Any

import yaml

from gfpop.errors import LimitError, ModelError, shorten
from gfpop.model.base import Location

MAX_CHARACTERS = 2_000_000
MAX_DEPTH = 16
MAX_VALUES = 500_000  # after aliases are expanded

_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "map", "seq")
}
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def _line_of(event: Any) -> int:
    return int(event.start_mark.line) + 1


class Document:
    def __init__(self, text: str, source: str) -> None:
        self._source = source
        self._lines: dict[Location, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        if len(text) > MAX_CHARACTERS:
            raise LimitError(
                f"{source}: a model file may hold {MAX_CHARACTERS:,} characters at most"
            )
        try:
            self.data = self._read_only_document(yaml.parse(text, Loader=_Loader))
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise ModelError(f"{source}, line {line}: not valid YAML: {error.problem}") from None
        except (yaml.YAMLError, UnicodeError):
            raise ModelError(f"{source}: not a YAML file: it holds control characters") from None

    def place_of(self, location: Location) -> str:
        """The file and line of a key, or of the nearest thing around it."""
        while location and location not in self._lines:
            location = location[:-1]
        return f"{self._source}, line {self._lines.get(location, 1)}"

    def _fault(self, event: Any, reason: str, kind: type[ModelError] = ModelError) -> ModelError:
        return kind(f"{self._source}, line {_line_of(event)}: {reason}")

    def _read_only_document(self, events: Iterator[Any]) -> Any:
        data = None
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent):
                found = self._read(next(events), events, ())
                if data and found:
                    raise self._fault(event, "a second YAML document; a file holds one model")
                data = data or found
        return data

    def _read(self, event: Any, events: Iterator[Any], location: Location) -> Any:
        self._lines.setdefault(location, _line_of(event))
        values_before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fault(event, f"the alias *{event.anchor} has no anchor before it")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        self._count(event, 1)
        if len(location) > MAX_DEPTH:
            raise self._fault(event, f"nested more than {MAX_DEPTH} deep", LimitError)
        if event.tag not in _PLAIN_TAGS:
            raise self._fault(event, f"the tag {shorten(event.tag)} has no meaning in a model")

        if isinstance(event, yaml.ScalarEvent):
            value = event.value
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._read_mapping(events, location)
        else:
            value = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                value.append(self._read(item, events, (*location, len(value))))
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - values_before
        return value

    def _read_mapping(self, events: Iterator[Any], location: Location) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._fault(event, "a key must be plain text")
            key = (*location, event.value)
            if event.value in mapping:
                first = self._lines[key]
                raise self._fault(event, f"the key {shorten(event.value)} repeats line {first}")
            self._lines[key] = _line_of(event)
            mapping[event.value] = self._read(next(events), events, key)
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self._fault(event, "<< merges mappings only")
            mapping = defaults | mapping
        return mapping

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            reason = f"more than {MAX_VALUES:,} values once aliases are expanded"
            raise self._fault(event, reason, LimitError)
