"""A net as PNML: a plain outline that any tool reads, and the whole net for reading back."""

import re
from collections import Counter
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from streamcpn.net.model import ROOT, Close, Net, Open, Transition
from streamcpn.notation.pnml.payload import TOOL, VERSION, outline_digest, payload_text
from streamcpn.notation.pnml.plain import PlainNet, PlainTransition

_GRAMMAR = "http://www.pnml.org/version-2009/grammar"
_NOT_XML = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_COLUMN, _ROW = 90, 70


def to_pnml(net: Net) -> str:
    plain = _outline(net)
    root = Element("pnml", xmlns=f"{_GRAMMAR}/pnml")
    top = SubElement(root, "net", id="net", type=f"{_GRAMMAR}/ptnet")
    _label(top, "name", net.name)
    _draw(SubElement(top, "page", id="page"), plain)
    final = SubElement(SubElement(top, "finalmarkings"), "marking")
    SubElement(SubElement(final, "place", idref=_ended(ROOT)), "text").text = "1"
    tool = SubElement(top, "toolspecific", tool=TOOL, version=VERSION)
    SubElement(tool, "colouredNet", outline=outline_digest(plain)).text = payload_text(net)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _outline(net: Net) -> PlainNet:
    """The order of messages, with one participant in each group, and no "at any time" blocks."""
    plain = PlainNet(initial=_tokens(net.groups[ROOT].start), finals=[Counter([_ended(ROOT)])])
    plain.places = {f"p{index}": place.name for index, place in enumerate(net.places)}
    plain.places |= {_ended(index): f"{group.name} ended".strip() for index, group in enumerate(net.groups)}
    for index, transition in enumerate(net.transitions):
        if transition.during:
            continue
        inputs, outputs = _tokens(transition.inputs), _tokens(transition.outputs)
        for action in transition.actions:
            if isinstance(action, Open):
                outputs += _tokens(net.groups[action.group].start)
            elif isinstance(action, Close):
                inputs[_ended(action.group)] += 1
        if _ends_thread(net, transition):
            outputs[_ended(transition.group)] += 1
        resets = {f"p{place}" for place in transition.resets}
        kinds = (None,) if transition.message is None else net.messages[transition.message].kinds
        for number, kind in enumerate(kinds):
            label = _NOT_XML.sub(" ", kind or "").strip() or None
            plain.transitions[f"t{index}_{number}"] = PlainTransition(label, inputs, outputs, resets)
    return plain


def _ends_thread(net: Net, transition: Transition) -> bool:
    if transition.message is not None or transition.outputs:
        return False
    # A net that came from PNML has no roles, and ends by the transition that takes its last place's token.
    return bool(net.roles) or len(net.places) - 1 in transition.inputs


def _ended(group: int) -> str:
    return f"ended{group}"


def _tokens(places: tuple[int, ...]) -> Counter[str]:
    return Counter(f"p{place}" for place in places)


def _draw(page: Element, plain: PlainNet) -> None:
    positions = _positions(plain)

    def node(tag: str, key: str, name: str) -> Element:
        element = SubElement(page, tag, id=key)
        _label(element, "name", name)
        x, y = positions[key]
        SubElement(SubElement(element, "graphics"), "position", x=str(x), y=str(y))
        return element

    for key, name in plain.places.items():
        place = node("place", key, name)
        if plain.initial[key]:
            _label(place, "initialMarking", str(plain.initial[key]))
    for key, transition in plain.transitions.items():
        element = node("transition", key, transition.label or "tau")
        if transition.label is None:
            SubElement(
                element, "toolspecific", tool="ProM", version="6.4", activity="$invisible$", localNodeID=key
            )
    for key, transition in plain.transitions.items():
        arcs = [(place, key, weight) for place, weight in transition.inputs.items()]
        arcs += ((key, place, weight) for place, weight in transition.outputs.items())
        for source, target, weight in arcs:
            arc = SubElement(page, "arc", id=f"{source}-{target}", source=source, target=target)
            if weight > 1:
                _label(arc, "inscription", str(weight))
        for source in sorted(transition.resets):
            _label(
                SubElement(page, "arc", id=f"{key}-resets-{source}", source=source, target=key),
                "arctype",
                "reset",
            )


def _label(owner: Element, tag: str, text: str) -> None:
    SubElement(SubElement(owner, tag), "text").text = _NOT_XML.sub(" ", text)


def _positions(plain: PlainNet) -> dict[str, tuple[int, int]]:
    """Columns by distance from the start, for editors that lay nothing out themselves."""
    after: dict[str, list[str]] = {key: [] for key in plain.places}
    for key, transition in plain.transitions.items():
        after[key] = list(transition.outputs)
        for place in transition.inputs:
            after[place].append(key)
    columns, queue = dict.fromkeys(plain.initial, 1), list(plain.initial)
    for key in queue:
        for later in after[key]:
            if later not in columns:
                columns[later] = columns[key] + 1
                queue.append(later)
    rows, positions = Counter[int](), {}
    for key in after:
        column = columns.get(key, 1)
        rows[column] += 1
        positions[key] = (column * _COLUMN, rows[column] * _ROW)
    return positions
