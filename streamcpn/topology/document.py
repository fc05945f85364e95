"""One topology file as YAML, with the line of every key, so that a mistake can be pointed at."""

from pathlib import Path
from typing import Any

import yaml

from streamcpn.errors import SourceError
from streamcpn.notation.text import read_text

MOST_BYTES = 256 * 2**10
_MOST_VALUES = 50_000
_MOST_DEPTH = 32
Place = tuple[str | int, ...]
_TAG = "tag:yaml.org,2002:"
_SCALARS = {f"{_TAG}{kind}" for kind in ("null", "bool", "int", "float")}


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Place, int] = {}
        self._values = 0
        self._loader = yaml.SafeLoader("")
        text = read_text(path, MOST_BYTES)
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error, text) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise SourceError("a control character, which YAML forbids", str(path), line) from None
        except RecursionError:
            raise SourceError(f"nested more than {_MOST_DEPTH} levels deep", str(path)) from None
        data = {} if root is None else self._value(root, ())
        if not isinstance(data, dict):
            hint = "a topology is YAML with keys such as `protocols:`; give a diagram with -p"
            raise SourceError("this is not a topology", str(path), 1, hint)
        self.data: dict[str, Any] = data

    def has(self, place: Place) -> bool:
        return place in self._lines

    def as_written(self, place: Place) -> Place:
        """Without the steps that the file leaves out, as a short form does."""
        found: Place = ()
        for step in place:
            found = (*found, step) if self.has((*found, step)) else found
        return found

    def error(self, place: Place, reason: str, hint: str | None = None) -> SourceError:
        """At the line of that place, or of the nearest that encloses it."""
        return SourceError(reason, str(self.path), self._lines.get(self.as_written(place)), hint)

    def _syntax_error(self, error: yaml.MarkedYAMLError, text: str) -> SourceError:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else None
        if mark and mark.index >= len(text.rstrip()):
            line = text.rstrip().count("\n") + 1
        hint = 'check the indentation, and put quotes round a value that holds any of : # { [ & * ! "'
        if "'\\t'" in str(error.problem):
            hint = "YAML takes spaces here, not tabs"
        return SourceError(f"not YAML: {error.problem}", str(self.path), line, hint)

    def _value(self, node: yaml.Node, place: Place) -> Any:
        # Aliases can make a small file stand for a huge or an endless one.
        self._values += 1
        if self._values > _MOST_VALUES or len(place) > _MOST_DEPTH:
            raise self.error(
                place, f"more than {_MOST_VALUES} values, or nested over {_MOST_DEPTH} levels deep"
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        if isinstance(node, yaml.SequenceNode):
            for index, child in enumerate(node.value):
                self._lines[*place, index] = child.start_mark.line + 1
            return [self._value(child, (*place, index)) for index, child in enumerate(node.value)]
        if not node.tag.startswith(_TAG):
            raise self.error(place, "a value that starts with ! must stand in quotes")
        # YAML 1.1 would make a truth value of a message kind such as `yes` or `off`.
        if node.tag not in _SCALARS or node.value.lower() in ("yes", "no", "on", "off"):
            return node.value
        try:
            return self._loader.construct_object(node)
        except (ValueError, LookupError):
            return node.value

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, child in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise SourceError("a key must be plain text", str(self.path), line, "put quotes round {...}")
            if key.tag == f"{_TAG}merge" and isinstance(child, yaml.MappingNode):
                merged |= self._value(child, (*place, "<<"))
                continue
            if key.value in own:
                first = self._lines[*place, key.value]
                raise SourceError(f"{key.value} was already given on line {first}", str(self.path), line)
            self._lines[*place, key.value] = line
            own[key.value] = self._value(child, (*place, key.value))
        return merged | own
