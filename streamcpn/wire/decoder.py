"""Raw records to messages."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from streamcpn.errors import LimitExceededError
from streamcpn.net.message import Message
from streamcpn.wire.assembly import Spelling, assemble
from streamcpn.wire.clean import decode_clean
from streamcpn.wire.formats import parser_for, with_format_defaults
from streamcpn.wire.mapping import Mapper
from streamcpn.wire.raw import DecodeError, RawRecord, Unreadable
from streamcpn.wire.spec import SourceSpec
from streamcpn.wire.values import TOO_DEEP

RECORD_BYTES = 2**20


class Decoder(Protocol):
    def decode(self, record: RawRecord) -> list[Message] | Unreadable:
        """An empty list means that the source's filter passed the record over.

        No record makes it raise. It blocks only to fetch a schema, and raises RegistryUnavailableError if
        it cannot: the record is then good for another try.
        """


class SourceDecoder:
    def __init__(
        self, source: SourceSpec, spelling: Spelling, most_bytes: int = RECORD_BYTES, directory: Path = Path()
    ) -> None:
        self._parse = parser_for(source, directory)
        self._mapper = Mapper(with_format_defaults(source))
        self.spelling = spelling
        self.most_bytes = most_bytes
        self.tries_clean = self._mapper.is_default and source.format in ("auto", "json")

    def decode(self, record: RawRecord) -> list[Message] | Unreadable:
        data = record.value
        if data:
            if len(data) > self.most_bytes:
                reason = f"{len(data)} bytes, over the limit of {self.most_bytes} (limits.record_bytes)"
                return Unreadable(reason, record.origin, data)
            if self.tries_clean and (message := decode_clean(data, record, self.spelling)):
                return [message]
        try:
            return self._decode(record)
        except (DecodeError, LimitExceededError) as error:
            return Unreadable(str(error), record.origin, data)
        except RecursionError:
            return Unreadable(TOO_DEEP, record.origin, data)

    def _decode(self, record: RawRecord) -> list[Message]:
        parts = self._mapper.parts(self._parse(record), record)
        return [assemble(each, record, self.spelling) for each in parts]


class AnyDecoder:
    """For a record whose topic is not known: the first source that makes messages of it."""

    def __init__(self, decoders: Sequence[Decoder]) -> None:
        self._decoders = decoders

    def decode(self, record: RawRecord) -> list[Message] | Unreadable:
        failures = []
        for decoder in self._decoders:
            result = decoder.decode(record)
            if isinstance(result, Unreadable):
                failures.append(result.reason)
            elif result:
                return result
        if not failures:
            return []
        return Unreadable("; ".join(dict.fromkeys(failures)), record.origin, record.value)
