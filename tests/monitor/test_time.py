import random
from itertools import permutations

import pytest
from msgspec.structs import replace

from streamcpn.monitor.monitor import Monitor
from streamcpn.times import DAY, MINUTE
from tests.support.traffic import at, built_in, drawn, judge, messages

TIMED = "A->>B: ask; B->>A: answer {within 5s}; A->>B: thanks"


def test_a_deadline_fires_on_the_dot_and_is_stamped_with_itself():
    monitor = Monitor(drawn(TIMED))
    monitor.feed(messages("a>b ask @1"))
    monitor.advance(at(6) - 1)
    assert monitor.take().violations == []
    monitor.advance(at(600))
    (violation,) = monitor.take().violations
    assert (violation.kind, violation.at, violation.message) == ("deadline-missed", at(6), None)
    assert violation.summary == "b did not answer a's ask by 10:00:06"


@pytest.mark.parametrize(
    ("diagram", "script", "faults"),
    [
        (TIMED, "a>b ask; b>a answer @9; a>b thanks", "deadline-missed b"),
        (TIMED, "a>b ask; b>a answer @9", "deadline-missed b"),
        (TIMED, "a>b ask; a>b thanks @9; b>a answer", "deadline-missed b"),
        ("A->>B: x; alt; B->>A: y {within 2s}; else; B->>A: z; end", "a>b x; b>a z @9", ""),
        ("A->>B: x; alt; B->>A: y {within 2s}; else; B->>A: z; end", "a>b x; b>a y @9", "deadline-missed b"),
        ("A->>B: x; alt; B->>A: y; else after 5s; A->>B: quit; end", "a>b x; a>b quit @6", ""),
        ("A->>B: x; alt; B->>A: y; else after 5s; A->>B: quit; end", "a>b x; a>b quit @5", "too-early a"),
        ("A->>B: x; loop; B->>A: tick; end; B->>A: y {within 2s}", "a>b x; b>a tick; b>a tick; b>a y", ""),
        ("A->>B: x; loop; B->>A: tick; end; B->>A: y {within 2s of x}", "a>b x; b>a tick; b>a tick; b>a y", "deadline-missed b"),
        ("A->>B: x; loop; A->>B: nudge; end; B->>A: y {within 2s}", "a>b x; a>b nudge @9", "deadline-missed b"),
        ("A->>B: x; par; B->>A: y {within 2s}; and; B->>A: z {within 9s}; end", "a>b x; b>a z @5", "deadline-missed b"),
        ("A->>B: x; par; B->>A: y; and; B->>A: z; end", "a>b x by=5", "deadline-missed b"),
        ("A->>B: x; par; B->>A: y; and; B->>A: z; end", "a>b x by=5; b>a y; b>a z @9", ""),
        ("A->>B: x; B->>A: y {within 2d}", "a>b x; b>a y @100000", ""),
        ("alt; A->>B: x; B->>A: y {within 2s}; else; A->>B: x; B->>A: z {within 9s}; end", "a>b x; b>a z @5", ""),
    ],
)  # fmt: skip
def test_time_bounds_give_one_violation_at_most(diagram, script, faults):
    assert judge(drawn(diagram), script).faults == faults


def test_without_times_no_deadline_is_judged():
    heard = messages("a>b,c cfp by=2; b>a propose; a>b reject-proposal; c>a propose", timed=False)
    verdict = judge(built_in("fipa"), heard)
    assert (verdict.faults, verdict.state.started_at) == ("", None)


def test_a_silent_conversation_is_abandoned_at_the_idle_limit_and_forgotten_after_retention():
    monitor = Monitor(drawn("A->>B: x; B->>A: y", idle=MINUTE, retention=MINUTE))
    monitor.feed(messages("a>b x @0"))
    monitor.advance(at(119))
    output = monitor.take()
    assert [(each.kind, each.at) for each in output.violations] == [("unfinished", at(60))]
    assert (output.states[-1].status, len(monitor.store)) == ("abandoned", 1)
    monitor.advance(at(120))
    assert (monitor.take().forgotten, len(monitor.store)) == (["c1"], 0)


def test_an_answer_after_abandonment_completes_the_conversation_without_a_second_violation():
    verdict = judge(drawn("A->>B: x; B->>A: y", idle=MINUTE), "a>b x; b>a y @100")
    assert (verdict.faults, verdict.state.status) == ("unfinished b", "completed")


TIED = ["a>b cfp @1", "b>a propose @1", "c>a refuse @1", "a>c cfp @1"]


