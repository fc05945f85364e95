"""What a `read_committed` reader may see of a fetch, taken a whole record batch at a time."""

from collections.abc import Iterable
from typing import Any

from aiokafka.errors import CorruptRecordException
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords


def committed_records(data: bytes, offset: int, aborted: Iterable[tuple[int, int]]) -> tuple[list[Any], int]:
    """Those from `offset` on, and the offset to ask for next.

    `aborted` has the producer and the first offset of each aborted transaction. Raises KafkaError.
    """
    to_come = sorted(((first, producer) for producer, first in aborted), reverse=True)
    batches, records, aborting = MemoryRecords(data), list[Any](), set[int]()
    while batches.has_next():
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
            found = list(batch)
            records += (
                found if found and found[0].offset >= offset else [r for r in found if r.offset >= offset]
            )
        # Compaction may have taken the batch's last records, but not their offsets.
        offset = max(offset, batch.next_offset)
    return records, offset
