import random
from dataclasses import replace

import pytest
from msgspec import structs

from streamcpn.monitor import lifespan
from streamcpn.monitor.judge import Judge
from streamcpn.monitor.monitor import Monitor
from streamcpn.net import expression
from tests.support.traffic import built_in, drawn, messages
from tests.topologies import test_fipa, test_paper


def disturbed(heard, chance, number):
    """Under other names, which sort another way, and now and then with other times or a message less."""
    agents = sorted({name for each in heard for name in (each.sender, *each.receivers) if name})
    names = {name: chance.choice(["", "", "M", "z"]) + name for name in agents}
    stretch = chance.choice([0, 0, 0, 1, 3, 9])
    for message in heard:
        if chance.random() > 0.04:
            yield structs.replace(
                message,
                conversation_id=f"c{number}",
                sender=names.get(message.sender),
                receivers=tuple(map(names.get, message.receivers)),
                time=message.time + chance.randint(0, stretch) * 500_000,
                message_id=chance.choice([None, None, str(chance.randrange(40))]),
            )


def output(rules, heard):
    monitor = Monitor(rules, every_step=True)
    monitor.feed(sorted(heard, key=lambda message: message.time))
    monitor.finalize()
    return monitor.take()


@pytest.mark.parametrize(("topology", "cases"), [("fipa", test_fipa.CASES), ("paper", test_paper.CASES)])
def test_shortcuts_change_no_violation_and_no_state(topology, cases):
    chance = random.Random(1)
    scripts = [messages(script, f"{topology}-{name}") for name in cases for script, _ in cases[name]]
    heard = [each for number, script in enumerate(scripts * 12) for each in disturbed(script, chance, number)]
    slow = output(replace(built_in(topology), shortcuts="never"), heard)
    quick = output(replace(built_in(topology), shortcuts="always"), heard)
    for part in slow.__struct_fields__:
        for expected, found in zip(getattr(slow, part), getattr(quick, part), strict=True):
            assert found == expected


@pytest.mark.parametrize(
    ("rules", "script"),
    [
        (built_in("fipa"), "a>b,c,d cfp @1 by=9; c>a propose; b>a refuse; d>a propose; a>c reject-proposal; a>d accept-proposal; d>a failure"),
        (built_in("fipa"), "a>b subscribe by=9; b>a agree; b>a inform; b>a inform"),
        (drawn("A->>B: x; B->>A: y [content.n < x.content.n] {within 5s}"), 'a>b x {"n": 2}; b>a y {"n": 1}'),
    ],
)  # fmt: skip
def test_a_conversation_like_earlier_ones_does_not_need_the_judge(rules, script, monkeypatch):
    monitor = Monitor(rules)

    def converse(number):
        for message in messages(script):
            later = number * 20_000_000
            reply_by = message.reply_by and message.reply_by + later
            monitor.feed(
                [
                    structs.replace(
                        message, conversation_id=f"c{number}", time=message.time + later, reply_by=reply_by
                    )
                ]
            )

    for number in range(20):
        converse(number)
    monkeypatch.delattr(Judge, "decide")
    converse(20)
    assert monitor.take().states[-1].status == "completed"


@pytest.mark.parametrize(
    ("script", "summary"),
    [
        ("{0}>{1} request @0 by=5", "b20 did not answer a20's request by 10:06:45"),
        ("{0}>{1} request @0; {1}>{0} inform; {1}>{0} inform", "b20 sent inform to a20 after the conversation had ended"),
        ("{0}>{1} request @0; {1}>{0} agree; {1}>{0} agree; {1}>{0} inform", "b20 sent agree to a20; expected"),
    ],
)  # fmt: skip
def test_a_fault_like_earlier_ones_is_worded_anew_without_the_net(script, summary, monkeypatch):
    monitor = Monitor(replace(built_in("fipa")))
    for number in range(21):
        later = number * 20_000_000
        if number == 20:
            monkeypatch.delattr(Judge, "decide")
            monkeypatch.delattr(lifespan, "fire")
        monitor.feed(
            structs.replace(
                each,
                conversation_id=f"c{number}",
                time=each.time + later,
                reply_by=each.reply_by and each.reply_by + later,
            )
            for each in messages(script.format(f"a{number}", f"b{number}"), "fipa-request")
        )
        monitor.advance(monitor.clock + 10_000_000)
    violations = monitor.take().violations
    assert [each.conversation_id for each in violations] == [f"c{number}" for number in range(21)]
    assert violations[-1].summary.startswith(summary)


def test_a_guard_that_passes_its_limit_in_a_learnt_step_is_reported(monkeypatch):
    monkeypatch.setattr(expression, "MOST_STEPS", 100)
    rules = drawn("A->>B: x [content.items.all(item, item > 0)]", shortcuts="always")
    heard = messages(f'a>b x {{"items": [1]}}; a>b x in=c2 {{"items": {[1] * 100}}}')
    assert [(each.conversation_id, each.kind) for each in output(rules, heard).violations] == [
        ("c2", "limit-exceeded")
    ]
