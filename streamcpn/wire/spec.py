"""A source, as a topology file describes it."""

import re
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    model_validator,
)

from streamcpn.wire.selectors import compile_selector, parse_path


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)


class Shorthand:
    """Tells the JSON Schema which other types a validator turns into the long form."""

    def __init__(self, *types: str) -> None:
        self._types = types

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf": [handler(schema), *({"type": each} for each in self._types)]}


def _selector(source: str) -> str:
    compile_selector(source)
    return source


def _value_path(source: str) -> str:
    steps = parse_path(source)
    if steps is None or steps[0] not in ("value", "key", "headers"):
        raise ValueError(f"{source!r} is no path into the record; write one like value.payload")
    return source


def _pattern(source: str) -> str:
    try:
        re.compile(source)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return source


def _url(url: str) -> str:
    if not re.fullmatch(r"https?://[^@\s]+", url):
        raise ValueError("it takes an http or https address with no password; for that there is password_env")
    return url


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name.replace("{app_id}", "a")) or name in (".", ".."):
        raise ValueError(f"{name!r} is no topic name: use letters, digits, '.', '_', '-' and {{app_id}}")
    return name


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_rule(value: Any) -> Any:
    if isinstance(value, str):
        return {"from": value}
    if isinstance(value, list):
        return {"first": value}
    return value if isinstance(value, dict | Rule) else {"const": value}


Selector = Annotated[str, AfterValidator(_selector)]
RecordPath = Annotated[str, AfterValidator(_value_path)]
TopicName = Annotated[str, AfterValidator(_topic)]
Value = Annotated[
    "Rule", BeforeValidator(_as_rule), Shorthand("string", "array", "number", "boolean", "null")
]
ONE_OR_MORE = BeforeValidator(_as_list)
_WAYS = {
    "source": "from",
    "first": "first",
    "const": "const",
    "join": "join",
    "cases": "cases",
    "digest": "digest",
}


class Case(Section):
    when: Selector
    """A condition."""
    then: Any
    """The value itself, not a path."""


class Rule(Section):
    """How to get one value. A string is short for `from`, and a list for `first`."""

    source: Selector | None = Field(default=None, alias="from")
    """A path or an expression."""
    first: list[Value] | None = None
    """Alternatives: the first that is there, and is neither null nor empty text."""
    const: Any = None
    """This very value."""
    join: list[Value] | None = Field(default=None, min_length=1)
    """Several values as one text, if all of them are there."""
    separator: str = Field(default="/", alias="with", min_length=1)
    """What stands between the joined values."""
    cases: list[Case] | None = None
    """The `then` of the first case whose `when` holds."""
    digest: Value | None = None
    """A short hash of any value, for records that have no id of their own."""
    extract: Annotated[str, AfterValidator(_pattern)] | None = None
    """A regular expression. The value becomes its first group, or all of its match."""
    translate: dict[str, Any] = {}
    """Replacements. Other values pass unchanged."""
    otherwise: Any = Field(default=None, alias="else")
    """The value if the rule gives none."""

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        given = [way for way in _WAYS if way in self.model_fields_set]
        if len(given) != 1 or (given != ["const"] and getattr(self, given[0]) is None):
            raise ValueError(f"give exactly one of {', '.join(_WAYS.values())}")
        return self


_UNSET: Any = None


class MappingSpec(Section):
    """Where each part of a message is. One left out goes by its default name; null omits it."""

    content: Value = _UNSET
    """What guards read as `content`."""
    fields: dict[str, Value] = {}
    """Further values, which guards read as `fields.NAME`."""
    conversation_id: Value = _UNSET
    performative: Value = _UNSET
    """The message's kind, as the arrows name it."""
    sender: Value = _UNSET
    receivers: Value = _UNSET
    """One name or a list."""
    protocol: Value = _UNSET
    timestamp: Value = _UNSET
    """When it was sent. Without it the Kafka record's time serves."""
    received_at: Value = _UNSET
    reply_by: Value = _UNSET
    reply_to: Value = _UNSET
    reply_with: Value = _UNSET
    in_reply_to: Value = _UNSET
    message_id: Value = _UNSET
    """A second message with the same id in a conversation is a producer's retry, and is ignored."""


class RegistrySpec(Section):
    """A schema registry. Secrets are named here, never written."""

    url: Annotated[str, AfterValidator(_url)]
    username: str | None = None
    password_env: str | None = None
    """The environment variable that holds the password."""
    password_file: str | None = None
    token_env: str | None = None
    """The environment variable that holds a bearer token."""
    ca_file: str | None = None
    """The certificates to trust, in place of the system's."""


class SourceSpec(Section):
    """Topics whose records share a format and a mapping."""

    topics: Annotated[list[TopicName], ONE_OR_MORE, Shorthand("string")] = Field(
        default=["{app_id}.messages"], min_length=1
    )
    format: str = "auto"
    """auto, json, acl, acl-xml, cloudevents, avro, json-schema, text, or an installed decoder's name."""
    registry: RegistrySpec | None = None
    """Where `avro` gets its schemas."""
    options: dict[str, Any] = {}
    """Handed to an installed decoder."""
    parse_json: Annotated[list[RecordPath], ONE_OR_MORE, Shorthand("string")] = []
    """Paths in the value at which a string holds JSON."""
    split: RecordPath | None = None
    """A path in the value. A list there gives one message for each element, which takes the list's place."""
    filter: Selector | None = None
    """A condition. Records for which it does not hold are passed over."""
    mapping: MappingSpec = Field(default_factory=MappingSpec)
