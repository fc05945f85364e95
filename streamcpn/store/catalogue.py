"""What a partition stores beside its conversations: their protocols' versions, and the ledger."""

from collections.abc import Iterable

from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.store.envelope import seal, unseal
from streamcpn.store.formats import DamagedValueError, decode_protocol, encode_protocol
from streamcpn.store.ledger import Ledger
from streamcpn.store.replica import LEDGER, PROTOCOL, Records, Replica


class Catalogue:
    def __init__(self, rules: Rules, replica: Replica | None) -> None:
        self._replica = replica
        self._protocols = {(each.name, each.version): each for each in rules.protocols}
        self._records: Records = {}
        self._stored_ledger = replica.get(LEDGER) if replica else None
        self.ledger = unseal(self._stored_ledger, Ledger) if self._stored_ledger else Ledger()

    def protocol(self, name: str, version: str) -> Protocol:
        if (name, version) not in self._protocols:
            data = self._replica.get(_protocol_key(name, version)) if self._replica else None
            if data is None:
                raise DamagedValueError(f"version {version} of the protocol {name} is not in the changelog")
            self._protocols[name, version] = decode_protocol(data)
        return self._protocols[name, version]

    def keep(self, protocols: Iterable[Protocol]) -> None:
        """A conversation can then finish on its version after the file is gone."""
        for protocol in protocols:
            identity = (protocol.name, protocol.version)
            if identity not in self.ledger.protocols:
                self.ledger.protocols.append(identity)
                self._records[_protocol_key(*identity)] = encode_protocol(protocol)

    def changes(self) -> Records:
        """The changelog's records. With the last conversation, the protocols go and a new ledger begins."""
        records, self._records = self._records, {}
        if not self.ledger.conversations and (self.ledger.protocols or self.ledger.slots):
            records.update({_protocol_key(*identity): None for identity in self.ledger.protocols})
            self.ledger = Ledger()
        value = seal(self.ledger) if self.ledger.conversations else None
        if value != self._stored_ledger:
            records[LEDGER] = self._stored_ledger = value
        return records


def _protocol_key(name: str, version: str) -> bytes:
    return PROTOCOL + f"{name}/{version}".encode()
