import sys

import pytest

from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.rules import Limits
from streamcpn.monitor.verdicts import LISTED
from streamcpn.times import DAY
from tests.support.traffic import built_in, drawn, judge, messages


def calls_made(action):
    """A measure of work that no load on the machine can change."""
    count = 0

    def profile(*_):
        nonlocal count
        count += 1

    sys.setprofile(profile)
    try:
        action()
    finally:
        sys.setprofile(None)
    return count


def called(participants):
    monitor = Monitor(built_in("fipa"))
    agents = ",".join(f"p{n}" for n in range(participants))
    monitor.feed(messages(f"a>{agents} cfp @1 by=99; p0>a propose; p1>a refuse", "fipa-contract-net"))
    return monitor


@pytest.mark.parametrize("script", ["p5>a propose @5", "p5>a inform @5", "p5>a propose @5; p6>a refuse @5"])
def test_a_message_costs_no_more_among_ten_thousand_participants_than_among_ten(script):
    called(10).feed(messages(script))
    few, many = called(10), called(10_000)
    assert calls_made(lambda: many.feed(messages(script))) < 1.5 * calls_made(
        lambda: few.feed(messages(script))
    )


def test_a_state_counts_every_token_but_lists_a_bounded_number():
    state = called(10_000).take().states[-1]
    assert state.tokens == {"called": 9_998, "proposed": 1, "declined": 1}
    assert len(state.marking["called"]) == len(state.roles["Responder"]) == len(state.expected) == LISTED


def test_each_of_ten_thousand_silent_bidders_misses_its_deadline():
    monitor = called(10_000)
    monitor.finalize()
    assert sum(each.kind == "deadline-missed" for each in monitor.take().violations) == 9_998


def only_violation(rules, script):
    verdict = judge(rules, script)
    (violation,) = verdict.violations
    assert (violation.kind, violation.severity, verdict.state.status) == (
        "limit-exceeded",
        "warning",
        "abandoned",
    )
    return violation.summary


def test_too_many_possible_markings_are_reported_once():
    branches = "; and; ".join(f"A->>B: x; B->>A: r{n}" for n in range(20))
    summary = only_violation(drawn(f"par; {branches}; end"), "; ".join(["a>b x"] * 20))
    assert "more than 1,024 markings" in summary


def test_a_conversation_that_grows_without_bound_is_reported_once():
    rules = drawn("par for each call by content.id; A->>B: x; end", limits=Limits(state_bytes=5_000))
    assert "5,000 bytes" in only_violation(rules, "; ".join(f'a>b x {{"id": {n}}}' for n in range(200)))


def test_a_conversation_that_never_ends_is_reported_once():
    rules = drawn("loop; A->>B: x; end; B->>A: y", idle=2 * DAY, limits=Limits(lifetime=3 * DAY))
    assert "open for 3d" in only_violation(rules, "; ".join(f"a>b x @{n * 86_400}" for n in range(6)))


def test_a_long_session_keeps_its_open_threads_and_only_its_latest_settled_ones():
    rules = drawn(
        "par for each call by content.id {reusable}; A->>B: x; B->>A: y; end",
        limits=Limits(state_bytes=60_000),
    )
    calls = "; ".join(f'a>b x {{"id": {n}}}; b>a y {{"id": {n}}}' for n in range(1, 900))
    verdict = judge(rules, f'a>b x {{"id": 0}}; {calls}; b>a y {{"id": 0}}')
    assert (verdict.faults, verdict.state.status) == ("", "completed")
