"""Nets from other tools are followed as their authors meant them, or refused; ours come back whole."""

import itertools
import json
import random
import re
from collections import Counter

import pytest

from streamcpn.errors import SourceError
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.net.message import Message
from streamcpn.notation.pnml import read_pnml, to_pnml
from streamcpn.notation.protocols import load_protocol
from tests.support.paths import TOPOLOGIES
from tests.support.traffic import START, built_in, judge

INVISIBLE = '<toolspecific tool="ProM" version="6.4" activity="$invisible$"/>'
ONE = "<initialMarking><text>1</text></initialMarking>"


def place(key, inner=""):
    return f'<place id="{key}">{inner}</place>\n'


def arc(source, target, inner=""):
    return f'<arc id="{source}-{target}" source="{source}" target="{target}">{inner}</arc>\n'


def step(key, label, inputs, outputs, inner=""):
    """Places are single letters; one that is named twice gets two arcs."""
    name = INVISIBLE if label is None else f"<name><text>{label}</text></name>"
    arcs = [arc(each, key) for each in inputs] + [arc(key, each) for each in outputs]
    return f'<transition id="{key}">{name}{inner}</transition>\n' + "".join(arcs)


def finals(*markings):
    entry = '<place idref="{}"><text>{}</text></place>'.format
    inner = ("".join(entry(*pair) for pair in Counter(each).items()) for each in markings)
    return "<finalmarkings>" + "".join(f"<marking>{each}</marking>" for each in inner) + "</finalmarkings>"


def document(body):
    return f'<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml"><net id="n">\n{body}</net></pnml>'


def places(keys):
    return place(keys[0], ONE) + "".join(map(place, keys[1:]))


LINE = places("io") + step("t", "a", "i", "o")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "net.pnml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_pnml(path)

    return read


def verdict(net, trace):
    """`fits`, `incomplete`, or the number of the first bad event."""
    events = [Message("case", kind, START + number) for number, kind in enumerate(trace)]
    found = judge(Rules((Protocol(net),), default_protocol=net.name), events).violations
    return "fits" if not found else "incomplete" if found[0].kind == "unfinished" else found[0].step


def weight(text, tag="inscription"):
    return f"<{tag}><text>{text}</text></{tag}>"


def coloured(marking, first, second):
    arcs = arc("i", "t", weight(first, "hlinscription")) + arc("t", "o", weight(second, "hlinscription"))
    return place("i", weight(marking, "hlinitialMarking")) + place("o") + step("t", "a", "", "") + arcs


TWO_DOTS = '<hlinitialMarking><structure><numberof><subterm><numberconstant value="2"/></subterm><subterm><dotconstant/></subterm></numberof></structure></hlinitialMarking>'
PAGES = f'<page id="one">{places("im")}{step("t", "a", "i", "m")}<page id="two"><referencePlace id="r" ref="m"/></page></page><page id="three"><referencePlace id="s" ref="r"/><referenceTransition id="v" ref="u"/>{place("o")}{step("u", "b", "s", "")}{arc("v", "o")}</page>'
FOLLOWED = {
    "pages and chains of references": (PAGES, {"ab": "fits", "a": "incomplete", "b": 1}),
    "arc weights": (places("imo") + step("t", "a", "i", "") + arc("t", "m", weight(2)) + step("u", "b", "m", "o") + finals("oo"), {"abb": "fits", "ab": "incomplete", "abbb": 4}),
    "equal labels": (places("ixyo") + step("t", "a", "i", "x") + step("u", "a", "i", "y") + step("v", "b", "x", "o") + step("w", "c", "y", "o"), {"ab": "fits", "ac": "fits", "aa": 2}),
    "labels that differ in case": (places("imo") + step("t", "e", "i", "m") + step("u", "E", "m", "o"), {"eE": "fits", "ee": 2, "E": 1}),
    "labels in any case where none differ so": (LINE, {"A": "fits"}),
    "a silent cycle": (places("ixyo") + step("t", "a", "i", "x") + step("u", None, "x", "y") + step("v", None, "y", "x") + step("w", "b", "y", "o"), {"ab": "fits", "a": "incomplete"}),
    "several final markings": (places("imo") + step("t", "a", "i", "m") + step("u", "b", "m", "o") + finals("m", "o"), {"a": "fits", "ab": "fits"}),
    "a final marking reached twice over": (places("io") + step("t", "a", "i", "oo") + finals("o"), {"a": "incomplete"}),
    "a final marking on a place": (places("io") + place("m", weight(1, "finalMarking")) + step("t", "a", "i", "m") + step("u", "b", "m", "o"), {"a": "fits", "ab": "incomplete"}),
    "an empty final marking": (LINE + finals(""), {"a": "fits"}),
    "no final marking and two sinks": (places("ixy") + step("t", "a", "i", "xy") + step("u", "b", "i", "x"), {"a": "fits", "b": "fits"}),
    "no final marking and no sink": (places("im") + step("t", "a", "i", "m") + step("u", "b", "m", "i"), {"abab": "fits", "aba": "incomplete"}),
    "transitions without input or output": (place("m") + step("t", "a", "", "m") + step("u", "b", "m", ""), {"aabb": "fits", "aab": "incomplete", "abb": 3}),
    "a read arc": (LINE + step("u", "b", "", "") + arc("i", "u", '<type value="test"/>'), {"bba": "fits", "ab": 2}),
    "ProM's life cycle": (places("io") + step("t", "a+complete", "i", "o"), {"a": "fits"}),
    "a transition without a name": (places("io") + '<transition id="a"/>' + arc("i", "a") + arc("a", "o"), {"a": "fits"}),
    "other ways to be invisible": (places("ixyzo") + step("t", "a", "i", "x") + step("u", "", "x", "y") + step("v", "v", "y", "z", '<toolspecific tool="StochasticPetriNet"><property key="invisible">true</property></toolspecific>') + step("w", "w", "z", "o").replace('id="w"', 'id="w" invisible="true"'), {"a": "fits"}),
    "PIPE's values": (place("i", "<initialMarking><value>Default,2</value></initialMarking><capacity><value>0</value></capacity>") + place("o") + step("t", "a", "i", "o"), {"aa": "fits", "a": "incomplete"}),
    "unit colours": (coloured("2`()", "()", "1`()"), {"aa": "fits", "aaa": 3}),
    "dot colours as a structure": (place("i", TWO_DOTS) + place("o") + step("t", "a", "i", "o"), {"aa": "fits", "aaa": 3}),
    "one variable, which is the case": (coloured("1`1++1`2++1`3", "c", "1`c"), {"a": "fits", "aa": 2}),
}  # fmt: skip


