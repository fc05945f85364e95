import pytest

from tests.support.traffic import built_in, judge

ASK = 'a>b ask {"budget": 10}'
OPEN = 'a>b open @1 {"closes": "2026-01-05T10:00:20Z"}'
CFP = "a>b,c cfp @1 by=9; b>a propose; c>a propose"
PROXIED = 'a>k proxy {"act": "query-if"}; k>a agree; k>b query-if'
ALL = "agent2,agent3,agent4,agent5,agent6"
ANSWERS = "; ".join(f"agent{n}>s msg2" for n in range(2, 6))
RELAY = "k>a reply-message-sub-protocol"

CASES = {
    "asynchronous": [("a>b msg", ""), ("a>b msg; a>b msg", "after-end a")],
    "synchronous": [
        ("a>b msg; b>a ack; a>b next", ""),
        ("a>b msg; a>b next", "unexpected-message a"),
        ("a>b msg", "unfinished b"),
    ],
    "xor-decision": [("a>b msg1", ""), ("a>c msg2", ""), ("a>b msg1; a>c msg2", "after-end a")],
    "or-parallel": [
        ("a>b msg1", ""),
        ("a>c msg2", ""),
        ("a>c msg2; a>b msg1", ""),
        ("a>b msg1; a>b msg1", "after-end a"),
    ],
    "and-parallel": [
        ("a>b msg1; a>c msg2", ""),
        ("a>c msg2; a>b msg1", ""),
        ("a>b msg1", "unfinished a"),
        ("a>b msg1; a>b msg2", "wrong-party a"),
    ],
    "sequence": [("a>b msg1; a>c msg2", ""), ("a>c msg2", "no-start a"), ("a>b msg1", "unfinished a")],
    "synchronized": [
        ("a>c msg1; b>c msg2; c>a done", ""),
        ("b>c msg2; a>c msg1; c>a done", ""),
        ("a>c msg1; c>a done; b>c msg2; c>a done", "unexpected-message c"),
    ],
    "guard": [
        (ASK + '; b>a offer {"price": 10}', ""),
        (ASK + '; b>a offer {"price": 11}', "guard-failed b"),
        (ASK + "; b>a offer", "guard-failed b"),
        ('a>b ask {"budget": 0}; b>a offer {"price": 0}', "guard-failed a"),
    ],
    "sequence-expressions": [
        ("a>b exact; a>b exact; a>b ranged; a>b done", ""),
        ("a>b exact; a>b exact; a>b ranged; a>b ranged; a>b ranged; a>b any; a>b any; a>b done", ""),
        ("a>b exact; a>b exact; a>b exact; a>b ranged; a>b done", "count-exceeded a"),
        ("a>b exact; a>b exact" + "; a>b ranged" * 4 + "; a>b done", "count-exceeded a"),
        ("a>b exact; a>b ranged; a>b done", "unexpected-message a"),
        ("a>b exact; a>b exact; a>b done", "unexpected-message a"),
    ],
    "broadcast": [
        (f"s>{ALL} msg1; {ANSWERS}; agent6>s msg2", ""),
        (f"s>{ALL} msg1; {ANSWERS}", "unfinished agent6"),
        (f"s>{ALL[:-7]} msg1; {ANSWERS}", "unfinished s"),
        (f"s>{ALL},x msg1; {ANSWERS}; agent6>s msg2", "wrong-party s"),
    ],
    "cardinality": [
        ("a>b,c ask; b>a answer; c>a answer; a>c choose", ""),
        ("a>b ask; b>a answer", "unfinished a"),
        ("a>b,c,d,e ask; b>a answer; c>a answer; d>a answer; e>a answer", "count-exceeded a"),
        ("a>b,c ask; b>a answer; c>a answer; a>c choose; a>b choose", "count-exceeded a"),
    ],
    "commitment": [("b>s request-good; s>b request-pay", ""), ("b>s request-good", "unfinished s")],
    "nested": [
        ('s>b offer {"commit": true}; b>s request-good; s>b request-pay; b>s goodbye', ""),
        ('s>b offer {"commit": false}; b>s goodbye', ""),
        ('s>b offer {"commit": true}; b>s goodbye', "unexpected-message b"),
        ('s>b offer {"commit": false}; b>s request-good; s>b request-pay; b>s goodbye', "unexpected-message b"),
    ],
    "interleaved": [
        ("r>k order; r>k request-good; k>w request-good; w>k request-pay; k>r request-pay; k>r confirm", ""),
        ("r>k order; k>w request-good; r>k request-good; k>r request-pay; w>k request-pay; k>r confirm", ""),
        ("r>k order; k>w request-good; r>k request-good; k>r request-pay", "unfinished w"),
    ],
    "deadline": [
        (f"{OPEN}; b>a seen @5.999; b>a bid @19; a>b award @20; b>a deliver @21", ""),
        (f"{OPEN}; b>a seen @6; b>a bid @19; a>b award @20; b>a deliver @21", "deadline-missed b"),
        (f"{OPEN}; b>a seen; b>a bid @20; a>b award @21; b>a deliver @22", "deadline-missed b"),
        (f"{OPEN}; b>a seen; b>a bid; a>b award @19.999; b>a deliver @22", "too-early a"),
        (f"{OPEN}; b>a seen; b>a bid; a>b award @20; b>a deliver @20.5", "too-early b"),
        (f"{OPEN}; b>a seen; b>a bid; a>b award @20", "deadline-missed b"),
    ],
    "duration": [
        ("a>b msg1 @1 received=1.1; b>a msg2 @3", ""),
        ("a>b msg1 @1 received=1.3; b>a msg2 @2", "slow-delivery a"),
        ("a>b msg1 @1 received=1.1; b>a msg2 @3.1", "deadline-missed b"),
    ],
    "query": [
        ("a>b query-if; b>a agree; b>a inform-t/f", ""),
        ("a>b query-ref; b>a agree; b>a inform-result", ""),
        ("a>b query-ref; b>a agree; b>a failure", ""),
        ("a>b query-ref; b>a refuse", ""),
        ("a>b query-if; b>a agree; b>a inform-result", "guard-failed b"),
        ("a>b query-if; b>a inform-t/f", "unexpected-message b"),
    ],
    "contract-net": [
        (f"{CFP}; a>b accept-proposal @9; a>c reject-proposal; b>a inform-done", ""),
        (f"{CFP}; a>b accept-proposal @8; a>c reject-proposal @8.5; b>a inform-result", "too-early a"),
        ("a>b cfp @1 by=9; b>a propose @9", "deadline-missed b"),
        ("a>b cfp @1 by=9000; b>a propose; a>b reject-proposal @9001", ""),
    ],
    "brokering": [
        ("a>k proxy; k>a refuse", ""),
        ("a>k proxy; k>a agree; k>a failure-no-match", ""),
        (f"{PROXIED}; k>a failure-proxy", ""),
        (f"{PROXIED}; k>a inform-done-proxy; b>k agree; k>a failure-brokering", ""),
        (f"{PROXIED}; b>k agree; k>a inform-done-proxy; b>k inform-t/f; {RELAY}", ""),
        (f"{PROXIED}; k>c query-if; k>a inform-done-proxy; k>a failure-proxy; c>k refuse; {RELAY}", ""),
        (f"{PROXIED}; k>a inform-done-proxy; b>k refuse", "unfinished k"),
        (f"{PROXIED}; k>a inform-done-proxy; b>k agree; b>k inform-result; {RELAY}", "guard-failed b"),
        (f"{PROXIED}; k>a inform-done-proxy; {RELAY}", "unexpected-message k"),
        (f"{PROXIED}; k>c query-ref; k>a failure-proxy", "guard-failed k"),
    ],
}  # fmt: skip


