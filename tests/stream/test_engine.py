"""The engine over RocksDB gives the verdicts of a monitor that has everything in memory and in order."""

import json
import tracemalloc
from collections import Counter
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcpn.monitor.monitor import Monitor
from streamcpn.native import clerk
from streamcpn.net.message import Origin
from streamcpn.store import catalogue
from streamcpn.store.replica import CHECKPOINT, CONVERSATION, STAMP
from streamcpn.stream.engine import UnjudgeableError
from streamcpn.times import DAY, HOUR, MINUTE, SECOND
from streamcpn.topology.loader import load_topology
from streamcpn.wire.raw import RawRecord
from tests.native.twins import switched
from tests.support.rig import Rig, open_database
from tests.support.traffic import START, at, messages
from tests.support.workload import LONG_AGO, contract_nets


@pytest.fixture(scope="module", autouse=True, params=["on", "off"])
def native_extension(request):
    with switched(request.param):
        yield


@pytest.fixture(scope="module")
def topology(tmp_path_factory):
    path = tmp_path_factory.mktemp("topology") / "topology.yaml"
    path.write_text("extends: fipa\ntime: {grace: 1m, idle: 3m, retention: 2m}")
    return load_topology(path)


def traffic(topology, random, count, spacing=5 * SECOND):
    decode, heard = topology.decoder().decode, []
    for number, each in enumerate(contract_nets(random, count, LONG_AGO, spacing, "c", disorder=0)):
        (message,) = decode(RawRecord(json.dumps(each).encode(), origin=Origin("file", number + 1)))
        message.sequence = number
        heard.append(message)
    return heard


def verdicts(violations, states):
    return Counter(map(repr, violations)), {each.instance: each for each in states}


def in_memory(topology, heard):
    monitor = Monitor(topology.rules)
    monitor.feed(heard)
    monitor.finalize()
    output = monitor.take()
    return verdicts(output.violations, map(topology.records.state_record, output.states))


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**32),
    sources=st.integers(1, 5),
    largest_batch=st.sampled_from([1, 7, 60, 500]),
    memory=st.sampled_from([0, 20_000, 2**24]),
    restarts=st.sampled_from([0, 0.05, 0.5]),
)
def test_disorder_batches_cache_and_restarts_never_change_a_verdict(
    topology, tmp_path_factory, seed, sources, largest_batch, memory, restarts
):
    random = Random(seed)
    heard = traffic(topology, random, 50)
    lanes = [[] for _ in range(sources)]
    for message in sorted(heard, key=lambda each: each.time + random.randrange(topology.grace + 1)):
        random.choice(lanes).append(message)
    with open_database(tmp_path_factory.mktemp("db")) as db:
        rig = Rig(topology, db, sources, now=START, memory=memory)
        while any(lanes):
            number, size = (
                random.choice([n for n, lane in enumerate(lanes) if lane]),
                random.randint(1, largest_batch),
            )
            batch, lanes[number] = lanes[number][:size], lanes[number][size:]
            rig.route(number, batch, drained=not lanes[number])
            if random.random() < 0.7:
                rig.commit(slices=random.choice((1, 100)))
            if random.random() < restarts:
                rig.restart()
        rig.silence(HOUR)
        assert verdicts(rig.violations, rig.states) == in_memory(topology, heard)
        rig.replica.write_held()
        assert set(db.keys()) == {CHECKPOINT, STAMP}


def test_a_partition_a_week_ahead_waits_on_disk_and_then_is_judged_in_small_commits(topology, db):
    heard = traffic(topology, Random(1), 1500, spacing=7 * DAY // 1500 // 1000 * 1000)
    ahead, behind = heard[::2], heard[1::2]
    rig = Rig(topology, db, now=START, memory=50_000)
    rig.log = Forgetful()
    tracemalloc.start()
    for start in range(0, len(ahead), 500):
        rig.route(0, ahead[start : start + 500])
        rig.commit()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert rig.engine.waiting.count == len(ahead) > 5000
    assert held < 200_000
    rig.route(1, behind)
    rig.commit(slices=2)
    assert 0 < rig.engine.judged_messages < 300
    rig.silence(HOUR)
    assert verdicts(rig.violations, rig.states) == in_memory(topology, heard)


class Forgetful(list):
    """A log that, like Kafka's, is not in the worker's memory."""

    def append(self, entry):
        self[-1:] = [None, entry] if self else [entry]


def test_finding_the_due_timers_reads_no_other_conversation(topology, db, monkeypatch):
    rig = Rig(topology, db, 1, now=START, memory=0)
    rig.route(
        0, messages("; ".join(f"a>b request @0 by={100 + n} in=c{n}" for n in range(2000)), "fipa-request")
    )
    rig.silence(61 * SECOND)
    rig.restart()
    read, get, get_many = [], rig.replica.get, rig.replica.get_many
    monkeypatch.setattr(rig.replica, "get", lambda key: read.append(key) or get(key))
    monkeypatch.setattr(rig.replica, "get_many", lambda keys: read.extend(keys) or get_many(keys))
    rig.silence(101 * SECOND)
    assert rig.faults == [(f"c{n}", "deadline-missed") for n in range(3)]
    assert [key for key in read if key.startswith(CONVERSATION)] == [b"cc0", b"cc1", b"cc2"]


def test_a_conversation_is_written_once_a_commit_and_never_if_it_came_and_went(topology, db):
    rig = Rig(topology, db, 1, now=START)
    script = "a>b request @0 in=gone; b>a inform @1 in=gone; a>b request @500; b>a agree @501; a>b request @600 in=tick"
    rig.route(0, messages(script, "fipa-request"))
    rig.commit()
    assert [key for key in rig.changelog[0] if key.startswith(CONVERSATION)] == [b"cc1"]
    assert [(each.conversation_id, each.step) for each in rig.states] == [("gone", 2), ("c1", 2)]


def test_the_census_follows_the_open_conversations_through_a_restart(topology, db):
    rig = Rig(topology, db, 1, now=START, memory=0)
    rig.route(0, messages("a>b,c request @0; a>b request @0 in=c2; a>b request @0 in=c3", "fipa-request"))
    rig.silence(61 * SECOND)
    rig.restart()
    rig.route(0, messages("b>a agree @61; b>a inform @61 in=c2", "fipa-request"))
    rig.silence(61 * SECOND)
    counts = {place: count for (_, place), count in rig.engine.table.ledger.census.items()}
    assert counts == {None: 2, "asked": 2, "agreed": 1}
    assert rig.engine.table.ledger.conversations == 3


def test_a_conversation_that_breaks_the_core_is_dead_lettered_and_the_others_go_on(topology, db, monkeypatch):
    encode = catalogue.encode_conversation
    for user in (catalogue, clerk):
        monkeypatch.setattr(
            user, "encode_conversation", lambda each, *how: 1 / 0 if each.id == "bad" else encode(each, *how)
        )
    rig = Rig(topology, db, 1, now=START)
    rig.route(0, messages("a>b request @0 by=5; a>b request @1 in=bad; a>b request @2 in=c2", "fipa-request"))
    with pytest.raises(UnjudgeableError) as raised:
        rig.silence(2 * MINUTE)
    rig.restart(quarantine=[raised.value.key])
    rig.commit()
    assert [(each.conversation_id, each.at) for each in rig.violations] == [("c1", at(5))]
    assert ["conversation bad" in each.reason for each in rig.dead_letters] == [True]
