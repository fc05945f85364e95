"""What a picture shows of a net."""

from contextlib import suppress
from random import Random

import pytest

from streamcpn.errors import SourceError
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.draw.sheets import sheets_of
from streamcpn.notation.protocols import load_protocol
from tests.draw.shipped import shipped_nets
from tests.reference.diagrams import Drawer
from tests.support.traffic import net_of


def flows(flow):
    yield flow
    for figure in flow.figures:
        if figure.inside:
            yield from flows(figure.inside)


def arcs(sheet):
    return {(source.label, target.label) for flow in flows(sheet.flow) for source, target in flow.arcs}


def labels(sheet, **wanted):
    figures = sheet.flow.everything()
    return {
        each.label for each in figures if all(getattr(each, name) == value for name, value in wanted.items())
    }


def test_every_message_and_joint_place_of_every_shipped_protocol_is_shown():
    for net in shipped_nets().values():
        figures = [figure for sheet in sheets_of(net) for figure in sheet.flow.everything()]
        fired = {
            " | ".join(net.messages[each.message].kinds)
            for each in net.transitions
            if each.message is not None
        }
        assert {each.label for each in figures if each.shape == "transition"} - {""} == fired, net.name
        at_home = [each.label for each in figures if each.shape == "place" and each.tag in ("", "out")]
        assert {each.name for each in net.places if each.kind == "joint"} <= set(at_home), net.name


def test_arcs_join_a_place_and_a_transition_of_one_flow_in_shipped_and_random_nets():
    nets = list(shipped_nets().values())
    for seed in range(150):
        with suppress(SourceError):
            nets.append(compile_diagram(Drawer(Random(seed)).diagram()))
    assert len(nets) > 150
    for net in nets:
        for flow in (flow for sheet in sheets_of(net) for flow in flows(sheet.flow)):
            for arc in flow.arcs:
                assert set(arc) <= set(flow.figures), net.name
                assert sum(each.shape in ("transition", "substitution") for each in arc) == 1, net.name


def test_the_main_flow_of_contract_net_is_its_eight_places_and_the_exceptions_stand_apart():
    main, aside = sheets_of(shipped_nets()["fipa-contract-net"])
    assert labels(main, shape="place") == {
        "start",
        "called",
        "declined",
        "proposed",
        "rejected",
        "accepted",
        "done",
        "failed",
    }
    assert labels(main, final=True, shape="place") == {"declined", "rejected", "done", "failed"}
    assert labels(main, initial=True) == {"start"}
    assert [each.shape for each in main.flow.figures] == ["frame"]
    assert aside.exceptions
    assert {"not-understood", "cancel"} <= labels(aside, shape="transition")


def test_a_nested_protocol_is_a_substitution_transition_between_sockets_and_a_page_between_ports():
    top, page = sheets_of(shipped_nets()["paper-nested"])
    assert {
        ("after offer", "paper-commitment"),
        ("paper-commitment", "after request-pay"),
        ("after request-pay", "goodbye"),
    } <= arcs(top)
    assert labels(top, tag="socket") == labels(page, tag="out") == {"after request-pay"}
    assert labels(page, tag="in") == {"after offer"}
    assert "request-good" in labels(page) - labels(top)


def test_ports_that_lead_the_same_way_share_one_socket():
    top, page = sheets_of(shipped_nets()["paper-brokering"])
    (socket,) = (each for each in top.flow.everything() if each.tag == "socket")
    assert set(socket.places) == labels(page, tag="out")
    assert len(socket.places) == 3


def test_pages_within_pages_are_each_one_step_of_their_parent(tmp_path):
    for name, body in {
        "a": "Note over A,B: ref b.mmd\nB->>A: bye",
        "b": "Note over A,B: ref c.mmd",
        "c": "A->>B: hi",
    }.items():
        (tmp_path / f"{name}.mmd").write_text(f"sequenceDiagram\nparticipant A\nparticipant B\n{body}\n")
    assert [arcs(sheet) for sheet in sheets_of(load_protocol(tmp_path / "a.mmd")[0])] == [
        {("start", "b"), ("b", "after hi"), ("after hi", "bye"), ("bye", "after bye")},
        {("start", "c"), ("c", "after hi")},
        {("start", "hi"), ("hi", "after hi")},
    ]


@pytest.mark.parametrize(
    "written", ["within 5s", "after 2m", "delivered within 200ms", "by ask.reply_by", "within 1s of ask"]
)
def test_a_bound_on_time_is_shown_as_it_was_written(written):
    (sheet,) = sheets_of(net_of(f"A->>B: ask; B->>A: answer {{{written}}}"))
    assert labels(sheet, notes=(written,)) == {"answer"}
