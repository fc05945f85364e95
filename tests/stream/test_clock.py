"""When a deadline is missed and when a message is late, on simulated real time. The grace is 2 s."""

from functools import cache
from types import SimpleNamespace

import pytest

from streamcpn.stream import session
from streamcpn.stream.session import Outage
from streamcpn.times import DAY, MILLISECOND, SECOND
from streamcpn.topology.loader import load_topology
from tests.support.rig import Rig
from tests.support.traffic import START, at, messages

fipa = cache(load_topology)
LIVE, CAPTURE = START, START + 300 * DAY
either_kind = pytest.mark.parametrize("now", [LIVE, CAPTURE], ids=["live", "capture"])


def said(script):
    return messages(script, "fipa-request")


def asked(db, now, sources=2):
    """A request at 0 that must be answered by 5."""
    rig = Rig(fipa(), db, sources, now)
    rig.route(0, said("a>b request @0 by=5"), drained=True)
    rig.silence(0)
    return rig


@either_kind
def test_silence_fires_a_deadline_a_grace_after_it_and_stamps_it_with_the_deadline(db, now):
    rig = asked(db, now)
    rig.silence(7 * SECOND - MILLISECOND)
    assert rig.faults == []
    rig.silence(MILLISECOND)
    assert [(each.kind, each.at) for each in rig.violations] == [("deadline-missed", at(5))]


@either_kind
def test_a_partition_with_a_backlog_holds_the_clock_however_long(db, now):
    rig = asked(db, now)
    rig.now += DAY
    rig.route(0, said("a>b request @80000 in=later"), drained=True)
    rig.commit()
    rig.route(1, said("b>a inform @4.999"), drained=True)
    rig.silence(3 * SECOND)
    assert rig.faults == []
    assert [each.status for each in rig.states if each.conversation_id == "c1"][-1] == "completed"


def test_a_source_that_has_said_nothing_yet_holds_the_clock(db):
    rig = Rig(fipa(), db, 2, LIVE)
    rig.route(0, said("a>b request @0 by=5; a>b request @600 in=later"), drained=True)
    rig.now += DAY
    rig.route(0, drained=True)
    rig.commit()
    assert rig.states == []


def test_an_empty_partition_does_not_hold_back_steady_traffic(db):
    rig = asked(db, LIVE)
    for tenth in range(1, 72):
        rig.now = at(tenth / 10)
        rig.route(0, said(f"a>b request @{tenth / 10} in=c1-{tenth}"))
        rig.route(1, drained=True)
        rig.commit()
        assert rig.faults == ([("c1", "deadline-missed")] if tenth >= 70 else []), tenth


def test_a_capture_may_reach_one_partition_well_before_the_others(db):
    rig = Rig(fipa(), db, 2, CAPTURE)
    rig.route(0, said("a>b request @0 by=5; a>b request @600 in=later"), drained=True)
    rig.silence(1900 * MILLISECOND)
    rig.route(1, said("b>a inform @1"), drained=True)
    rig.silence(3 * SECOND)
    assert rig.faults == []
    assert len(rig.states) == 2


def test_a_capture_that_is_sent_slower_than_it_happened_keeps_its_grace(db):
    rig = Rig(fipa(), db, 2, CAPTURE)
    for second in range(20):
        rig.route(0, said(f"a>b request @{second / 20} in=c{second}"), drained=True)
        rig.silence(SECOND)
    rig.route(1, said("b>a inform @0.01 in=c0"), drained=True)
    rig.silence(3 * SECOND)
    assert rig.faults == []
    assert len({each.conversation_id for each in rig.states}) == 20


def test_a_pause_in_a_capture_makes_late_only_what_a_timer_overtook(db):
    rig = asked(db, CAPTURE)
    rig.route(0, said("a>b request @0.5 by=500 in=patient"), drained=True)
    rig.silence(30 * SECOND)
    rig.route(
        1, said("b>a inform @1; b>a inform @1 in=patient; a>b request @2 by=4 in=new; b>a inform @3 in=new")
    )
    rig.silence(3 * SECOND)
    assert rig.faults == [("c1", "deadline-missed"), ("c1", "late-arrival")]


def test_live_traffic_is_late_once_real_time_has_passed_it_by_the_grace(db):
    rig = asked(db, LIVE)
    rig.silence(4 * SECOND)
    rig.route(1, said("b>a agree @1.999; b>a inform @2"), drained=True)
    rig.silence(3 * SECOND)
    assert [(each.kind, each.message.time) for each in rig.violations] == [("late-arrival", at(1.999))]
    assert rig.states[-1].status == "completed"


def test_downtime_is_silence_for_live_traffic(db):
    rig = asked(db, LIVE)
    rig.now += 60 * SECOND
    rig.restart()
    rig.silence(0)
    assert rig.faults == [("c1", "deadline-missed")]


def test_downtime_is_no_silence_for_a_capture_whose_deadlines_still_come(db):
    rig = asked(db, CAPTURE)
    rig.silence(3 * SECOND)
    rig.now += 60 * SECOND
    rig.restart()
    rig.silence(10 * SECOND)
    assert rig.faults == []
    rig.silence(SECOND)
    assert rig.faults == [("c1", "deadline-missed")]


def test_one_fast_producer_makes_nobody_late_while_others_speak(db):
    rig = asked(db, LIVE)
    rig.route(0, said("x>y request @30 in=fast"), drained=True)
    for second in range(1, 10):
        rig.silence(SECOND)
        rig.route(1, said(f"a>b request @{second} in=honest{second}"), drained=True)
    assert rig.faults == [("c1", "deadline-missed")]


def test_a_producer_whose_clock_has_stopped_stalls_no_deadline(db):
    rig = asked(db, LIVE)
    for second in range(8):
        rig.route(1, said(f"x>y request @-100 in=stuck{second}"), drained=True)
        rig.silence(SECOND)
    assert ("c1", "deadline-missed") in rig.faults


def test_after_an_outage_silence_counts_only_once_producers_have_had_time_to_retry(monkeypatch):
    outage, answers = Outage(), []
    outage.began(100)
    outage.began(104)
    for moment in (105, 114.9, 115):
        monkeypatch.setattr(session, "time", SimpleNamespace(monotonic=lambda moment=moment: moment))
        answers.append(outage.is_past())
    assert answers == [False, False, True]