def paper(name, script, **options):
    return judge(built_in("paper"), script, f"paper-{name}", **options)


def net(name):
    return built_in("paper").named(f"paper-{name}").net


def joint_places(name):
    return {place.name: place.round for place in net(name).places if place.kind == "joint"}


@pytest.mark.parametrize(
    ("name", "script", "faults"), [(name, *case) for name, cases in CASES.items() for case in cases]
)
def test_a_construct_accepts_and_refuses_what_the_paper_says(name, script, faults):
    assert paper(name, script).faults == faults


def test_every_shipped_diagram_has_cases():
    assert {protocol.name for protocol in built_in("paper").protocols} == {f"paper-{name}" for name in CASES}


def test_query_has_the_papers_six_joint_places():
    assert sorted(joint_places("query")) == [f"I{n}P{n}" for n in range(1, 7)]


def test_contract_net_gets_its_eight_joint_places_in_the_four_rounds_of_algorithm_1():
    rounds = [0, 1, 2, 2, 3, 3, 4, 4]
    assert joint_places("contract-net") == {f"I{n}P{n}": made for n, made in enumerate(rounds, 1)}


def test_the_broadcast_reaches_the_marking_of_section_4():
    script = f"agent1>{ALL} msg1; agent3>agent1 msg2; agent6>agent1 msg2"
    marking = paper("broadcast", script, finalize=False).state.marking
    assert marking == {
        "S2R2": [{"Sender": "agent1", "Receiver": f"agent{n}"} for n in (2, 4, 5)],
        "S3R3": [{"Sender": "agent1", "Receiver": f"agent{n}"} for n in (3, 6)],
    }


def test_a_nested_protocol_is_a_page_with_a_guard_a_socket_and_a_port():
    nested = net("nested")
    page = nested.pages[1]
    assert (page.name, page.parent) == ("paper-commitment", 0)
    assert "offer.content.commit" in page.guard
    assert [nested.places[place].name for place in page.input_sockets] == ["after offer"]
    assert [nested.places[place].name for place in page.output_ports] == ["after request-pay"]


def test_brokering_leaves_the_nested_query_by_its_three_final_places():
    brokering = net("brokering")
    ports = {brokering.places[place].name for place in brokering.pages[1].output_ports}
    assert ports == {"I3P3", "I5P5", "I6P6"}


def test_transmission_and_response_times_are_on_the_state():
    state = paper("duration", "a>b msg1 @1 received=1.1; b>a msg2 @2 received=2.05").state
    assert {kind: timing.most for kind, timing in state.transmission_times.items()} == {
        "msg1": 100_000,
        "msg2": 50_000,
    }
    assert {kind: timing.most for kind, timing in state.response_times.items()} == {"msg2": 900_000}
