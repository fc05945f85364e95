"""Pydantic's findings in a user's words, with a line and a suggestion."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from streamcpn.errors import SourceError
from streamcpn.topology.document import Document, Place
from streamcpn.topology.spec import TopologySpec
from streamcpn.wire.selectors import write_path
from streamcpn.wire.slots import plain_name

_SHAPES = {
    "model_type": "it takes keys and values",
    "dict_type": "it takes keys and values",
    "list_type": "it takes a list, with a dash before each entry",
    "string_type": "it takes text",
    "bool_parsing": "it takes true or false",
    "too_short": "it may not be empty",
}
_ALSO_CALLED = {"time": "timestamp", "type": "performative", "kind": "performative", "to": "receivers"}
_ALSO_CALLED |= {"from": "sender", "redact": "redaction", "path": "file", "default": "else"}


def validate(document: Document) -> TopologySpec:
    """Raises SourceError for the first mistake in the file."""
    # First, because a later format's keys would be unknown here.
    if (version := document.data.get("version", 1)) != 1:
        reason = f"this release reads version 1 of the topology format, not {version!r}"
        raise document.error(("version",), reason, "upgrade StreamCPN, or write `version: 1`")
    try:
        return TopologySpec.model_validate(document.data)
    except ValidationError as failure:
        # A misspelt key also makes the right one missing, which says less.
        findings = [each for each in failure.errors() if each["type"] != "missing"] or failure.errors()
        errors = [_explain(document, finding) for finding in findings]
        raise min(errors, key=lambda error: error.line or 0) from None


def suggestion(word: str, known: Iterable[str]) -> str | None:
    by_plain_name = {plain_name(name): name for name in known}
    close = get_close_matches(plain_name(word), by_plain_name, 1, 0.7)
    return f"did you mean {by_plain_name[close[0]]}?" if close else None


def _explain(document: Document, finding: Any) -> SourceError:
    place: Place = finding["loc"]
    if finding["type"] == "extra_forbidden":
        key = str(place[-1])
        return document.error(place, f"unknown key {key!r}", _advice(key, _keys(_section_at(place[:-1]))))
    if finding["type"] == "missing":
        return document.error(place, f"{write_path(place)} is missing")
    text = _SHAPES.get(finding["type"]) or finding["msg"].removeprefix("Value error, ")
    reason, _, hint = text.replace("Input should", "it should").partition("; ")
    return document.error(place, f"{write_path(document.as_written(place) or place)}: {reason}", hint or None)


def _advice(key: str, known: list[str]) -> str:
    if _ALSO_CALLED.get(key) in known:
        return f"did you mean {_ALSO_CALLED[key]}?"
    if close := suggestion(key, known):
        return close
    if home := next(_homes(key, TopologySpec, ()), None):
        return f"{key} belongs under {'.'.join(home)}"
    if key in _keys(TopologySpec):
        return f"{key} belongs at the top level: check its indentation"
    return f"the keys here are {', '.join(known)}"


def _fields(section: type[BaseModel]) -> dict[str, Any]:
    section.model_rebuild()
    return {field.alias or name: field.annotation for name, field in section.model_fields.items()}


def _keys(section: type[BaseModel]) -> list[str]:
    return list(_fields(section))


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _section_at(place: Place) -> type[BaseModel]:
    section: type[BaseModel] = TopologySpec
    named_by_user = False
    for step in place:
        if isinstance(step, str) and not named_by_user:
            section = _section_in(_fields(section).get(step)) or section
        named_by_user = step == "fields" and not named_by_user
    return section


def _homes(key: str, section: type[BaseModel], above: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for name, annotation in _fields(section).items():
        if len(above) < 2 and (inner := _section_in(annotation)):
            if key in _keys(inner):
                yield (*above, name)
            yield from _homes(key, inner, (*above, name))