@pytest.mark.parametrize(("body", "verdicts"), FOLLOWED.values(), ids=FOLLOWED)
def test_a_net_is_followed_and_survives_a_round_trip(read, body, verdicts):
    net = read(document(body))
    assert {trace: verdict(net, trace) for trace in verdicts} == verdicts
    assert read(to_pnml(net)) == net


REFUSED = [
    (LINE + arc("o", "t", "<arctype><text>inhibitor</text></arctype>"), 7, 'type "inhibitor"'),
    (LINE + '<arc source="o" target="t" type="tapnInhibitor"/>', 7, 'type "tapninhibitor"'),
    (LINE + arc("o", "t", "<arctype><text>reset</text></arctype>"), 4, "reset arc"),
    (LINE + arc("i", "o"), 7, "joins two places"),
    (LINE + arc("t", "nowhere"), 7, '"nowhere", is not the id'),
    (LINE + place("o"), 7, "already used on line 3"),
    (LINE + "<place/>", 7, "has no id"),
    (LINE + '<referencePlace id="r" ref="t"/>', 7, "no place of the net"),
    (LINE + '<referencePlace id="r" ref="r"/>', 7, "in a circle"),
    (LINE + finals("t"), 7, "which is a transition"),
    (LINE + place("m", weight(3, "capacity")), 7, "has a capacity"),
    (LINE + step("u", "b", "i", "o", weight("[x &gt; 1]", "condition")), 7, "has a guard"),
    (LINE + '<transition id="u" guard="amount &gt; 1"/>', 7, "has a guard"),
    (LINE + step("u", "b", "i", "o", weight(5, "priority")), 7, "has a priority"),
    (LINE + step("u", None, "", "o"), 7, "tokens without end"),
    (LINE + arc("i", "t", weight("9" * 5000)), 7, "more than 1,000 tokens"),
    (LINE + arc("i", "t", weight("-1")), 7, "not a number of tokens"),
    (LINE + '<page id="t"><net/></page>', 7, "inside a net"),
    (LINE + '</net><net id="m">', 7, "second net"),
    (LINE + "<page>" * 200, 7, "nested more than 100"),
    (LINE + "<place", 7, "not well-formed"),
    (coloured("1`1", "x", "y"), 6, "carries y but another carries x"),
    (coloured("1`1", "x", "x+1"), 6, "not a number of tokens"),
    (coloured("1`1++2`2", "x", "x"), 2, "differ in colour"),
    (place("i") + step("t", "a", "i", ""), 1, "no place has an initial marking"),
    (places("io") + step("t", None, "i", "o"), 1, "no visible transition"),
    ("".join(place(f"p{n}") for n in range(10_001)), 10_002, "more than 10,000 places"),
]  # fmt: skip


@pytest.mark.parametrize(("body", "line", "cause"), REFUSED, ids=[each[2] for each in REFUSED])
def test_what_cannot_be_followed_is_refused_with_line_and_cause(read, body, line, cause):
    with pytest.raises(SourceError, match=re.escape(cause)) as error:
        read(document(body))
    assert error.value.line == line


@pytest.mark.parametrize("entity", ['"a"', 'SYSTEM "label.txt"'])
def test_no_entity_is_resolved(read, tmp_path, entity):
    (tmp_path / "label.txt").write_text("a")
    with pytest.raises(SourceError, match='the entity "x" is not resolved'):
        read(f"<!DOCTYPE pnml [<!ENTITY x {entity}>]>" + document(places("io") + step("t", "&x;", "i", "o")))


