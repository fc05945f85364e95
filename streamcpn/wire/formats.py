"""The formats of a record's value. Each parses it into what a mapping sees as `value`."""

from collections.abc import Callable
from difflib import get_close_matches
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from streamcpn.errors import StreamCPNError
from streamcpn.wire.acl import parse_acl
from streamcpn.wire.acl_xml import parse_acl_xml
from streamcpn.wire.cloudevents import CLOUDEVENTS_MAPPING, parse_cloudevent
from streamcpn.wire.raw import DecodeError, RawRecord
from streamcpn.wire.spec import MappingSpec, SourceSpec
from streamcpn.wire.values import as_text, parse_json, storable

ENTRY_POINTS = "streamcpn.decoders"
Parser = Callable[[RawRecord], Any]
_FRAME_BYTES = 5


def _parse_any(data: bytes) -> Any:
    start = data.lstrip(b" \t\r\n\xef\xbb\xbf")[:1]
    if start == b"(":
        return parse_acl(data)
    if start == b"<":
        return parse_acl_xml(data)
    if data[:2] == b"\0\0":
        if data[_FRAME_BYTES : _FRAME_BYTES + 2] != b'{"':
            raise DecodeError("framed for a schema registry: give the source `format: avro` and a `registry`")
        return _parse_framed_json(data)
    return parse_json(data)


def _parse_framed_json(data: bytes) -> Any:
    """JSON describes itself, so its schema is not fetched."""
    return parse_json(data[_FRAME_BYTES:] if data[0] == 0 else data)


_OF_BYTES: dict[str, Callable[[bytes], Any]] = {
    "auto": _parse_any,
    "json": parse_json,
    "json-schema": _parse_framed_json,
    "acl": parse_acl,
    "acl-xml": parse_acl_xml,
}
FORMATS = (*_OF_BYTES, "text", "cloudevents", "avro")


def parser_for(source: SourceSpec, directory: Path) -> Parser:
    """Raises StreamCPNError if there is none."""
    if source.format == "cloudevents":
        return parse_cloudevent
    if source.format == "text":
        return lambda record: None if record.value is None else as_text(record.value)
    if source.format == "avro":
        # Imported here so that other formats do not pay for loading Avro and TLS.
        from streamcpn.wire.avro import AvroParser
        from streamcpn.wire.registry import Registry

        if source.registry is None:
            raise StreamCPNError("the avro format needs `registry: {url: ...}`")
        return _of_value(AvroParser(Registry(source.registry, directory)).parse)
    if source.format in _OF_BYTES:
        return _of_value(_OF_BYTES[source.format])
    return _installed(source)


def _of_value(parse: Callable[[bytes], Any]) -> Parser:
    def parse_record(record: RawRecord) -> Any:
        if record.value is None:
            raise DecodeError("a tombstone: the record has no value")
        if not record.value or record.value.isspace():
            raise DecodeError("the value is empty")
        return parse(record.value)

    return parse_record


def _installed(source: SourceSpec) -> Parser:
    name, installed = source.format, entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        known = [*FORMATS, *sorted(installed.names)]
        close = get_close_matches(name.lower(), known, 1)
        advice = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
        raise StreamCPNError(f"no format is called {name!r}; {advice}")
    try:
        parse = installed[name].load()(source.options)
    except Exception as error:
        raise StreamCPNError(f"the decoder {name} could not start: {error!r}") from error

    def parse_record(record: RawRecord) -> Any:
        try:
            return storable(parse(record))
        except (DecodeError, StreamCPNError):
            raise
        except Exception as error:
            # Its text may quote the record.
            raise DecodeError(f"the decoder {name} raised {type(error).__name__}") from error

    return parse_record


def with_format_defaults(source: SourceSpec) -> SourceSpec:
    if source.format != "cloudevents":
        return source
    given = {slot: getattr(source.mapping, slot) for slot in source.mapping.model_fields_set}
    return source.model_copy(update={"mapping": MappingSpec.model_validate(CLOUDEVENTS_MAPPING | given)})
