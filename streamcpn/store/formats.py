"""Conversations and protocols as bytes.

Each value is one byte of format version, one of encoding, and then the body. The body is MessagePack,
or JSON where a guard has kept a number too large for that. Totals that can be counted again are not stored.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import msgspec
from immutables import Map
from msgspec import Struct

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.conversation import Conversation, Mode
from streamcpn.monitor.rules import Protocol
from streamcpn.monitor.shapes import Run, shape_of
from streamcpn.monitor.skeleton import BareThread, restore, strip
from streamcpn.monitor.verdicts import Status, Timing
from streamcpn.net.model import Net

FORMAT_VERSION = 1
_VERSION, _MSGPACK, _JSON = bytes([FORMAT_VERSION]), b"m", b"j"
_MODES: tuple[Mode, ...] = ("new", "followed", "headless", "unjudged")
_STATUSES: tuple[Status, ...] = ("open", "completed", "abandoned")
_NO_PARDONS: Map[str, tuple[str, ...]] = Map()
_to_msgpack = msgspec.msgpack.Encoder().encode
T = TypeVar("T")


class NewerFormatError(StreamCPNError):
    """The value was written by a later release."""


class DamagedValueError(StreamCPNError):
    """The bytes are not what any release writes."""


class _Conversation(Struct, array_like=True, omit_defaults=True, gc=False):
    id: str
    started_at: int
    later: tuple[int, int, int]
    """`updated_at`, `quiet_since` and `due`, less `started_at`."""
    mode: int
    status: int
    step: int
    protocol: str | None
    protocol_version: str | None
    roots: tuple[BareThread, ...]
    sketch: tuple[bytes | int, bool, tuple[str, ...], tuple[Any, ...]] | None
    """In place of the roots: their shape's skeletons and whether it ignores case, the names, the values.

    The skeletons may be a number, under which the store keeps them once for all its conversations.
    """
    response_times: dict[str, Timing] = {}
    rested: int = 0
    violations: int = 0
    errors: int = 0
    pardons: dict[str, tuple[str, ...]] = {}
    recent_ids: bytes = b""
    transmission_times: dict[str, Timing] = {}
    other_protocols: tuple[tuple[str, str], ...] = ()
    """The name and version for each root after the first."""
    twin: int = 0
    timed: bool = True
    silent: bool = False


class _Protocol(Struct, omit_defaults=True):
    net: Net
    version: str
    aliases: tuple[str, ...] = ()
    infer: bool = True
    idle: int | None = None


def encode_protocol(protocol: Protocol) -> bytes:
    return _pack(_Protocol(protocol.net, protocol.version, protocol.aliases, protocol.infer, protocol.idle))


def decode_protocol(data: bytes) -> Protocol:
    """Raises NewerFormatError or DamagedValueError."""
    stored = _unpack(data, _Protocol)
    return Protocol(stored.net, stored.aliases, stored.infer, stored.idle, stored.version)


def encode_conversation(c: Conversation, refer: Callable[[bytes], bytes | int] = bytes) -> bytes:
    """`refer` may give a number for a shape's skeletons."""
    start, protocols = c.started_at, c.protocols
    return _pack(
        _Conversation(
            id=c.id,
            started_at=start,
            later=(c.updated_at - start, c.quiet_since - start, c.due - start),
            mode=_MODES.index(c.mode),
            status=_STATUSES.index(c.status),
            step=c.step,
            protocol=c.protocol,
            protocol_version=c.protocol_version,
            roots=tuple([strip(run.root) for run in c.filled]) if c.filled else (),
            sketch=(refer(c.shape.skeletons), c.shape.ignore_case, c.names, c.values) if c.shape else None,
            response_times=c.response_times,
            rested=c.rested,
            violations=c.violations,
            errors=c.errors,
            pardons=dict(sorted(c.pardons.items())) if c.pardons else {},
            recent_ids=c.recent_ids,
            transmission_times=c.transmission_times,
            other_protocols=tuple([(each.name, each.version) for each in protocols[1:]])
            if protocols[1:]
            else (),
            twin=c.twin,
            timed=c.timed,
            silent=c.silent,
        )
    )


def decode_conversation(
    data: bytes, protocol_of: Callable[[str, str], Protocol], numbered: Sequence[bytes] = ()
) -> Conversation:
    """`protocol_of` takes a name and a version. Raises NewerFormatError or DamagedValueError."""
    s = _unpack(data, _Conversation)
    named = ((s.protocol or "", s.protocol_version or ""), *s.other_protocols) if s.roots or s.sketch else ()
    protocols = tuple([protocol_of(*name) for name in named])
    skeletons, ignore_case, names, values = s.sketch or (b"", False, (), ())
    if isinstance(skeletons, int):
        if not 0 <= skeletons < len(numbered):
            raise DamagedValueError(f"a conversation has shape {skeletons}, which is not in the changelog")
        skeletons = numbered[skeletons]
    updated_at, quiet_since, due = (s.started_at + later for later in s.later)
    return Conversation(
        id=s.id,
        started_at=s.started_at,
        updated_at=updated_at,
        quiet_since=quiet_since,
        timed=s.timed,
        mode=_MODES[s.mode],
        status=_STATUSES[s.status],
        filled=tuple(map(Run, protocols, map(restore, s.roots))),
        shape=shape_of(protocols, ignore_case, skeletons) if skeletons else None,
        names=names,
        values=values,
        protocol=s.protocol,
        protocol_version=s.protocol_version,
        due=due,
        step=s.step,
        violations=s.violations,
        errors=s.errors,
        rested=s.rested,
        twin=s.twin,
        silent=s.silent,
        pardons=Map(s.pardons) if s.pardons else _NO_PARDONS,
        recent_ids=s.recent_ids,
        response_times=s.response_times,
        transmission_times=s.transmission_times,
    )


def _pack(value: Struct) -> bytes:
    try:
        return _VERSION + _MSGPACK + _to_msgpack(value)
    except OverflowError:
        return _VERSION + _JSON + msgspec.json.encode(value)


def _unpack(data: bytes, kind: type[T]) -> T:
    if data[:1] > _VERSION:
        raise NewerFormatError(
            f"the stored state has format {data[0]}, and this release reads up to format {FORMAT_VERSION}: "
            "run the newer release that wrote it"
        )
    try:
        if data[1:2] == _JSON:
            return msgspec.json.decode(data[2:], type=kind)
        return msgspec.msgpack.decode(data[2:], type=kind)
    except msgspec.DecodeError as error:
        raise DamagedValueError(f"a stored value is damaged: {error}") from error
