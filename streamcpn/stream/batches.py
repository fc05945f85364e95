"""What a `read_committed` reader may see of a fetch, taken a whole record batch at a time."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from aiokafka import codec
from aiokafka.errors import CorruptRecordException
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords

from streamcpn import native
from streamcpn.stream.odd_headers import read_leniently

Records = Sequence[Any]
"""Each has `offset`, `timestamp`, `key`, `value` and `headers`. The extension's cannot be sliced."""
_DECOMPRESSORS = {1: codec.gzip_decode, 2: codec.snappy_decode, 3: codec.lz4_decode, 4: codec.zstd_decode}
"""By Kafka's numbers."""
_LENGTH_AT, _PREFIX_BYTES = 8, 12


def committed_records(data: bytes, offset: int, aborted: Sequence[tuple[int, int]]) -> tuple[Records, int]:
    """Those from `offset` on, and the offset to ask for next.

    `aborted` has the producer and the first offset of each aborted transaction. Raises KafkaError.
    """
    if native.is_in_use():
        import streamcpn_native

        if found := streamcpn_native.Records.committed(data, offset, aborted, _decompress):
            return found
    return _committed_objects(data, offset, aborted)


def value_bytes(records: Records) -> int:
    known: int | None = getattr(records, "value_bytes", None)
    return sum(map(len, filter(None, map(attrgetter("value"), records)))) if known is None else known


def _decompress(number: int, data: bytes) -> bytes:
    return bytes(_DECOMPRESSORS[number](data))


def _committed_objects(data: bytes, offset: int, aborted: Sequence[tuple[int, int]]) -> tuple[Records, int]:
    to_come = sorted(((first, producer) for producer, first in aborted), reverse=True)
    batches, records, aborting = MemoryRecords(data), list[Any](), set[int]()
    end = 0
    while batches.has_next():
        start, end = end, end + _PREFIX_BYTES + int.from_bytes(data[end + _LENGTH_AT : end + _PREFIX_BYTES])
        batch = batches.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"a record batch at offset {offset} fails its checksum")
        # A batch in a format from before Kafka 0.11 has no producer.
        producer = batch.producer_id
        while to_come and producer is not None and to_come[-1][0] <= batch.base_offset:
            aborting.add(to_come.pop()[1])
        if batch.is_control_batch:
            if any(ControlRecord.parse(marker.key) == ABORT_MARKER for marker in batch):
                aborting.discard(producer)
        elif not (batch.is_transactional and producer in aborting):
            try:
                found: list[Any] = list(batch)
            except UnicodeDecodeError:
                found = read_leniently(data[start:end], _decompress)
            records += (
                found if found and found[0].offset >= offset else [r for r in found if r.offset >= offset]
            )
        # Compaction may have taken the batch's last records, but not their offsets.
        offset = max(offset, batch.next_offset)
    return records, offset
