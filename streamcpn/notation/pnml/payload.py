"""The whole coloured net, as JSON in a tool-specific element beside its plain outline.

The element holds a digest of the outline, so that changes made in another tool are not lost in silence.
"""

import json
from collections.abc import Iterator
from hashlib import blake2b

import msgspec

from streamcpn.net.expression import ExpressionError, compile_expression
from streamcpn.net.model import Close, Net, Open, Require
from streamcpn.notation.pnml.plain import PlainNet
from streamcpn.notation.pnml.tree import Element

TOOL = "StreamCPN"
VERSION = "1"
_AGAIN = "export it again from its diagram"


def payload_text(net: Net) -> str:
    return json.dumps(msgspec.to_builtins(net), separators=(",", ":"))


def outline_digest(plain: PlainNet) -> str:
    """Layout, order and the names of places do not change it."""
    transitions = {
        key: (each.label, each.inputs, each.outputs, sorted(each.resets))
        for key, each in plain.transitions.items()
    }
    text = json.dumps([transitions, plain.initial, plain.finals], sort_keys=True)
    return blake2b(text.encode(), digest_size=8).hexdigest()


def read_payload(element: Element, plain: PlainNet) -> Net | None:
    """None if another tool wrote the net. Raises SourceError."""
    tool = next((each for each in element.all("toolspecific") if each.attributes.get("tool") == TOOL), None)
    if tool is None:
        return None
    if (version := tool.attributes.get("version")) != VERSION:
        tool.refuse(f"the {TOOL} element has version {version}, and this release reads {VERSION}", _AGAIN)
    whole = tool.first("colourednet") or tool.refuse(f"the {TOOL} element holds no net", _AGAIN)
    if whole.attributes.get("outline") != outline_digest(plain):
        hint = (
            f"{_AGAIN}, or delete this element to follow the changed net without roles, guards and deadlines"
        )
        tool.refuse(f"the net's transitions, arcs or markings were changed after {TOOL} wrote it", hint)
    try:
        net = msgspec.json.decode(whole.text, type=Net)
        for source in filter(None, _expressions(net)):
            compile_expression(source)
    except (msgspec.DecodeError, RecursionError, ExpressionError) as error:
        whole.refuse(f"the {TOOL} element is damaged: {error}", _AGAIN)
    if not net.groups or not all(index is None or 0 <= index < size for index, size in _references(net)):
        whole.refuse(f"the {TOOL} element is damaged: it refers to a part that the net lacks", _AGAIN)
    return net


def _expressions(net: Net) -> Iterator[str | None]:
    for group in net.groups:
        yield from (group.key, group.members)
    for each in (message.inscription for message in net.messages):
        yield from (each.guard, each.thread, each.alias)
        yield from (bound.base for bound in (each.deadline, each.not_before) if bound)
        yield from (check.condition for check in each.checks)
        yield from (part for one in each.sets for part in (one.key, one.value, one.condition))
        reports = filter(None, (each.report, *(check.report for check in each.checks)))
        yield from (report.blame for report in reports if report.blame not in net.roles)
    for transition in net.transitions:
        yield from (action.condition for action in transition.actions if isinstance(action, Require))


def _references(net: Net) -> Iterator[tuple[int | None, int]]:
    """Every index, with the number that it must stay below. A parent comes before its children."""
    places, groups, messages = len(net.places), len(net.groups), len(net.messages)
    named: list[int | None] = list(net.branch_ends)
    for place in net.places:
        yield from ((place.group, groups), (place.page, len(net.pages) or 1), (place.after, messages))
        yield from ((branch, len(net.branch_ends)) for branch in place.branch)
    for each in net.transitions:
        named += (*each.inputs, *each.outputs, *each.during, *each.unless, *each.resets)
        yield from ((each.message, messages), (each.group, groups))
        yield from ((action.group, groups) for action in each.actions if isinstance(action, Open | Close))
    for number, group in enumerate(net.groups):
        named += (*group.start, -1 if number and group.host is None else group.host)
        yield group.parent, number
    for number, page in enumerate(net.pages):
        named += (*page.input_sockets, *page.output_ports)
        yield page.parent, number
    yield from ((index, places) for index in named)
