"""What a partition stores beside its conversations: their protocols' versions and shapes, and the ledger."""

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.store.envelope import seal, unseal
from streamcpn.store.formats import (
    DamagedValueError,
    decode_conversation,
    decode_protocol,
    encode_conversation,
    encode_protocol,
)
from streamcpn.store.ledger import Ledger
from streamcpn.store.replica import LEDGER, PROTOCOL, SHAPE, Records, Replica

_MOST_SHAPE_BYTES = 2**20
"""Since they are all in memory. A conversation of any further shape carries its own."""


class Catalogue:
    def __init__(self, rules: Rules, replica: Replica | None) -> None:
        self._replica = replica
        self._protocols = {(each.name, each.version): each for each in rules.protocols}
        self._records: Records = {}
        self._stored_ledger = replica.get(LEDGER) if replica else None
        self.ledger = unseal(self._stored_ledger, Ledger) if self._stored_ledger else Ledger()
        self._room = 0
        stored = replica.get_many(self._shape_keys()) if replica else []
        self._know_shapes([unseal(each or b"", bytes) for each in stored])

    def decode(self, data: bytes) -> Conversation:
        """Raises NewerFormatError or DamagedValueError."""
        return decode_conversation(data, self._protocol, self._shapes)

    def stow(self, conversation: Conversation) -> bytes:
        """Its bytes for the changelog. What they refer to is stored too, and outlives a protocol's file."""
        for protocol in conversation.protocols:
            identity = (protocol.name, protocol.version)
            if identity not in self.ledger.protocols:
                self.ledger.protocols.append(identity)
                self._records[_protocol_key(*identity)] = encode_protocol(protocol)
        return encode_conversation(conversation, self._refer)

    def changes(self) -> Records:
        """The changelog's records. With the last conversation, all else goes and a new ledger begins."""
        records, self._records = self._records, {}
        if not self.ledger.conversations and (self.ledger.protocols or self.ledger.slots):
            records.update({_protocol_key(*identity): None for identity in self.ledger.protocols})
            records.update(dict.fromkeys(self._shape_keys()))
            self.ledger = Ledger()
            self._know_shapes([])
        value = seal(self.ledger) if self.ledger.conversations else None
        if value != self._stored_ledger:
            records[LEDGER] = self._stored_ledger = value
        return records

    def _protocol(self, name: str, version: str) -> Protocol:
        if (name, version) not in self._protocols:
            data = self._replica.get(_protocol_key(name, version)) if self._replica else None
            if data is None:
                raise DamagedValueError(f"version {version} of the protocol {name} is not in the changelog")
            self._protocols[name, version] = decode_protocol(data)
        return self._protocols[name, version]

    def _refer(self, skeletons: bytes) -> bytes | int:
        if skeletons not in self._numbers and len(skeletons) <= self._room:
            number = self._numbers[skeletons] = len(self._shapes)
            self._shapes.append(skeletons)
            self._records[_shape_key(number)] = seal(skeletons)
            self.ledger.shapes, self._room = number + 1, self._room - len(skeletons)
        return self._numbers.get(skeletons, skeletons)

    def _know_shapes(self, shapes: list[bytes]) -> None:
        self._shapes = shapes
        self._numbers = {skeletons: number for number, skeletons in enumerate(shapes)}
        self._room = _MOST_SHAPE_BYTES - sum(map(len, shapes))

    def _shape_keys(self) -> list[bytes]:
        return list(map(_shape_key, range(self.ledger.shapes)))


def _protocol_key(name: str, version: str) -> bytes:
    return PROTOCOL + f"{name}/{version}".encode()


def _shape_key(number: int) -> bytes:
    return SHAPE + str(number).encode()
