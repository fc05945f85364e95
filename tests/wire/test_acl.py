import pytest

from streamcpn.wire.acl import parse_acl
from streamcpn.wire.files import read_file
from streamcpn.wire.raw import Unreadable
from tests.support.paths import DATA, outside_data
from tests.wire.support import fipa, judged, placeless, read, record

STRING = """(CFP
 :sender  ( agent-identifier :name a@h:1099/JADE :addresses (sequence http://h/acc ) :resolvers (sequence (agent-identifier :name r)))
 :receiver  (set ( agent-identifier :name "7th line" ) ( Agent-Identifier :name b ) )
 :content  "say \\"hi\\" & (go"
 :Reply-By 20260105T100005000Z :protocol fipa-contract-net
 :conversation-id  old :conversation-id 17 :X-timestamp "20260105T100000000Z" )"""
XML = """<?xml version="1.0"?>
<fipa-message act="CFP" conversation-id="17">
  <sender><agent-identifier><name id="a@h:1099/JADE"/><addresses><url href="http://h/acc"/></addresses>
    <resolvers><agent-identifier><name id="r"/></agent-identifier></resolvers></agent-identifier></sender>
  <receiver><agent-identifier><name>7th line</name></agent-identifier></receiver>
  <receiver><agent-identifier><name id="b"/></agent-identifier></receiver>
  <content>say "hi" &amp; (go</content><reply-by time="20260105T100005000Z"/><protocol>fipa-contract-net</protocol>
  <user-defined href="X-timestamp">20260105T100000000Z</user-defined>
</fipa-message>"""


def violations(name):
    return judged(read_file(DATA / "jade" / name, fipa())).violations


def test_the_string_form_and_xml_give_the_same_message():
    (message,) = fipa().decoder().decode(record(STRING.encode()))
    assert (message.performative, message.conversation_id, message.sender, message.receivers) == (
        "cfp",
        "17",
        "a@h:1099/JADE",
        ("7th line", "b"),
    )
    assert (message.content, message.reply_by - message.time) == ('say "hi" & (go', 5_000_000)
    assert fipa().decoder().decode(record(XML.encode())) == [message]


@pytest.mark.parametrize(
    "text",
    [
        f"{STRING}\n{STRING}",
        STRING * 2,
        f"{STRING}\n\n{STRING}".replace("\n", "\r\n"),
        f"{XML}\n{XML}",
        f"<capture><!-- two -->{XML[22:] * 2}</capture>",
    ],
)
def test_a_file_holds_messages_one_after_another(tmp_path, text):
    messages, unread = read(tmp_path, text)
    assert (placeless(messages), unread) == (
        placeless(fipa().decoder().decode(record(STRING.encode()))) * 2,
        [],
    )


@pytest.mark.parametrize(
    ("written", "content"),
    [
        (r'"a\nb\\c"', r"a\nb\\c"),
        ('#4"a)"b', 'a)"b'),
        ('((price (book "x)") 3))', '((price (book "x)") 3))'),
        ("move Front-End", "move Front-End"),
        ('"C:\\" \n :reply-with "7"', "C:\\"),
        ('"proxy\n(INFORM :content x)\n"', "proxy\n(INFORM :content x)\n"),
    ],
)
def test_content_is_read_as_jade_writes_it(tmp_path, written, content):
    messages, unread = read(tmp_path, f"(INFORM\n :content {written}\n :conversation-id c )\n" * 3)
    assert ([each.content for each in messages], unread) == ([content] * 3, [])


@pytest.mark.parametrize(
    "agents",
    [
        "a b",
        "(a b)",
        "(set a b)",
        "(set (agent-identifier\n:name a\n:addresses \n(sequence\nh:1\n)\n)\n(AID :name b))",
    ],
)
def test_receivers_may_be_bare_names_or_agent_identifiers(agents):
    assert parse_acl(f"(inform :receiver {agents})".encode())["receiver"] == ["a", "b"]


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        ("(INFORM :content x", "bracket is never closed"),
        ('(INFORM :content "x)', "string is never closed"),
        ("(INFORM :sender (agent-identifier))", "has no :name"),
        ("STOP", "outside any ACL message"),
    ],
)
def test_a_broken_message_takes_no_other_with_it(tmp_path, broken, cause):
    messages, (unread,) = read(tmp_path, f"{STRING}\n{broken}\n{STRING}\n{STRING}")
    assert (len(messages), unread.origin.line) == (3, 7)
    assert cause in unread.reason


def test_xml_resolves_no_entities(tmp_path):
    (tmp_path / "secret").write_text("hidden")
    for entity in (f'SYSTEM "{(tmp_path / "secret").as_uri()}"', '"hidden"'):
        declared = f"<!DOCTYPE x [<!ENTITY e {entity}>]>"
        acl = (
            f'{declared}<fipa-message act="inform" conversation-id="c"><content>&e;</content></fipa-message>'
        )
        assert "never resolved" in fipa().decoder().decode(record(acl.encode())).reason
        for text in (
            acl,
            f'{declared}<log><trace><event><string key="concept:name" value="&e;"/></event></trace></log>',
        ):
            messages, unread = read(tmp_path, text)
            assert (messages, "never resolved" in unread[0].reason) == ([], True)


def test_jades_string_form_gives_the_violations_of_its_json_ids_included():
    from_acl, from_json = (
        [(each.id, each.kind, each.summary, each.step) for each in violations(name)]
        for name in ("messages.acl", "messages.jsonl")
    )
    assert from_acl == from_json
    assert len(from_json) > 10


def test_the_sniffers_list_gives_the_same_verdicts_on_order_and_judges_no_deadline():
    timed, sniffed = violations("messages.jsonl"), violations("sniffer_style.acl")
    about_time = {each.conversation_id for each in timed if each.kind == "deadline-missed"}
    on_order = [
        sorted(
            (each.conversation_id, each.kind, each.blame)
            for each in found
            if each.conversation_id not in about_time
        )
        for found in (timed, sniffed)
    ]
    assert on_order[0] == on_order[1] != []
    assert {(each.kind == "deadline-missed", each.at) for each in sniffed} == {(False, None)}


@pytest.mark.parametrize(
    ("name", "parsed", "stray"),
    [
        ("jade_df_already_registered.acl", 1, 0),
        ("jade_testmessages.msg", 38, 0),
        ("jade_testmessages_old.msg", 17, 1),
        ("jade_dummyagent_queue.txt", 5, 16),
    ],
)
def test_jades_own_files_are_parsed_and_each_refusal_has_a_line_and_a_cause(name, parsed, stray):
    got = list(read_file(outside_data("acl") / name, fipa()))
    reasons = [each.reason for each in got if isinstance(each, Unreadable)]
    assert (len(got), reasons.count("text outside any ACL message")) == (parsed + stray, stray)
    assert set(reasons) <= {"no conversation_id", "text outside any ACL message"}
    assert all(each.origin.line for each in got)


def test_the_sniffers_copy_for_each_receiver_is_one_message_but_a_real_repeat_is_two(tmp_path):
    call = STRING.replace(':X-timestamp "20260105T100000000Z"', "") + "\n"
    reply, elsewhere = "(PROPOSE :conversation-id 17)\n", "(INFORM :conversation-id 18)\n"
    files = [call * 2, call + elsewhere + call, call * 4, call + reply + call, f"{STRING}\n" * 2]
    assert [sum(each.performative == "cfp" for each in read(tmp_path, text)[0]) for text in files] == [
        1,
        1,
        2,
        2,
        2,
    ]
