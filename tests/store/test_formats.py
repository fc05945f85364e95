import base64
import json
from dataclasses import replace

import pytest

from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.stores import MemoryStore
from streamcpn.store.formats import (
    DamagedValueError,
    NewerFormatError,
    decode_conversation,
    decode_protocol,
    encode_conversation,
    encode_protocol,
)
from tests.support.paths import DATA
from tests.support.traffic import built_in, drawn, judge, messages
from tests.topologies import test_fipa, test_paper


class ThroughBytes(MemoryStore):
    """Every conversation is written and read back before the monitor sees it again."""

    def __init__(self, rules):
        super().__init__()
        self._protocols = {each.name: decode_protocol(encode_protocol(each)) for each in rules.protocols}

    def get(self, key):
        if (kept := super().get(key)) is None:
            return None
        data = encode_conversation(kept)
        loaded = decode_conversation(data, lambda name, _: self._protocols[name])
        weights = [run.root.weight for run in loaded.runs]
        assert weights == [run.root.weight for run in kept.runs]
        assert len(data) < 300 + sum(weights)
        return loaded


def through_bytes(rules, store, heard):
    monitor = Monitor(rules, store)
    monitor.feed(sorted(heard, key=lambda message: message.time))
    monitor.finalize()
    output = monitor.take()
    return output.violations, output.states


@pytest.mark.parametrize(("topology", "cases"), [("fipa", test_fipa.CASES), ("paper", test_paper.CASES)])
def test_storing_a_conversation_at_every_step_changes_no_verdict(topology, cases):
    rules = built_in(topology)
    store = ThroughBytes(rules)
    for name, scripts in cases.items():
        for script, _ in scripts:
            heard = messages(script, f"{topology}-{name}")
            direct = judge(rules, heard)
            assert through_bytes(rules, store, heard) == (direct.violations, direct.states), script


def test_a_number_too_large_for_messagepack_is_kept():
    rules = drawn("A->>B: x; B->>A: y [content.n == x.content.n]")
    heard = messages(f'a>b x {{"n": {10**30}}}; b>a y {{"n": {10**30}}}')
    assert through_bytes(rules, ThroughBytes(rules), heard)[0] == []


def test_format_1_still_opens_and_its_conversations_finish_on_their_stored_protocols():
    fixture = json.loads((DATA / "formats/conversations-1.json").read_text())
    protocols = {
        each.name: each for each in (decode_protocol(base64.b64decode(p)) for p in fixture["protocols"])
    }
    for case in fixture["conversations"]:
        monitor = Monitor(replace(built_in("fipa"), protocols=()))
        stored = decode_conversation(base64.b64decode(case["stored"]), lambda name, _: protocols[name])
        monitor.store.put("c1", stored)
        monitor.feed(messages(case["rest"]))
        monitor.finalize()
        assert [[each.kind, *each.blame] for each in monitor.take().violations] == case["violations"]
    assert len(fixture["conversations"]) == 3


def test_a_newer_format_is_refused_with_the_remedy():
    with pytest.raises(NewerFormatError, match=r"format 2.*newer release"):
        decode_protocol(b"\x02" + encode_protocol(built_in("fipa").protocols[0])[1:])


def test_a_damaged_value_is_refused():
    with pytest.raises(DamagedValueError):
        decode_protocol(encode_protocol(built_in("fipa").protocols[0])[:-9])
