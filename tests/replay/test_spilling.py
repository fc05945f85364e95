import json
import random
import sqlite3
import tracemalloc
from contextlib import closing
from functools import partial

import pytest

from streamcpn.errors import StreamCPNError
from streamcpn.monitor.monitor import Monitor
from streamcpn.net.message import Message
from streamcpn.replay import Replay, Window, judging, scratch, spill
from streamcpn.replay.history import History
from streamcpn.topology.loader import load_topology
from streamcpn.wire.files import read_file
from tests.replay.lines import JADE, objects, write
from tests.support.paths import DATA
from tests.support.traffic import built_in, messages


@pytest.mark.parametrize("hot_bytes", [0, 20_000])
@pytest.mark.parametrize(("name", "file"), [("fipa", JADE), ("mcp", DATA / "mcp/traffic.jsonl")])
def test_a_store_that_spills_changes_no_verdict_and_no_order(name, file, hot_bytes):
    topology = load_topology(name)
    heard = sorted(
        (each for each in read_file(file, topology) if isinstance(each, Message)), key=lambda m: m.time
    )

    def judged(store):
        monitor = Monitor(topology.rules, store, every_step=True)
        monitor.feed(heard)
        monitor.finalize()
        return monitor.take()

    with closing(spill.SpillingStore(topology.rules, hot_bytes)) as store:
        spilt = judged(store)
        assert list(store) == []
    assert spilt.violations
    assert spilt == judged(None)


def test_a_spool_sorts_stably_and_keeps_what_messagepack_cannot():
    rng = random.Random(5)
    items = [Message("c", "inform", rng.randrange(50), content=["x" * 900, n]) for n in range(3000)]
    items += [Message("c", "inform", 7, content=content) for content in (10**30, "\ud800")]
    with closing(scratch.Spool(Message)) as spool:
        for item in items:
            spool.add(item, item.time)
        assert list(spool) == list(spool) == sorted(items, key=lambda item: item.time)


def test_a_tally_stays_exact_past_its_buffer(monkeypatch):
    monkeypatch.setattr(scratch, "_BUFFER_NAMES", 3)
    with closing(scratch.Tally()) as tally:
        for number in range(100):
            tally.add(f"agent{number}")
            tally.add(f"often{number % 2}")
        assert tally.most_common(3) == [("often0", 50), ("often1", 50), ("agent0", 1)]


def test_a_crowded_instant_is_split_between_conversations_and_never_inside_one():
    script = ";".join(f"a>b {kind} @0 in=c{n}" for kind in ("request", "agree", "inform") for n in range(9))
    with closing(History(built_in("fipa"), Window())) as history:
        for message in messages(script):
            history.add(message)
        batches = [[each.performative for each in batch] for batch in history.batches(size=2)]
    assert batches == [["request", "agree", "inform"]] * 9


def test_a_full_disk_is_said_plainly(monkeypatch):
    def cramped(schema, opened=scratch.open_scratch):
        database = opened(schema)
        database.execute("PRAGMA max_page_count=4")
        return database

    monkeypatch.setattr(scratch, "open_scratch", cramped)
    with pytest.raises(StreamCPNError, match="TMPDIR") as refusal:
        Replay(JADE)
    assert isinstance(refusal.value.__cause__, sqlite3.OperationalError)


def test_memory_does_not_grow_with_conversations_that_all_stay_open_and_fail_at_once(monkeypatch, tmp_path):
    monkeypatch.setattr(spill.SpillingStore.__init__, "__defaults__", (40_000,))
    monkeypatch.setattr(History.batches, "__defaults__", (20,))
    monkeypatch.setattr(judging, "_TIMERS_AT_ONCE", 20)
    monkeypatch.setattr(scratch, "_BUFFER_BYTES", 5_000)
    monkeypatch.setattr(scratch, "_BUFFER_NAMES", 20)
    topology, (request,) = load_topology(), objects("a>b request")
    run = partial(Replay, topology=topology, window=Window(finalize=True))

    def peak(count):
        rows = (
            json.dumps(request | {"conversation_id": f"c{n}", "receivers": [f"b{n}"]}) for n in range(count)
        )
        file = write(rows, tmp_path / "log")
        tracemalloc.start()
        with run(file) as replay:
            assert sum(1 for _ in replay.lines()) == 2 * count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    assert peak(800) < 1.5 * peak(200)
