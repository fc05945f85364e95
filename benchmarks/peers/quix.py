"""Quix Streams, exactly once.

Its state is reached only under the current record's key, and a timer must reach other conversations. So
records are grouped by a bucket of conversations.
"""

import os
from collections import defaultdict
from zlib import crc32

from quixstreams import Application, message_context

from benchmarks.peers.partition import COMMIT_SECONDS, Partition

NAME = os.environ["BENCH_APP"]
BUCKETS = 8
buckets: defaultdict[bytes, Partition] = defaultdict(Partition)


class Store:
    def __init__(self, state):
        self.get, self._state = state.get, state

    def __setitem__(self, key, value):
        self._state.set(key, value)

    def __delitem__(self, key):
        self._state.delete(key)


def note_source(value):
    value["source"] = message_context().partition


def main():
    app = Application(
        broker_address=os.environ["BENCH_BROKER"],
        consumer_group=NAME,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=COMMIT_SECONDS,
        state_dir=os.environ["BENCH_DIR"],
        loglevel="WARNING",
    )
    frame = app.dataframe(app.topic(os.environ["BENCH_INPUT"], value_deserializer="json")).update(note_source)
    frame = frame.group_by(
        lambda value: str(crc32(value["conversation_id"].encode()) % BUCKETS), name="bucket"
    )
    topics = {
        name: app.topic(f"{NAME}.{name}", value_serializer="bytes") for name in ("states", "violations")
    }

    def follow_and_send(value, key, timestamp, headers, state):
        for topic, conversation, record in buckets[key].take(value, value["source"], Store(state)):
            # The application's own producer, so that the record joins its transaction.
            app._producer.produce(topics[topic].name, record, conversation.encode())

    frame.update(follow_and_send, stateful=True, metadata=True)
    app.run()


if __name__ == "__main__":
    main()
