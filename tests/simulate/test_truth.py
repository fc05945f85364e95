"""The monitor must find exactly what the simulator put in. STREAMCPN_TEST_CONVERSATIONS sets how much is tried."""

import os
from collections import Counter
from itertools import pairwise

import pytest

from streamcpn.errors import StreamCPNError
from streamcpn.simulate.faults import KINDS
from streamcpn.simulate.traffic import Plan, Traffic, Truth
from streamcpn.topology.catalogue import built_in_names
from tests.simulate.verdicts import each_alone, mismatches
from tests.support.traffic import built_in, drawn

CONVERSATIONS = int(os.environ.get("STREAMCPN_TEST_CONVERSATIONS", "20"))


@pytest.mark.parametrize("topology", built_in_names())
def test_the_monitor_finds_just_the_injected_faults_in_every_shipped_protocol(topology):
    for rules in each_alone(built_in(topology)):
        kinds = Counter()
        assert list(mismatches(rules, Plan(1, CONVERSATIONS, {"any": 0.5}), kinds)) == []
        assert 0 < kinds[None] < CONVERSATIONS


@pytest.mark.parametrize(
    ("topology", "kind"),
    [
        *(("paper", kind) for kind in KINDS),
        ("fipa", "too-early"),
        ("fipa", "deadline-missed"),
        ("fipa", "undeliverable"),
        ("order-saga", "wrong-amount"),
    ],
)
def test_each_kind_of_fault_can_be_asked_for_and_is_found(topology, kind):
    kinds = Counter()
    assert list(mismatches(built_in(topology), Plan(2, 8, {kind: 1}), kinds)) == []
    assert kinds == {kind: 8}


@pytest.mark.parametrize(
    "body",
    [
        'A->>B: x [content.n > 1000 && content.n < 1003 && content.tag in ["u", "v"]]; B->>A: y [content.m == x.content.n * 2 + 1]',
        'A->>B: x [size(content.items) == 3 && content.name.startsWith("dr-")]; B->>A: y [content.lines[1].ok]',
        "A->>B: x; par for each C in x.content.crew; A->>C: y; C->>A: z {by x.content.closes}; end",
        "A->>B: x; loop [x.content.more]; B->>A: y; A->>B: x; end; B->>A: z {within 3ms}",
        "A->>B: x; alt; B->>A: y {within 1s}; else after 1s; A->>B: z; end; A->>B: w {after 2h}",
        "par for each call by content.id {2..3}; A->>B: x {known as content.token}; B->>A: y {for content.ref}; end",
        "A->>B: go; par; A->>B: x; and; loop 2 times; B->>A: y; end; end",
        "par for each B {12}; A->>B: x; end; A->>C: y {30 times}",
    ],
)
def test_content_and_times_are_made_to_suit_the_diagram(body):
    assert list(mismatches(drawn(body), Plan(3, 12, {"any": 0.3}), Counter())) == []


def test_after_a_rehearsal_the_usual_mix_of_fipa_has_every_kind_of_error_that_fipa_has_room_for():
    traffic = Traffic(built_in("fipa"), Plan(6, 150, {"any": 1}))
    traffic.rehearse()
    assert {each.fault for each in traffic if isinstance(each, Truth)} == {
        *("unexpected-message", "wrong-party", "count-exceeded", "too-early", "deadline-missed"),
        *("unfinished", "after-end", "no-start", "undeliverable"),
    }


def test_the_shares_are_kept():
    plan = Plan(4, 600, {"wrong-party": 0.1, "unfinished": 0.3})
    faults = Counter(
        each.fault for each in Traffic(drawn("A->>B: x; B->>A: y"), plan) if isinstance(each, Truth)
    )
    assert faults.keys() == {None, "wrong-party", "unfinished"}
    assert (faults["wrong-party"], faults["unfinished"]) == (
        pytest.approx(60, abs=22),
        pytest.approx(180, abs=34),
    )


def test_conversations_overlap_and_messages_come_in_order_of_time():
    messages = [each for each in Traffic(built_in("fipa"), Plan(5, 30)) if not isinstance(each, Truth)]
    times, ids = [each.time for each in messages], [each.conversation_id for each in messages]
    assert times == sorted(times)
    assert sum(one != other for one, other in pairwise(ids)) > 60


@pytest.mark.parametrize(
    ("body", "shares", "reason"),
    [
        ("A->>B: x", {"guard-failed": 1}, "no place for a fault of kind guard-failed in p"),
        ("A->>B: x", {"unfinished": 1}, "no place for a fault of kind unfinished"),
        ("A->>B: x", {"typo": 1}, "no kind of fault typo in p; try after-end"),
        ("A->>B: x; B->>A: y [content.n > 2 && content.n < 1]", {}, "no way through p"),
        ("A->>B: x; loop [true]; B->>A: y; end", {}, "no way through p"),
    ],
)
def test_what_cannot_be_played_is_refused_before_anything_is_written(body, shares, reason):
    with pytest.raises(StreamCPNError, match=reason):
        Traffic(drawn(body), Plan(shares=shares))
