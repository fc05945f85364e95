"""A source's mapping, compiled: from a parsed record to the parts of its messages."""

import re
from collections.abc import Iterator
from hashlib import blake2b
from typing import Any

import msgspec

from streamcpn.wire.assembly import as_name
from streamcpn.wire.raw import DecodeError, RawRecord
from streamcpn.wire.selectors import Getter, Scope, Steps, compile_selector, follow, parse_path, replaced
from streamcpn.wire.slots import SLOTS, default_slots
from streamcpn.wire.spec import Rule, SourceSpec
from streamcpn.wire.values import as_text, parse_json, storable

MOST_IN_BATCH = 10_000
_LONGEST_SEARCHED = 4096


class Mapper:
    def __init__(self, source: SourceSpec) -> None:
        mapping = source.mapping
        given = [slot for slot in SLOTS if slot in mapping.model_fields_set and slot != "fields"]
        self._slots = {slot: compile_rule(getattr(mapping, slot), slot) for slot in given}
        self._mapped = frozenset(given)
        self._content = self._slots.pop("content", None)
        self._fields = {name: compile_rule(rule, f"fields.{name}") for name, rule in mapping.fields.items()}
        self._filter = compile_selector(source.filter) if source.filter else None
        self._embedded = [_steps(path) for path in source.parse_json]
        self._split = _steps(source.split) if source.split else None
        self._embedded += [self._split] if self._split else []
        self.is_default = not (given or self._fields or self._filter or self._embedded)

    def parts(self, value: Any, record: RawRecord) -> Iterator[dict[str, Any]]:
        """One set for each message of the record that passes the filter. Raises DecodeError."""
        scope = scope_of(value, record)
        for steps in self._embedded:
            scope = _with_json_parsed(scope, steps)
        for each in self._elements(scope):
            if (parts := self._map(each)) is not None:
                yield parts

    def _elements(self, scope: Scope) -> Iterator[Scope]:
        steps = self._split or (("value",) if self.is_default else None)
        if steps is None or not isinstance(batch := follow(scope, steps), list):
            return iter([scope])
        if not batch:
            raise DecodeError("an empty batch")
        if len(batch) > MOST_IN_BATCH:
            raise DecodeError(f"a batch of more than {MOST_IN_BATCH} messages")
        return (
            replaced(scope, steps, element) | {"batch": {"index": index, "size": len(batch)}}
            for index, element in enumerate(batch)
        )

    def _map(self, scope: Scope) -> dict[str, Any] | None:
        value = scope["value"]
        if self.is_default and not isinstance(value, dict):
            raise DecodeError("the value is not a JSON object")
        parts = default_slots(value, self._mapped) if isinstance(value, dict) else {}
        if self._content:
            parts["content"] = self._content(scope)
        scope["content"] = parts.get("content")
        if self._fields:
            parts["fields"] = scope["fields"] = {}
            for name, get in self._fields.items():
                if (found := get(scope)) is not None:
                    parts["fields"][name] = found
        if self._filter and not self._filter(scope):
            return None
        for slot, get in self._slots.items():
            parts[slot] = get(scope)
        return parts


def scope_of(value: Any, record: RawRecord) -> Scope:
    return {
        "value": value,
        "key": None if record.key is None else as_text(record.key),
        "headers": {name: as_text(data) for name, data in record.headers if data is not None},
        "topic": record.origin.topic,
    }


def _steps(path: str) -> Steps:
    steps = parse_path(path)
    assert steps is not None
    return steps


def _with_json_parsed(scope: Scope, steps: Steps) -> Scope:
    """Text that is no JSON stays text, since one field often holds both."""
    if isinstance(text := follow(scope, steps), str):
        try:
            parsed: Scope = replaced(scope, steps, parse_json(text))
        except DecodeError:
            return scope
        return parsed
    return scope


def compile_rule(rule: Rule, slot: str) -> Getter:
    get = _source_of(rule, slot)
    if not (rule.extract or rule.translate or rule.otherwise is not None):
        return get
    pattern = re.compile(rule.extract) if rule.extract else None

    def refined(scope: Scope) -> Any:
        value = get(scope)
        if pattern:
            found = pattern.search(value[:_LONGEST_SEARCHED]) if isinstance(value, str) else None
            value = found and found[min(pattern.groups, 1)]
        if isinstance(value, str | int):
            value = rule.translate.get(str(value), value)
        return rule.otherwise if value is None else value

    return refined


def _source_of(rule: Rule, slot: str) -> Getter:
    if rule.source is not None:
        return compile_selector(rule.source)
    if rule.cases is not None:
        cases = [(compile_selector(case.when), case.then) for case in rule.cases]
        return lambda scope: next((then for holds, then in cases if holds(scope)), None)
    if rule.digest is not None:
        digested = compile_rule(rule.digest, slot)
        return lambda scope: _digest(digested(scope))
    getters = [compile_rule(each, slot) for each in rule.first or rule.join or ()]
    if rule.join:
        return lambda scope: _joined([get(scope) for get in getters], rule.separator, slot)
    if rule.first:
        return lambda scope: next((got for get in getters if (got := get(scope)) not in (None, "")), None)
    return lambda scope: rule.const


def _digest(value: Any) -> str | None:
    if value is None:
        return None
    return blake2b(msgspec.json.encode(storable(value), order="sorted"), digest_size=12).hexdigest()


def _joined(values: list[Any], separator: str, slot: str) -> str | None:
    names = [name for value in values if value is not None and (name := as_name(value, slot))]
    if len(names) < len(values):
        return None
    # Unescaped, a/b with c and a with b/c would be one conversation.
    escaped = (name.replace("\\", "\\\\").replace(separator, f"\\{separator}") for name in names)
    return separator.join(escaped)
