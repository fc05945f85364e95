"""A batch of the changelog as changes to a replica."""

from streamcpn import native
from streamcpn.store.replica import Changes, Replica
from streamcpn.stream.batches import Records


class Indexing:
    """`to_come` is about how many records will go into a replica that is empty now, and None if it is not.

    It then holds only until the replica is changed in some other way.
    """

    def __init__(self, replica: Replica, to_come: int | None = None) -> None:
        self._replica = replica
        self._native = None
        if native.is_in_use():
            from streamcpn_native import Indexer

            self._native = Indexer(to_come)

    def changes(self, records: Records) -> Changes:
        """Raises the replica's errors."""
        if self._native:
            import streamcpn_native

            if found := self._native.changes(streamcpn_native.Records.of(records), self._replica.get_many):
                return Changes(*found)
        return self._replica.indexed({each.key: each.value for each in records if each.key})
