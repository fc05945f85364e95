import json

import pytest
from kafka import KafkaConsumer, TopicPartition

from streamcpn.errors import StreamCPNError
from streamcpn.replay import replay_records
from tests.support.commands import invoke, new_app_id
from tests.support.paths import DATA
from tests.support.workload import LONG_AGO, reply, request


def send(kafka, app, *arguments, **options):
    return invoke("send", *arguments, "--broker", kafka.address, "--app-id", app, **options)


def records(kafka, topic):
    """In the order of their sequence headers."""
    with KafkaConsumer(
        **kafka.connection.kafka_python(), auto_offset_reset="earliest", fetch_max_wait_ms=50
    ) as consumer:
        partitions, found = [TopicPartition(topic, number) for number in range(4)], []
        consumer.assign(partitions)
        total = sum(consumer.end_offsets(partitions).values())
        while len(found) < total:
            found += [record for batch in consumer.poll(100).values() for record in batch]
    return sorted(found, key=lambda record: int(dict(record.headers)["streamcpn-sequence"].split(b":")[1]))


def test_every_line_is_sent_or_named_and_the_lines_go_round_the_partitions(kafka, tmp_path):
    app, path = new_app_id(), tmp_path / "lines.jsonl"
    lines = [json.dumps(request(f"c{number}", LONG_AGO)) for number in range(4)]
    path.write_text("\n".join([lines[0], "not a message", json.dumps({"content": "x" * 2**21}), *lines[1:]]))
    done = send(kafka, app, path)
    assert done.exit_code == 1
    assert f"{path}:3: not sent: Kafka did not take it" in done.stderr
    assert f"sent 5 records to {app}.messages; 1 not sent" in done.stderr
    sent = records(kafka, f"{app}.messages")
    assert [each.value.decode() for each in sent] == [lines[0], "not a message", *lines[1:]]
    assert ({each.partition for each in sent} >= {0, 1, 3}, {each.key for each in sent}) == (True, {None})


def test_ties_keep_their_line_order_across_partitions(kafka):
    app, said = (
        new_app_id(),
        [request("c", LONG_AGO), reply("c", LONG_AGO + 1000), reply("c", LONG_AGO + 1000, "agree")],
    )
    assert send(kafka, app, "-", input="".join(json.dumps(each) + "\n" for each in said)).exit_code == 0
    found = replay_records(f"kafka://{kafka.address}/{app}.messages")
    assert [(each["kind"], each["step"]) for each in found if each["record"] == "violation"] == [
        ("after-end", 3)
    ]


def test_acl_text_is_sent_so_that_the_topic_replays_as_the_file_does(kafka):
    app, path = new_app_id(), DATA / "jade" / "messages.acl"
    assert send(kafka, app, path).exit_code == 0

    def ids(source):
        return [each["id"] for each in replay_records(source, finalize=True) if each["record"] == "violation"]

    assert ids(f"kafka://{kafka.address}/{app}.messages") == ids(path) != []


def test_a_dump_of_topics_goes_back_to_them_with_its_keys_and_headers(kafka, tmp_path):
    app = new_app_id()
    (tmp_path / "two.yaml").write_text("extends: fipa\nsources: [{topics: ['{app_id}.a', '{app_id}.b']}]")
    dump = {
        "topic": f"{app}.b",
        "key": "k",
        "headers": {"trace": "7"},
        "payload": json.dumps(request("c", LONG_AGO)),
    }
    assert send(kafka, app, "-", "-t", tmp_path / "two.yaml", input=json.dumps(dump) + "\n").exit_code == 0
    assert [(each.key, each.headers[0]) for each in records(kafka, f"{app}.b")] == [(b"k", ("trace", b"7"))]


def test_a_missing_file_is_noticed_before_anything_is_sent(kafka):
    app = new_app_id()
    with pytest.raises(StreamCPNError, match=r"nowhere\.jsonl"):
        send(kafka, app, DATA / "jade" / "messages.jsonl", "nowhere.jsonl")
    with kafka.connection.admin() as admin:
        assert f"{app}.messages" not in admin.list_topics()
