"""The extension reads and writes Kafka's record batches as the Kafka clients do."""

from random import Random

import pytest
import streamcpn_native
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy as DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.util import calc_crc32c
from kafka.record import MemoryRecords

from streamcpn.stream.batches import committed_records, value_bytes
from tests.native.twins import switched
from tests.support.workers import Latin1

LOG_APPEND_TIME, CONTROL = 8, 32
ABORT, COMMIT = b"\0\0\0\0", b"\0\0\0\1"


def resealed(data):
    data[17:21] = calc_crc32c(bytes(data[21:])).to_bytes(4)
    return bytes(data)


def batch(offset, records, codec=0, producer=-1, flags=0, compacted=0):
    builder = DefaultRecordBatchBuilder(2, codec, producer >= 0, producer, 0, 0, 2**30)
    for number, (stamp, key, value, headers) in enumerate(records):
        builder.append(number, stamp, key, value, headers)
    data = bytearray(builder.build())
    data[:8], data[23:27] = offset.to_bytes(8), (len(records) - 1 + compacted).to_bytes(4)
    data[22] |= flags
    return resealed(data)


def some_log(chance):
    def field():
        return chance.choice([None, b"", b"k", chance.randbytes(200), b"x" * 70_000])

    data, offset, began, aborted = b"", 0, {}, []
    for _ in range(25):
        producer = chance.choice([-1, 1, 2])
        if producer in began and chance.random() < 0.5:
            first, marker = began.pop(producer), chance.choice([ABORT, COMMIT])
            aborted += [(producer, first)] * (marker == ABORT)
            data += batch(offset, [(5, marker, b"\0" * 6, [])], 0, producer, CONTROL)
            offset += 1
            continue
        if producer >= 0:
            began.setdefault(producer, offset)
        records = [
            (
                chance.choice([0, 7, 2**41]),
                field(),
                field(),
                [("é", field()), ("", None), (Latin1("größe"), b"1")][: chance.randrange(4)],
            )
            for _ in range(chance.randrange(1, 4))
        ]
        flags, compacted = chance.choice([0, LOG_APPEND_TIME]), chance.choice([0, 0, 3])
        data += batch(offset, records, chance.randrange(5), producer, flags, compacted)
        offset += len(records) + compacted
    return data, aborted


def seen(switch, *fetch):
    with switched(switch):
        records, next_offset = committed_records(*fetch)
    parts = [(each.offset, each.timestamp, each.key, each.value, list(each.headers)) for each in records]
    return parts, next_offset, value_bytes(records), records[-1].offset if records else None


@pytest.mark.parametrize("seed", range(15))
def test_a_fetch_gives_the_same_committed_records(seed):
    chance = Random(seed)
    data, aborted = some_log(chance)
    for cut in (len(data), chance.randrange(len(data)), 11, 0):
        fetch = (data[:cut], chance.randrange(9), aborted)
        assert seen("on", *fetch) == seen("off", *fetch)
        with switched("on"):
            assert type(committed_records(*fetch)[0]) is streamcpn_native.Records


@pytest.mark.parametrize("switch", ["on", "off"])
def test_an_aborted_transaction_is_passed_over_and_its_producers_next_one_is_not(switch):
    said = [(b"aborted", 1, 0), (b"other", 2, 0), (ABORT, 1, CONTROL), (b"again", 1, 0), (COMMIT, 1, CONTROL)]
    data = b"".join(
        batch(at, [(0, key, b"", [])], 0, who, flags) for at, (key, who, flags) in enumerate(said)
    )
    records, next_offset, *_ = seen(switch, data, 0, [(1, 0)])
    assert ([each[2] for each in records], next_offset) == ([b"other", b"again"], 5)


def test_a_log_from_before_record_batches_is_still_read():
    builder = LegacyRecordBatchBuilder(1, 0, 2**20)
    builder.append(0, 7, b"k", b"v")
    assert seen("on", bytes(builder.build()), 0, [])[:2] == ([(0, 7, b"k", b"v", [])], 1)


@pytest.mark.parametrize("switch", ["on", "off"])
def test_a_batch_that_fails_its_checksum_is_refused(switch):
    with pytest.raises(CorruptRecordException, match="offset 3 fails its checksum"):
        seen(switch, batch(3, [(0, None, b"value", [])]).replace(b"value", b"vAlue"), 3, [])


def test_damage_under_a_good_checksum_never_crashes_the_extension():
    chance, declined = Random(1), 0
    for _ in range(3000):
        data = bytearray(batch(0, [(0, b"k", b"value " * 9, [("h", b"v")])] * 3, chance.choice([0, 2])))
        data[chance.randrange(21, len(data))] = chance.choice([0, 1, 127, 255, chance.randrange(256)])
        found = streamcpn_native.Records.committed(resealed(data), 0, [], None)
        declined += found is None
        assert found is None or len(list(found[0])) <= 3
    assert declined > 500


@pytest.mark.parametrize("producer", [None, (2**40, 7, 123)])
@pytest.mark.parametrize("most_bytes", [300, 100_000, 800_000])
def test_a_bag_goes_out_whole_in_order_and_in_batches_that_fit(producer, most_bytes):
    chance = Random(most_bytes)
    sizes = [0, 1, 63, 64, 8191, 8192, 150_000]
    pairs = [(chance.choice([None, b"", b"k"]), chance.randbytes(chance.choice(sizes))) for _ in range(300)]
    pairs += [(b"gone", None)] * 9000
    bag, other = streamcpn_native.Bag(), streamcpn_native.Bag()
    bag.append(pairs[0])
    other.extend(pairs[1:200])
    bag.extend(other)
    bag.extend(iter(pairs[200:]))
    assert (list(bag), len(bag)) == (pairs, len(pairs))
    found = []
    for each in bag.compressed(most_bytes):
        data = each.finished(1234, producer)
        read = MemoryRecords(data).next_batch()
        assert read.validate_crc()
        assert len(data) <= most_bytes or each.count == 1
        assert (read.is_transactional, read.last_offset_delta) == (bool(producer), each.count - 1)
        assert not producer or (read.producer_id, read.producer_epoch, read.base_sequence) == producer
        records = list(read)
        assert [(it.offset, it.timestamp) for it in records] == [(at, 1234) for at in range(each.count)]
        found += [(it.key, it.value) for it in records]
    assert found == pairs
