"""Files of FIPA ACL messages, one after another, in string form or in XML."""

import re
from collections.abc import Iterator

from streamcpn.wire.acl import TOKEN, parse_acl
from streamcpn.wire.acl_xml import NO_ENTITIES
from streamcpn.wire.opening import Chunks
from streamcpn.wire.raw import DecodeError, RawRecord, Unreadable
from streamcpn.wire.window import Window

ACL_START = re.compile(rb"^\( ?[A-Za-z][A-Za-z_-]*\s+:(?!name\b)", re.MULTILINE)
XML_START = re.compile(rb"<(?:[\w-]{1,40}:)?(?:fipa-message|aclmessage)[\s>/]", re.IGNORECASE)
_MOST_AWAITED = 64
_TO_MESSAGE = re.compile(rb"\n|(?=\([A-Za-z-]{1,20}\s+:)")
_TO_XML_END = re.compile(rb"</(?:[\w-]{1,40}:)?(?:fipa-message|aclmessage)\s*>", re.IGNORECASE)
_WRAPPING = re.compile(
    rb"<!--(?:(?!--).)*+-->|<[?!][^<>]*>|</?[\w:.-]++(?:\s[^<>]*)?>\s*+(?=<|\Z)", re.DOTALL
)


def read_acl(chunks: Chunks, file: str) -> Iterator[RawRecord | Unreadable]:
    window, copies = Window(chunks, file), _SnifferCopies()
    while window.skip():
        origin = window.origin
        if window.data[window.start] != ord("("):
            yield Unreadable("text outside any ACL message", origin, window.take(window.until(_TO_MESSAGE)))
            continue
        while (end := _end_of_message(window.data, window.start)) is None and window.grow():
            pass
        value = window.take(_resynchronised(window.data, window.start, end))
        if value.partition(b"\n")[0].endswith(b"\r"):
            value = value.replace(b"\r\n", b"\n")
        if not copies.is_copy(value):
            yield RawRecord(value, origin=origin)


class _SnifferCopies:
    """JADE's Sniffer lists a message once for each of its receivers, and without a time."""

    def __init__(self) -> None:
        self._owed: dict[str | None, tuple[bytes, int]] = {}

    def is_copy(self, value: bytes) -> bool:
        if b":X-timestamp" in value or not (self._owed or value.count(b":name") > 2):
            return False
        try:
            message = parse_acl(value)
        except DecodeError:
            return False
        conversation = message.get("conversation-id")
        original, owed = self._owed.pop(conversation, (b"", 0))
        is_copy = value == original
        owed = owed - 1 if is_copy else len(message.get("receiver", ())) - 1
        if owed > 0 and "x-timestamp" not in message:
            self._owed[conversation] = (value, owed)
            if len(self._owed) > _MOST_AWAITED:
                del self._owed[next(iter(self._owed))]
        return is_copy


def _end_of_message(data: bytes, position: int) -> int | None:
    depth = 0
    while token := TOKEN.match(data, position):
        position = token.end() + int(token[3] or 0)
        if token[1] == b"(":
            if depth and ACL_START.match(data, position - 1):
                return position - 1
            depth += 1
        elif token[1] and not (depth := depth - 1):
            return position
    return None


def _resynchronised(data: bytes, start: int, end: int | None) -> int:
    """A broken message ends where a line begins another, so that it takes no others with it."""
    following = ACL_START.search(data, start + 1, end or len(data))
    if following is None:
        return end or len(data)
    try:
        if end and parse_acl(data[start:end], forgiving=False):
            return end
    except DecodeError:
        pass
    return following.start()


def read_acl_xml(chunks: Chunks, file: str) -> Iterator[RawRecord | Unreadable]:
    """The messages may stand alone, each with its own declaration, or inside any other element."""
    window = Window(chunks, file)
    while window.skip():
        end = window.until(_TO_XML_END)
        starts = [found.start() for found in XML_START.finditer(window.data, window.start, end)]
        origin, between = window.origin, window.take(starts[0] if starts else end)
        if b"<!ENTITY" in between:
            yield Unreadable(NO_ENTITIES, origin, between)
        elif _WRAPPING.sub(b"", between).strip(b" \t\r\n\xef\xbb\xbf"):
            yield Unreadable("text outside any ACL message", origin, between)
        for stop in [*starts[1:], end] if starts else ():
            origin = window.origin
            yield RawRecord(window.take(stop), origin=origin)
