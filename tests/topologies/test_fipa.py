import pytest
from msgspec.structs import replace

from tests.support.traffic import built_in, judge, messages

BIDS = "a>b,c cfp @1 by=9; b>a propose; c>a propose"
AUCTION = "a>b,c inform; a>b,c cfp by=4"

# By protocol: a conversation, and its violations with their blame.
CASES = {
    "request": [
        ("a>b request; b>a inform", ""),
        ("a>b request; b>a agree; b>a failure", ""),
        ("a>b request; b>a refuse", ""),
        ("a>b REQUEST; B>A Inform", ""),
        ("a>a request; a>a inform", ""),
        ("a>b request; b>a inform; a>c request; c>a inform", ""),
        ("a>b request by=3; b>a agree; b>a inform @60", ""),
        ("a>b request @5 by=1; b>a inform @9", ""),
        ("a>b request reply_to=z; b>z agree; b>z inform", ""),
        ("a>b request reply_to=y,z; b>y,z inform", ""),
        ("a>b request reply_to=z; b>a inform", ""),
        ("a>b request; b>a not-understood", ""),
        ("a>b request; b>a agree; b>a not-understood", ""),
        ("a>b request; b>a inform; a>b not-understood", ""),
        ("a>b request; b>a agree; a>b not-understood; b>a inform", ""),
        ("a>b request by=3; a>b cancel; b>a inform @8", ""),
        ("a>b request; a>b cancel; b>a agree; b>a inform", ""),
        ("a>b request; a>b cancel; b>a refuse", ""),
        ("a>b request; b>a agree; a>b cancel; b>a failure", ""),
        ("a>b request; b>a agree; a>b cancel; b>a failure; b>a inform", ""),
        ("a>b request; b>a agree; a>b cancel; b>a inform; b>a failure", ""),
        ("a>b request; b>a inform; a>b cancel", ""),
        ("a>ams@p request; ams@p>a failure", ""),
        ("a>b request", "unfinished b"),
        ("a>b request; b>a agree", "unfinished b"),
        ("a>b request; b>a agree; a>b cancel", "unfinished b"),
        ("a>b request by=3", "deadline-missed b"),
        ("a>b request by=3; a>b cancel @5", "deadline-missed b"),
        ("a>b request by=3; b>a agree @5; b>a inform", "deadline-missed b"),
        ("a>b request by=3; b>a agree @5", "deadline-missed b; unfinished b"),
        ("a>b request by=3; a>b request @5 by=9; b>a inform", "deadline-missed b"),
        ("a>b request; a>b request; b>a inform", "unexpected-message a"),
        ("a>b request; b>a agree; b>a refuse", "unexpected-message b"),
        ("a>b request; b>a agree; b>a agree; b>a inform", "unexpected-message b"),
        ("a>b request; b>a agree; b>a agree", "unexpected-message b; unfinished b"),
        ("a>b request by=9; b>a propose", "unexpected-message b"),
        ("a>b request by=4; b>a propose; b>a inform @6", "unexpected-message b; deadline-missed b"),
        ("a>b request; b>z inform", "wrong-party b"),
        ("a>b request; b>a,z inform", "wrong-party b"),
        ("a>b request; a>b inform; b>a inform", "wrong-party a"),
        ("a>b request; x>a agree; x>a inform; b>a inform", "wrong-party x"),
        ("a>b request by=5; x>a inform", "wrong-party x; deadline-missed b"),
        ("a>b request; b>a inform; b>a inform; b>a inform", "after-end b; after-end b"),
        ("a>b request; b>a not-understood; b>a inform", "after-end b"),
        ("b>a agree; b>a inform", "no-start b"),
        ("a>b request by=5; ams@p>a failure", "undeliverable b"),
        ("a>b request; b>a agree; ams@p>b failure", "undeliverable a"),
    ],
    "query": [
        ("a>b query-if; b>a inform", ""),
        ("a>b query-ref; b>a agree; b>a inform", ""),
        ("a>b request", "no-start a"),
    ],
    "request-when": [
        ("a>b request-when; b>a agree; b>a inform @200000", ""),
        ("a>b request-when; b>a refuse", ""),
        ("a>b request-when; b>a inform", "unexpected-message b"),
    ],
    "contract-net": [
        (f"{BIDS}; a>b accept-proposal; a>c reject-proposal; b>a inform @20", ""),
        (f"{BIDS}; a>b,c accept-proposal; b>a inform; c>a failure", ""),
        (f"{BIDS}; a>b,c reject-proposal", ""),
        (f"{BIDS}; a>b,c cancel; b>a inform; c>a inform", ""),
        ("a>b cfp; b>a propose; a>c cfp; c>a failure; a>b reject-proposal", ""),
        ("a>b cfp; b>a propose reply_to=z; a>z accept-proposal; b>a inform", ""),
        (f"{BIDS}; a>b,c reject-proposal; a>d cfp; a>b cfp; d>a refuse; b>a refuse", ""),
        (f"{BIDS}; a>b accept-proposal; b>a inform", "unfinished a"),
        (BIDS, "unfinished a"),
        ("a>b,c cfp; b>a propose", "unfinished c"),
        ("a>b,c cfp by=9; b>a propose", "deadline-missed c; unfinished a"),
        ("a>b,c cfp by=9", "deadline-missed b; deadline-missed c"),
        ("a>b,c cfp by=5; b>a refuse; a>c reject-proposal @6", "deadline-missed c"),
        ("a>b cfp by=2; b>a propose @3; a>b accept-proposal", "deadline-missed b; unfinished b"),
        ("a>b cfp; b>a propose by=4; a>b reject-proposal @5", "deadline-missed a"),
        (f"{BIDS}; a>c reject-proposal; a>b accept-proposal by=8", "deadline-missed b"),
        ("a>b,c,d cfp by=9; b>a propose; c>a propose; a>b reject-proposal; a>c reject-proposal; d>a refuse", "too-early a"),
        ("a>b cfp; b>a refuse; a>b accept-proposal; b>a inform", "after-end a"),
        ("a>b cfp; a>b accept-proposal; b>a inform", "unexpected-message a"),
        ("a>b cfp; a>b accept-proposal; b>a inform; b>a propose", "unexpected-message a"),
        ("a>b cfp; b>a propose; b>a propose; a>b accept-proposal; a>b reject-proposal; b>a inform", "unexpected-message b"),
        ("a>b cfp; x>a propose; b>a refuse; a>x reject-proposal", "wrong-party x"),
        (f"{BIDS}; a>b,c reject-proposal; b>a inform", "after-end b"),
    ],
    "iterated-contract-net": [
        (f"{BIDS}; a>b cfp by=20; a>c reject-proposal; b>a propose; a>b accept-proposal; b>a inform", ""),
        (f"{BIDS}; a>b cfp; b>a propose; a>c cfp; c>a refuse; a>b cfp; b>a refuse", ""),
        (f"{BIDS}; a>b,c cfp by=20; b>a propose; a>b reject-proposal; c>a refuse", "too-early a"),
        (f"{BIDS}; a>b,c cfp by=20; b>a refuse", "deadline-missed c"),
        ("a>b,c cfp; b>a propose; c>a refuse; a>b,c cfp; b>a refuse; c>a refuse", "wrong-party a"),
    ],
    "propose": [
        ("a>b propose; b>a accept-proposal", ""),
        ("a>b propose; b>a accept-proposal by=3; a>b inform @2.5", ""),
        ("a>b propose; b>a reject-proposal; a>b propose; b>a accept-proposal", ""),
        ("a>b propose; b>a accept-proposal; b>a reject-proposal", "after-end b"),
    ],
    "subscribe": [
        ("a>b subscribe", ""),
        ("a>b subscribe by=3; b>a inform; b>a inform @90000; b>a failure", ""),
        ("a>b subscribe; b>a agree; a>b cancel; b>a inform", ""),
        ("a>b subscribe; b>a agree; a>b cancel; b>a failure; b>a inform", ""),
        ("a>b subscribe; b>a failure; a>b cancel", ""),
        ("a>b subscribe by=3", "deadline-missed b"),
        ("a>b subscribe; b>a agree; a>b cancel", "unfinished b"),
        ("a>b subscribe; b>a agree; a>b subscribe", "unexpected-message a"),
        ("a>b subscribe; b>a agree; a>b cancel; b>a inform; b>a inform", "after-end b"),
        ("a>b subscribe; b>a agree; b>a failure; b>a inform", "after-end b"),
    ],
    "brokering": [
        ("a>k proxy; k>a refuse", ""),
        ("a>k proxy; k>a agree; k>a failure", ""),
        ("a>k proxy; k>a agree; k>a inform; k>a inform", ""),
        ("a>k proxy; k>a agree; k>b,c query-if; k>a inform; b>k inform; k>a inform; c>k refuse; k>a refuse", ""),
        ("a>k proxy; k>a agree; a>k cancel; k>a inform", ""),
        ("a>k proxy; k>a agree; k>a inform", "unfinished k"),
        ("a>k proxy; k>a agree; k>b request by=5; k>a inform; k>a failure @6", "deadline-missed b"),
        ("a>k proxy; k>a agree; k>b request; k>a inform; b>a inform; k>a inform", "wrong-party b"),
        ("a>k proxy; k>a inform; k>a inform", "unexpected-message k"),
    ],
    "recruiting": [
        ("a>r proxy; r>a agree; r>a inform", ""),
        ("a>r proxy; r>a agree; r>b,c request; r>a inform; b>a inform; c>a agree; c>a failure", ""),
        ("a>r proxy; r>a agree; r>b query-ref; b>z inform; r>a inform", ""),
        ("a>r proxy; r>a agree; r>b cfp; r>a inform; b>a propose; a>b accept-proposal; b>a inform", ""),
        ("a>r proxy; r>a agree; r>b request; r>a inform", "unfinished b"),
        ("a>r proxy; r>a agree", "unfinished r"),
    ],
    "auction-english": [
        (f"{AUCTION}; a>b,c inform @9", ""),
        (f"{AUCTION}; b>a propose; a>b accept-proposal; a>b,c cfp; c>a propose; a>c accept-proposal; a>b,c inform; a>c request; c>a inform", ""),
        (f"{AUCTION}; b>a propose @5; a>b reject-proposal; a>b,c inform", "deadline-missed b"),
        (f"{AUCTION}; a>b,c inform; a>b request; a>c request", "count-exceeded a"),
        (AUCTION, "unfinished a"),
        ("a>b inform; b>a propose; a>b cfp; a>b inform", "unexpected-message b"),
    ],
    "auction-dutch": [
        (f"{AUCTION}; a>b,c cfp @5; b>a propose; c>a propose; a>b accept-proposal; a>c reject-proposal", ""),
        (f"{AUCTION}; a>b,c cfp @5; a>b,c inform", ""),
        (f"{AUCTION}; b>a propose", "unfinished a"),
        ("a>b,c inform; a>b,c cfp; b>a propose; c>a propose; a>b accept-proposal; a>c accept-proposal", "count-exceeded a"),
    ],
}  # fmt: skip