@pytest.mark.parametrize(
    ("declared", "saved"),
    [("UTF-8", "utf-8-sig"), ("UTF-8", "utf-16"), ("UTF-16", "utf-16-be"), ("ISO-8859-1", "latin-1"), ("windows-1252", "cp1252")],
)  # fmt: skip
def test_a_net_reads_the_same_in_any_marked_encoding(read, declared, saved):
    text = f'<?xml version="1.0" encoding="{declared}"?>\r\n' + document(LINE.replace(">a<", ">prüfen<"))
    assert read(text.encode(saved)).messages[0].kinds == ("prüfen",)


@pytest.mark.parametrize("topology", sorted(path.parent.name for path in TOPOLOGIES.glob("*/topology.yaml")))
def test_every_shipped_net_survives_a_round_trip_whole(read, topology):
    for protocol in built_in(topology).protocols:
        assert read(to_pnml(protocol.net)) == protocol.net


@pytest.fixture(scope="module")
def exported():
    return to_pnml(load_protocol(TOPOLOGIES / "paper" / "contract-net.mmd")[0])


def test_the_outline_alone_gives_the_order_of_messages_for_one_participant(read, exported):
    net = read(re.sub(r'<toolspecific tool="StreamCPN".*</toolspecific>', "", exported, flags=re.DOTALL))
    traces = ["cfp refuse", "cfp propose reject-proposal", "cfp propose", "cfp accept-proposal"]
    assert [verdict(net, trace.split()) for trace in traces] == ["fits", "fits", "incomplete", 2]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<text>cfp</text>", "<text>call</text>", "were changed after StreamCPN wrote it"),
        ('idref="ended0"', 'idref="p1"', "were changed after StreamCPN wrote it"),
        ('tool="StreamCPN" version="1"', 'tool="StreamCPN" version="2"', "has version 2"),
        ('"inputs":[0]', '"inputs":[999]', "refers to a part that the net lacks"),
        ('"inputs":[0]', '"inputs":"x"', "is damaged"),
        ('"inscription":{', '"inscription":{"guard":"1 +",', "is damaged"),
    ],
)
def test_an_export_that_was_altered_is_refused(read, exported, old, new, cause):
    assert old in exported
    with pytest.raises(SourceError, match=cause):
        read(exported.replace(old, new))


def test_moving_places_in_an_editor_keeps_the_whole_net(read, exported):
    assert read(exported.replace('x="90"', 'x="1"')) == read(exported)


def test_markup_and_control_characters_in_names_stay_text(read):
    net = read(document(LINE.replace(">a<", ">&lt;b&gt; ]]&gt; &amp; &#x85;é<")))
    assert read(to_pnml(net)) == net


def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, exported):
    rng, outcomes = random.Random(1), Counter()
    for text in [exported, *(document(body) for body, _ in FOLLOWED.values())]:
        pieces = re.findall(r"<[^>]*>|\w+|.", text, re.DOTALL)
        for _ in range(40):
            changed, at = list(pieces), rng.randrange(len(pieces))
            changed[at] = rng.choice(["", rng.choice(pieces), re.sub(r'"\w+"', '"i"', pieces[at], count=1)])
            try:
                verdict(read("".join(changed)), "ab")
                outcomes["read"] += 1
            except SourceError as error:
                outcomes["refused"] += bool(error.line)
    assert outcomes["read"] > 50 and outcomes.total() == 40 * (len(FOLLOWED) + 1)


def token_game(steps, final, trace):
    """The verdict by the textbook firing rule, trying every silent step."""

    def after(markings, label):
        return {
            "".join(sorted((Counter(marking) - Counter(inputs) + Counter(outputs)).elements()))
            for marking in markings
            for own, inputs, outputs in steps
            if own == label and Counter(inputs) <= Counter(marking)
        }

    def closed(markings):
        more = after(markings, None) - markings
        return closed(markings | more) if more else markings

    markings = closed({"i"})
    for number, label in enumerate(trace, 1):
        if not (markings := closed(after(markings, label))):
            return number
    return "fits" if final in markings else "incomplete"


def test_random_nets_get_the_verdicts_of_the_token_game(read):
    rng, seen = random.Random(2), Counter()
    for _ in range(80):
        steps = [("a", "i", "".join(rng.choices("ipqo", k=rng.randint(1, 2))))]
        for _ in range(6):
            label, inputs = (
                rng.choice(["a", "b", None, None]),
                "".join(rng.choices("ipqo", k=rng.choice([1, 1, 2]))),
            )
            steps.append(
                (label, inputs, "".join(rng.choices("ipqo", k=rng.randint(0, 2 if label else len(inputs)))))
            )
        body = places("ipqo") + "".join(step(f"t{n}", *each) for n, each in enumerate(steps)) + finals("o")
        net = read(document(body))
        for trace in (each for size in (1, 2, 3) for each in itertools.product("ab", repeat=size)):
            expected = token_game(steps, "o", trace)
            assert verdict(net, trace) == expected, json.dumps([steps, trace])
            seen[expected] += 1
    assert min(seen["fits"], seen["incomplete"], seen[2]) > 25
