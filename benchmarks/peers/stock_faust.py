"""Stock Faust: an agent with `group_by` and a RocksDB table. At least once, its faster and sounder mode."""

import os
from collections import defaultdict

import faust

from benchmarks.peers.partition import COMMIT_SECONDS, SOURCES, Partition

NAME = os.environ["BENCH_APP"]
app = faust.App(
    NAME,
    broker=f"kafka://{os.environ['BENCH_BROKER']}",
    store="rocksdb://",
    datadir=os.environ["BENCH_DIR"],
    topic_partitions=SOURCES,
    broker_commit_interval=COMMIT_SECONDS,
    producer_linger=0.02,
    producer_max_batch_size=500_000,
    stream_recovery_delay=0,
    table_standby_replicas=0,
)
messages = app.topic(os.environ["BENCH_INPUT"], value_serializer="json")
outputs = {name: app.topic(f"{NAME}.{name}", value_serializer="raw") for name in ("states", "violations")}
conversations = app.Table("conversations", partitions=SOURCES)
partitions: defaultdict[int, Partition] = defaultdict(Partition)


@app.agent(messages)
async def follow(stream):
    # The repartition topic is named for the input and `name`, so apps that shared both would share it.
    async for event in stream.group_by(lambda value: value["conversation_id"], name=NAME).events():
        # `group_by` forgets the source partition, so the benchmark's producer puts it in a header.
        source = int(dict(event.headers)["source"])
        for topic, key, value in partitions[event.message.partition].take(event.value, source, conversations):
            await outputs[topic].send(key=key.encode(), value=value)


if __name__ == "__main__":
    app.main()
