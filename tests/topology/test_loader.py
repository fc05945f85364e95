import re

import pytest

from streamcpn.errors import SourceError, StreamCPNError
from streamcpn.times import DAY, HOUR, MINUTE, SECOND
from streamcpn.topology.catalogue import built_in_names
from streamcpn.topology.loader import load_topology
from tests.support.paths import REPOSITORY
from tests.wire.support import CLEAN, record, topology

PNML = """<pnml><net id="n" type="http://www.pnml.org/version-2009/grammar/pnmlcoremodel"><page id="g">
<place id="a"><initialMarking><text>1</text></initialMarking></place><place id="b"/>
<transition id="t"><name><text>go</text></name></transition>
<arc id="1" source="a" target="t"/><arc id="2" source="t" target="b"/></page></net></pnml>"""


def load(folder, text, name="topology.yaml"):
    (folder / "p.mmd").write_text("sequenceDiagram\nA->>B: Send the order\n")
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_topology(folder / name)


@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_loads_by_its_name(name):
    loaded = load_topology(name)
    assert (loaded.name, set(loaded.diagrams)) == (name, {each.name for each in loaded.rules.protocols})


def test_the_defaults_are_the_documented_ones(tmp_path):
    loaded = load(tmp_path, "protocols: p.mmd", "shop.yml")
    assert (loaded.name, loaded.grace, loaded.max_skew, loaded.every_step) == (
        "shop",
        2 * SECOND,
        HOUR,
        False,
    )
    assert (
        loaded.rules.idle,
        loaded.rules.retention,
        loaded.rules.dormant,
        loaded.rules.limits.lifetime,
    ) == (HOUR, HOUR, 7 * DAY, 365 * DAY)
    assert (loaded.input_topics("x"), [name for _, name in loaded.output_topics("x")]) == (
        ["x.messages"],
        ["x.states", "x.violations", "x.dead-letters"],
    )


SETTINGS = """\
protocols:
  - {file: p.mmd, aliases: other, infer: no, idle: 5m, labels: {Send the order: order}}
  - fipa:request.mmd
default_protocol: OTHER
time: {grace: 0, idle: 2h, retention: 1m, max_skew: null}
limits: {markings: 9, record_bytes: 10}
outputs: {states: every-step, topics: {violations: alarms}}
"""


@pytest.mark.parametrize(
    "saved",
    [SETTINGS, SETTINGS.replace("\n", "\r\n").encode("utf-8-sig"), SETTINGS.encode("utf-16")],
    ids=["plain", "windows", "utf-16"],
)
def test_every_setting_takes_effect(tmp_path, saved):
    loaded = load(tmp_path, saved)
    own, shipped = loaded.rules.protocols
    assert (own.infer, own.idle, own.net.messages[0].kinds, shipped.name, loaded.rules.default_protocol) == (
        False,
        5 * MINUTE,
        ("order",),
        "fipa-request",
        "p",
    )
    assert (
        loaded.grace,
        loaded.rules.idle,
        loaded.rules.retention,
        loaded.max_skew,
        loaded.rules.limits.markings,
    ) == (0, 2 * HOUR, MINUTE, None, 9)
    assert (loaded.every_step, loaded.output_topics("x").violations) == (True, "alarms")
    assert "over the limit of 10 " in loaded.decoder().decode(record(CLEAN)).reason


def test_a_protocol_alone_is_strict_and_with_a_topology_keeps_its_mapping(tmp_path):
    topology(tmp_path, "ignore_case: true\nsources: [{mapping: {conversation_id: key}}]")
    (tmp_path / "q.mmd").write_text("sequenceDiagram\nA->>B: request\n")
    seen = []
    for name in (None, tmp_path):
        loaded = load_topology(name, tmp_path / "q.mmd")
        (message,) = loaded.decoder().decode(record(CLEAN, key=b"k"))
        seen.append(
            (
                loaded.rules.default_protocol,
                len(loaded.rules.protocols),
                loaded.rules.ignore_case,
                loaded.rules.reuse_ids,
                message.conversation_id,
            )
        )
    assert seen == [("q", 1, False, False, "c1"), ("q", 1, True, False, "k")]


def test_a_pnml_net_waits_for_centuries_unless_told_otherwise(tmp_path):
    (tmp_path / "n.pnml").write_text(PNML)
    rules = load_topology(None, tmp_path / "n.pnml").rules
    assert min(rules.idle, rules.retention, rules.dormant, rules.limits.lifetime) > 200 * 365 * DAY
    assert load(tmp_path, "protocols: n.pnml\ntime: {idle: 1d}").rules.idle == DAY


def test_extending_changes_only_what_is_given(tmp_path):
    (tmp_path / "base").mkdir()
    topology(
        tmp_path / "base",
        "extends: fipa\ntime: {grace: 9s, idle: 1m}\noutputs: {redaction: content.a}\nsources: [{mapping: {conversation_id: key, sender: {const: x}, fields: {a: 1}}}]",
    )
    loaded = load(
        tmp_path,
        "extends: base\nprotocols: p.mmd\ntime: {idle: 2m}\noutputs: {redaction: content.b}\nsources: [{topics: mine, mapping: {sender: topic, fields: {b: 2}}}]",
    )
    (message,) = loaded.decoder("mine").decode(record(CLEAN, key=b"k"))
    assert (message.conversation_id, message.sender, message.fields) == ("k", "t", {"a": 1, "b": 2})
    assert (
        loaded.name,
        loaded.grace,
        loaded.rules.idle,
        loaded.rules.ignore_case,
        loaded.input_topics("x"),
    ) == (tmp_path.name, 9 * SECOND, 2 * MINUTE, True, ["mine"])
    assert (loaded.files["p"], loaded.spec.outputs.redaction) == (
        tmp_path / "p.mmd",
        ["content.a", "content.b"],
    )
    assert loaded.rules.named("fipa-request")


BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n" for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("name: x\nprotocol: [p.mmd]", 2, "did you mean protocols?"),
        ("time:\n  grace: 2s\n  maxSkew: 1h", 3, "did you mean max_skew?"),
        ("name: x\ngrace: 2s", 2, "grace belongs under time"),
        ("time:\n  grace: 5", 2, "time.grace: 5 has no unit\n  hint: write it like 500ms"),
        ("time:\n  idle: 0s", 2, "longer than 0s"),
        ("version: 2\nnovelty: x", 1, "reads version 1"),
        ("novelty: x\nversion: 2", 2, "reads version 1"),
        ("name: a\nname: b", 2, "already given on line 1"),
        ("time:\n\tgrace: 2s", 2, "not tabs"),
        ("name: x\nprotocols: [a,\n", 2, "not YAML"),
        ("sequenceDiagram\n  A->>B", 1, "give a diagram with -p"),
        ("name: x\nprotocols:\n  - p.mmd\n  - pp.mmd", 4, "did you mean p.mmd?"),
        ("protocols:\n  - p.mmd\n  - file: p.mmd", 3, "both go by the name p"),
        ("protocols:\n  - fiel: p.mmd", 2, "did you mean file?"),
        ("protocols: []", 1, "no protocols"),
        ("extends: fipa\ndefault_protocol: fipa-reqest", 2, "did you mean fipa-request?"),
        ("name: x\nextends: fippa", 2, "did you mean fipa?"),
        ("extends: .", 1, "extends itself"),
        ("sources:\n  topics: a", 1, "takes a list"),
        ("sources:\n  - topics: a b", 2, "no topic name"),
        ("sources:\n  - topics: [{app_id}.x]", 2, "quotes"),
        ("sources:\n  - topics: a\n  - topics: [b, a]", 3, "already read by another source"),
        ("sources:\n  - topics: '{app_id}.states'", 2, "already an output"),
        ("outputs:\n  topics:\n    states: x\n    violations: x", 4, "already an output"),
        ("protocols: p.mmd\nsources:\n  - format: jsn", 3, "did you mean json?"),
        ("protocols: p.mmd\nsources:\n  - format: avro", 3, "needs `registry"),
        ("sources:\n  - registry:\n      url: http://user:password@127.0.0.1", 3, "password_env"),
        (
            "sources:\n  - mapping:\n      sender: key\n      conversationId: key",
            4,
            "did you mean conversation_id?",
        ),
        ("sources:\n  - mapping:\n      conversation_id: order.id", 3, "write value.order.id"),
        ("sources:\n  - mapping:\n      conversation_id: $.order.id", 3, "write value.order.id"),
        ("sources:\n  - mapping:\n      sender: shop", 3, "{const: shop}"),
        (
            "sources:\n  - mapping:\n      sender:\n        - key\n        - header.x",
            5,
            "did you mean headers.x?",
        ),
        ("sources:\n  - mapping:\n      fields:\n        a: {form: key}", 4, "did you mean from?"),
        ("sources:\n  - mapping:\n      sender: {from: key, const: x}", 3, "exactly one of"),
        ("sources:\n  - mapping:\n      sender: {from: key, extract: '('}", 3, "not a regular expression"),
        ("sources:\n  - filter: value.a ==", 2, "sources[0].filter"),
        ("sources:\n  - filter: performative != 'ping'", 2, "write value.performative"),
        ("sources:\n  - filter: !has(value.a)", 2, "must stand in quotes"),
        ("outputs:\n  redaction: [sender]", 2, "cannot be redacted"),
        ("outputs:\n  states: all", 2, "'newest' or 'every-step'"),
        (BOMB, 1, "more than 50000 values"),
        ("a: &a [*a]", 1, "nested over 32"),
    ],
    ids=lambda each: each[-24:] if isinstance(each, str) else "",
)
def test_a_mistake_gets_its_line_and_a_way_out(tmp_path, text, line, words):
    with pytest.raises(SourceError) as caught:
        load(tmp_path, text)
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "topology.yaml"), line)
    assert words in str(caught.value)


def test_a_yaml_tag_runs_nothing(tmp_path):
    with pytest.raises(SourceError):
        load(tmp_path, f"name: !!python/object/apply:os.mkdir ['{tmp_path}/made']")
    assert not (tmp_path / "made").exists()


def test_an_unknown_name_and_an_empty_folder_are_explained(tmp_path):
    for name, words in (
        ("FIPA", "did you mean fipa"),
        ("zzz", "the built-in ones are"),
        (tmp_path, "streamcpn init"),
    ):
        with pytest.raises(StreamCPNError, match=words):
            load_topology(name)


@pytest.mark.parametrize("page", ["topology.md", "formats.md"])
def test_the_docs_examples_load(tmp_path, page):
    examples = re.findall(r"```yaml\n(.*?)```", (REPOSITORY / "docs" / page).read_text(), re.DOTALL)
    (tmp_path / "order.mmd").write_text("sequenceDiagram\nA->>B: order\n")
    assert examples
    for text in examples:
        assert load(tmp_path, text if "protocols:" in text else f"{text}protocols: order.mmd").rules.named(
            "order"
        )


def test_a_guard_on_a_name_that_nothing_has_is_refused_before_it_can_raise_alarms(tmp_path):
    with pytest.raises(SourceError, match=r"p\.mmd:2: .*limt"):
        topology(tmp_path, "", "A->>B: request [content.n > limt]")