@pytest.mark.parametrize("order", list(permutations(TIED)))
def test_equal_times_from_different_senders_take_the_order_that_conforms(order):
    assert judge(built_in("fipa"), "; ".join((*order, "a>b reject-proposal @2"))).faults == ""


def test_one_senders_equal_times_are_reordered_only_across_partitions():
    heard = messages("a>b request @1; b>a inform @2; b>a agree @2")
    assert judge(built_in("fipa"), heard).faults == "after-end b"
    heard[2] = replace(heard[2], lane="another partition")
    assert judge(built_in("fipa"), heard).faults == ""


def test_a_tie_is_solved_even_when_the_first_message_that_fits_is_the_wrong_one():
    rules = drawn("A->>B: go; opt; B->>A: note; end; A->>B: stop")
    assert judge(rules, "a>b go @1; a>b stop @2; b>a note @2").faults == ""


def test_a_violations_id_does_not_depend_on_the_order_of_a_tie():
    start = "a>b,c cfp @1; b>a propose; c>a refuse"
    tie = ["a>b accept-proposal @5", "a>c accept-proposal @5"]
    one, other = (
        judge(built_in("fipa"), "; ".join((start, *order, "b>a inform"))) for order in permutations(tie)
    )
    assert [each.id for each in one.violations] == [each.id for each in other.violations] != []


def test_alike_violations_have_different_ids():
    verdict = judge(built_in("fipa"), "a>b request; b>a inform; b>a inform @5; b>a inform @5; b>a inform @6")
    assert len({each.id for each in verdict.violations}) == 3


@pytest.mark.parametrize(
    ("on_time", "late", "faults"),
    [
        ("a>b request @1", "b>a inform @2", "late-arrival"),
        ("a>b request @1 by=5", "b>a inform @2", "deadline-missed b; late-arrival"),
        ("b>a inform @2", "a>b request @1 by=5", "no-start b; late-arrival"),
        ("a>b request @1; b>a inform @3", "b>a agree @2", "late-arrival"),
    ],
)
def test_a_message_behind_the_clock_is_reported_and_raises_no_error(on_time, late, faults):
    monitor = Monitor(built_in("fipa"))
    monitor.feed(messages(on_time, "fipa-request"))
    monitor.advance(at(60))
    monitor.feed(messages(late, "fipa-request"))
    monitor.finalize()
    assert "; ".join(" ".join((each.kind, *each.blame)) for each in monitor.take().violations) == faults


def test_a_far_future_time_is_a_warning_and_the_message_still_counts():
    heard = messages("a>b request by=5; b>a inform")
    heard[1] = replace(heard[1], claimed_time=heard[1].time + DAY)
    verdict = judge(built_in("fipa"), heard)
    assert (verdict.faults, verdict.state.status, verdict.state.errors) == ("clock-skew b", "completed", 0)


def test_a_producers_retry_is_a_warning_and_no_step():
    verdict = judge(built_in("fipa"), "a>b request id=1; b>a inform id=2; b>a inform id=2; a>b request id=1")
    assert (verdict.faults, verdict.state.step, verdict.state.errors) == ("duplicate b; duplicate a", 2, 0)


def test_a_conversation_that_began_before_the_trusted_time_is_not_blamed_for_its_start():
    monitor = Monitor(built_in("fipa"), trust_after=at(10))
    monitor.feed(messages("b>a agree @1; b>a inform @20; b>a inform in=c2", "fipa-request"))
    assert [each.conversation_id for each in monitor.take().violations] == ["c2"]


def test_verdicts_do_not_depend_on_batches_or_on_how_often_the_clock_ticks():
    heard = sorted(
        (
            message
            for n in range(30)
            for message in messages(
                f"a>b,c cfp @{n} by={n + 4}; b>a propose; c>a refuse @{n + 2 + n % 4}; a>b accept-proposal"
            )
            for message in [replace(message, conversation_id=f"c{n}")]
        ),
        key=lambda message: message.time,
    )
    whole = judge(built_in("fipa"), heard)
    chance, monitor, violations, states = random.Random(1), Monitor(built_in("fipa")), [], {}
    for time in sorted({message.time for message in heard}):
        monitor.advance(time - chance.randrange(1_000_000))
        monitor.feed([message for message in heard if message.time == time])
        output = monitor.take()
        violations += output.violations
        states |= {state.conversation_id: state for state in output.states}
    monitor.finalize()
    output = monitor.take()
    assert violations + output.violations == whole.violations != []
    states |= {state.conversation_id: state for state in output.states}
    assert states == {state.conversation_id: state for state in whole.states}
