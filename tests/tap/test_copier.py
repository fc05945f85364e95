import json
import threading

import pytest

from streamcpn.tap.copier import Copier, Session
from streamcpn.tap.envelope import Line, envelope


class HeldSink:
    name = "the sink"

    def __init__(self):
        self.lines = []
        self.open = threading.Event()

    def write(self, line, done):
        self.open.wait()
        self.lines.append(line)
        done(None)


def copied(chunks, room=10_000):
    sink, warnings = HeldSink(), []
    copier = Copier(sink, warnings.append, room)
    hear = Session("s", [copier], longest_line=room).listener("client", "server")
    for chunk in [*chunks, b""]:
        hear(chunk)
    sink.open.set()
    copier.finish(60)
    return sink.lines, warnings


def line(data):
    return Line(data, 0, "s", "client", "server")


@pytest.mark.parametrize("size", [1, 2, 5, 100])
def test_lines_are_the_same_however_the_bytes_are_cut_and_their_times_rise(size):
    data = '{"a":"é"}\n\r\n\n[2]\r\n3'.encode()
    lines, warnings = copied(data[at : at + size] for at in range(0, len(data), size))
    assert ([each.data for each in lines], warnings) == (['{"a":"é"}'.encode(), b"[2]\r", b"3"], [])
    assert lines[0].time < lines[1].time < lines[2].time


def test_a_stuck_sink_holds_up_nobody_and_what_did_not_fit_is_counted():
    lines, warnings = copied([b"%d" % number + b" " * 3_000 + b"\n" for number in range(5)])
    assert [int(each.data) for each in lines] == [0, 1, 2]
    assert warnings == ["2 messages were not copied to the sink"]


def test_a_line_without_end_is_counted_and_the_next_is_copied():
    lines, warnings = copied([*[b"x" * 4_000] * 50, b"\n1\n"])
    assert ([each.data for each in lines], warnings) == ([b"1"], ["1 message was not copied to the sink"])


def test_the_envelope_keeps_a_message_as_it_was_spelt():
    assert envelope(line(b'{"id": 1.0, "big": 1e3}\r')).endswith(b'"message":{"id": 1.0, "big": 1e3}}')


@pytest.mark.parametrize(
    "data",
    [b"Listening...", b'{"id": ', b'{"a": "\xff"}', b"[" * 100_000],
    ids=["log", "cut", "bytes", "deep"],
)
def test_what_is_not_json_is_copied_as_text(data):
    assert json.loads(envelope(line(data)))["message"] == data.decode(errors="replace")


@pytest.mark.parametrize(
    "bulk", ["x" * 50_000, list(range(9_000)), {str(n): n for n in range(9_000)}], ids=["text", "list", "map"]
)
def test_an_abridged_batch_keeps_every_member_and_its_id(bulk):
    batch = [{"result": {"bulk": bulk}, "id": number, "jsonrpc": "2.0"} for number in range(30)]
    record = envelope(line(json.dumps(batch).encode()), most_bytes=20_000)
    assert len(record) <= 20_000
    assert [each["id"] for each in json.loads(record)["message"]] == list(range(30))
