"""The extension changes no verdict, no byte of a state, and no byte of a stored conversation."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest
from msgspec import structs

from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.shortcuts import Shortcuts
from streamcpn.native.clerk import Clerk
from streamcpn.store.formats import DamagedValueError, NewerFormatError
from streamcpn.store.replica import CONVERSATION
from streamcpn.times import SECOND
from streamcpn.topology.loader import load_topology
from tests.native.twins import assert_alike, switched, traffic, try_seed
from tests.support.rig import Rig, open_database
from tests.support.traffic import START, built_in, drawn, messages
from tests.topologies import test_fipa, test_paper


@pytest.mark.parametrize(("topology", "cases"), [("fipa", test_fipa.CASES), ("paper", test_paper.CASES)])
def test_on_the_shipped_protocols(topology, cases):
    scripts = [messages(script, f"{topology}-{name}") for name in cases for script, _ in cases[name]]
    rules = built_in(topology)
    kinds = assert_alike(rules, traffic(rules, scripts, Random(1), 5), 1)
    assert {"deadline-missed", "unexpected-message", "after-end", "late-arrival", "duplicate"} <= kinds.keys()


@pytest.mark.parametrize("first", range(0, 32, 8))
def test_on_random_diagrams(first):
    kinds = sum(map(try_seed, range(first, first + 8)), Counter())
    assert {"unexpected-message", "wrong-party", "unfinished"} <= kinds.keys()


def test_the_order_in_which_blocks_were_entered_does_not_show_in_a_violation():
    assert try_seed(1248)["unexpected-message"]


@pytest.mark.parametrize("value", ["0", "-3", "2.5", "1e300", "true", "null", '"é\\n"', '""', "[1]", "9223372036854775808", "9223372036854775807"])  # fmt: skip
def test_with_a_value_of_any_type_kept_for_a_guard(value):
    rules = drawn("A->>B: x; B->>A: y [content.n == x.content.n] {within 5s}; A->>B: z")
    scripts = [
        messages(f'a>b x {{"n": {one}}}; b>a y {{"n": {other}}}; a>b z')
        for one in (value, 1)
        for other in (value, 1)
    ]
    assert assert_alike(rules, traffic(rules, scripts, Random(2), 8), 2)["guard-failed"]


def test_with_a_deadline_at_the_end_of_the_calendar():
    rules, scripts = (
        built_in("fipa"),
        [messages("a>b request by=251000000000; b>a agree; b>a inform", "fipa-request")],
    )
    assert assert_alike(replace(rules), traffic(rules, scripts, Random(3), 30), 3)


def conversations(count, start=0):
    script = "a>b,c cfp @0 by=5; b>a propose @1; c>a refuse @1; a>b accept-proposal @2; b>a inform @3"
    for number in range(start, start + count):
        for each in messages(script, "fipa-contract-net"):
            shift = number * 10 * SECOND
            by = each.reply_by and each.reply_by + shift
            yield structs.replace(each, conversation_id=f"c{number}", time=each.time + shift, reply_by=by)


def test_conversations_like_earlier_ones_ask_python_for_no_step_and_no_state(tmp_path, monkeypatch):
    def play(heard):
        for message in heard:
            rig.route(0, [message])
            rig.commit()

    with open_database(tmp_path) as db, switched("on"):
        rig = Rig(load_topology("fipa"), db, 1, now=START, memory=0)
        play(conversations(12))
        for owner, name in ((Shortcuts, "take"), (Monitor, "_wake"), (Clerk, "describe"), (Clerk, "decode")):
            monkeypatch.delattr(owner, name)
        play(conversations(3, start=12))
        rig.silence(10**4 * SECOND)
        assert (rig.states[-1].conversation_id, rig.states[-1].status, rig.faults) == ("c14", "completed", [])
        assert rig.engine.table.ledger.conversations == 0


@pytest.mark.parametrize("switch", ["on", "off"])
@pytest.mark.parametrize(
    ("damage", "error"),
    [
        (lambda row: row[:-9], DamagedValueError),
        (lambda row: b"\x02" + row[1:], NewerFormatError),
        (lambda row: row.replace(b"\x01m\xdc", b"\x02m\xdc"), NewerFormatError),
        (lambda row: row.replace(b"\x01m\xdc", b"\x01m\xc1"), DamagedValueError),
    ],
)
def test_a_row_that_is_damaged_or_newer_is_named_so(tmp_path, switch, damage, error):
    with open_database(tmp_path) as db, switched(switch):
        rig, heard = Rig(load_topology("fipa"), db, 1, now=START, memory=0), list(conversations(2))
        rig.route(0, heard[:5])
        rig.commit()
        rig.replica.write_held()
        db[CONVERSATION + b"c0"] = damage(db[CONVERSATION + b"c0"])
        rig.route(0, heard[5:])
        with pytest.raises(error):
            rig.commit()
