"""Bytes to verdicts on one core. All contenders share the worker's reader and one reorder buffer."""

import gc
import json
import os
import time
from collections.abc import Callable, Iterator
from unittest.mock import patch

import streamcpn_native
from msgspec import Struct

from benchmarks.peers.machine import Machine, state_record
from benchmarks.peers.nets import Pm4pyMachine, SnakesMachine
from benchmarks.workload import TOPOLOGY, Finding, Workload, hold_to_truth
from streamcpn import native
from streamcpn.monitor.monitor import END_OF_TIME, Monitor
from streamcpn.monitor.snapshot import snapshot
from streamcpn.native.monitor import NativeMonitor
from streamcpn.native.store import NativeStore
from streamcpn.stream.batches import Records
from streamcpn.stream.reading import RecordReader
from streamcpn.stream.sheaves import Sheaf, sheaf_kind
from streamcpn.topology.loader import load_topology
from streamcpn.topology.model import Topology
from streamcpn.wire.skew import LaneState

_BATCH = 4_000


class KafkaRecord(Struct, gc=False):
    offset: int
    timestamp: int
    value: bytes
    key: bytes | None = None
    headers: tuple[()] = ()


Contender = Callable[[Topology, list[Records]], tuple[list[bytes], int]]
"""Gives the violations' records, and the number of last states that it wrote."""


def _in_order(topology: Topology, fetches: list[Records]) -> Iterator[Sheaf]:
    reader, waiting = RecordReader(topology, ("input", 0), LaneState()), sheaf_kind()(())
    for records in fetches:
        messages = reader.read(records).messages
        messages.sort()
        waiting = waiting.merged([waiting, messages])
        yield waiting.take(waiting.count_before(waiting.time(len(waiting) - 1) - topology.grace))
    yield waiting


def streamcpn(topology: Topology, fetches: list[Records]) -> tuple[list[bytes], int]:
    writer, violations, states = topology.records, [], 0
    monitor = NativeMonitor(topology.rules, store := NativeStore(topology.rules, writer))
    for messages in _in_order(topology, fetches):
        monitor.feed(messages)
        violations += map(writer.violation, monitor.take().violations)
        states += len(store.desk.take_states(newest=False))
        store.desk.take_responses()
    monitor.finalize()
    states += len(store.desk.take_states(newest=False))
    return [*violations, *map(writer.violation, monitor.take().violations)], states


@patch.dict(os.environ, {native.SWITCH: "off"})
def plain_streamcpn(topology: Topology, fetches: list[Records]) -> tuple[list[bytes], int]:
    writer, rules, sizes = topology.records, topology.rules, []
    monitor = Monitor(rules, on_leave=lambda ended: sizes.append(len(writer.state(snapshot(ended, rules)))))
    violations = []
    for messages in _in_order(topology, fetches):
        monitor.feed(messages)
        violations += map(writer.violation, monitor.take().violations)
    monitor.finalize()
    return [*violations, *map(writer.violation, monitor.take().violations)], len(sizes)


def _peer(kind: type[Machine]) -> Contender:
    def run(topology: Topology, fetches: list[Records]) -> tuple[list[bytes], int]:
        sizes = []
        machine = kind({}, lambda key, ended: sizes.append(len(state_record(key, ended))))
        for messages in _in_order(topology, fetches):
            machine.feed(messages)
        machine.advance(END_OF_TIME)
        return [value for _, value in machine.violations], len(sizes)

    return run


CONTENDERS: dict[str, Contender] = {
    "StreamCPN": streamcpn,
    "StreamCPN, plain Python": plain_streamcpn,
    "hand-written": _peer(Machine),
    "pm4py": _peer(Pm4pyMachine),
    "SNAKES": _peer(SnakesMachine),
}


def finding(value: bytes) -> Finding:
    violation = json.loads(value)
    return violation["conversation_id"], violation["kind"], violation["blame"][0]


def measure(messages: int, runs: int) -> dict[str, list[float]]:
    """Messages a second. Each run has a topology of its own, so that StreamCPN learns its steps anew."""
    workload = Workload(messages)
    records = [KafkaRecord(offset, sent, value) for offset, (sent, _, value) in enumerate(workload.records())]
    # Each in the form in which a worker's fetch gives it.
    plain: list[Records] = [records[start : start + _BATCH] for start in range(0, len(records), _BATCH)]
    packed: list[Records] = [streamcpn_native.Records.of(each) for each in plain]
    gc.freeze()
    gc.set_threshold(100_000)
    rates: dict[str, list[float]] = {name: [] for name in CONTENDERS}
    for _ in range(runs):
        for name, contender in CONTENDERS.items():
            topology = load_topology(TOPOLOGY)
            contender(topology, [])
            gc.collect()
            began = time.perf_counter()
            violations, states = contender(topology, plain if contender is plain_streamcpn else packed)
            rates[name].append(len(records) / (time.perf_counter() - began))
            hold_to_truth(name, list(map(finding, violations)), workload.truth)
            if states != messages // 8:
                raise SystemExit(f"{name} wrote {states} last states for {messages // 8} conversations")
    return rates