def fipa(script, protocol=None, **options):
    return judge(built_in("fipa"), script, protocol, **options)


@pytest.mark.parametrize(
    ("protocol", "script", "faults"), [(name, *case) for name, cases in CASES.items() for case in cases]
)
def test_a_conversation_gets_exactly_its_violations(protocol, script, faults):
    assert fipa(script, f"fipa-{protocol}").faults == faults


def test_all_eleven_protocols_are_shipped_and_tested():
    assert {protocol.name for protocol in built_in("fipa").protocols} == {f"fipa-{name}" for name in CASES}
    assert len(CASES) == 11


@pytest.mark.parametrize("name", ["ghost@host:1099/JADE", '"7th-line@Factory"'])
def test_the_platforms_failure_is_charged_to_the_agent_that_it_names(name):
    agent = name.strip('"')
    heard = messages(f"a>b,{agent} cfp by=9; ams@host>a failure; b>a propose; a>b reject-proposal")
    content = (
        f'( (action ( agent-identifier :name a ) x) (MTS-error ( agent-identifier :name {name} ) ("no")) )'
    )
    heard[1] = replace(heard[1], content=content)
    verdict = fipa(heard)
    assert (verdict.faults, verdict.state.status) == (f"undeliverable {agent}", "completed")


@pytest.mark.parametrize(
    ("script", "protocol"),
    [
        ("a>b request; b>a inform", "fipa-request"),
        ("a>b query-ref; b>a inform", "fipa-query"),
        ("a>b cfp; b>a propose; a>b reject-proposal", "fipa-contract-net"),
        ("a>b cfp; b>a propose; a>b cfp; b>a refuse", "fipa-iterated-contract-net"),
        ("a>b cfp; b>a refuse protocol=fipa-iterated-contract-net", "fipa-iterated-contract-net"),
        ("a>b request protocol=FIPA-Request; b>a inform", "fipa-request"),
    ],
)
def test_a_missing_protocol_slot_is_inferred(script, protocol):
    verdict = fipa(script)
    assert (verdict.faults, verdict.state.protocol) == ("", protocol)


@pytest.mark.parametrize("protocol", [None, "chit-chat"])
def test_a_conversation_in_no_known_protocol_gets_one_warning(protocol):
    (violation,) = fipa("a>b inform; b>a inform", protocol).violations
    assert (violation.kind, violation.severity) == ("unknown-protocol", "warning")


def test_an_id_used_again_begins_a_new_conversation():
    verdict = fipa("a>b request; b>a inform; a>b query-if protocol=fipa-query", "fipa-request")
    assert [(s.protocol, s.status, s.step) for s in verdict.states] == [
        ("fipa-request", "completed", 2),
        ("fipa-query", "abandoned", 1),
    ]


def test_names_come_out_as_they_were_first_spelt():
    verdict = fipa("Ann>Bob request in=Deal-7; bob>ANN agree in=deal-7", "fipa-request")
    assert (verdict.state.conversation_id, verdict.faults) == ("Deal-7", "unfinished Bob")
