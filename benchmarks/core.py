"""Bytes to verdicts on one core. All contenders share the decoder and the reorder buffer."""

import gc
import json
import time
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.peers.machine import Machine, Reorder, state_record
from benchmarks.peers.nets import Pm4pyMachine, SnakesMachine
from benchmarks.workload import TOPOLOGY, Finding, Workload, hold_to_truth
from streamcpn.monitor.monitor import END_OF_TIME, Monitor
from streamcpn.monitor.snapshot import snapshot
from streamcpn.topology.loader import load_topology
from streamcpn.topology.model import Topology
from streamcpn.wire.raw import RawRecord

_BATCH = 4_000
Contender = Callable[[Topology, list[bytes]], tuple[list[bytes], int]]
"""Gives the violations' records, and the number of last states that it wrote."""


def _in_order(topology: Topology, values: list[bytes]) -> Iterator[list[Any]]:
    decode, buffer = topology.decoder().decode, Reorder(1)
    for start in range(0, len(values), _BATCH):
        messages = [
            message for value in values[start : start + _BATCH] for message in decode(RawRecord(value))
        ]
        buffer.waiting += messages
        buffer.newest[0] = max(buffer.newest[0], messages[-1].time)
        yield buffer.release()[0]
    buffer.newest[0] = END_OF_TIME
    yield buffer.release()[0]


def streamcpn(topology: Topology, values: list[bytes]) -> tuple[list[bytes], int]:
    writer, rules, sizes = topology.records, topology.rules, []
    monitor = Monitor(rules, on_leave=lambda ended: sizes.append(len(writer.state(snapshot(ended, rules)))))
    violations = []
    for messages in _in_order(topology, values):
        monitor.feed(messages)
        violations += map(writer.violation, monitor.take().violations)
    monitor.finalize()
    return [*violations, *map(writer.violation, monitor.take().violations)], len(sizes)


def _peer(kind: type[Machine]) -> Contender:
    def run(topology: Topology, values: list[bytes]) -> tuple[list[bytes], int]:
        sizes = []
        machine = kind({}, lambda key, ended: sizes.append(len(state_record(key, ended))))
        for messages in _in_order(topology, values):
            machine.feed(messages)
        machine.advance(END_OF_TIME)
        return [value for _, value in machine.violations], len(sizes)

    return run


CONTENDERS: dict[str, Contender] = {
    "StreamCPN": streamcpn,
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
    values = [value for _, _, value in workload.records()]
    gc.freeze()
    gc.set_threshold(100_000)
    rates: dict[str, list[float]] = {name: [] for name in CONTENDERS}
    for _ in range(runs):
        for name, contender in CONTENDERS.items():
            topology = load_topology(TOPOLOGY)
            contender(topology, [])
            gc.collect()
            began = time.perf_counter()
            violations, states = contender(topology, values)
            rates[name].append(len(values) / (time.perf_counter() - began))
            hold_to_truth(name, list(map(finding, violations)), workload.truth)
            if states != messages // 8:
                raise SystemExit(f"{name} wrote {states} last states for {messages // 8} conversations")
    return rates
