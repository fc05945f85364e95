"""The place/transition net of a PNML document, with its pages and reference nodes resolved."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from streamcpn.notation.pnml.tokens import Colours
from streamcpn.notation.pnml.tree import Element

MOST_NODES = 10_000
MOST_ARC_TOKENS = 200_000
_REFERS_TO = {"referenceplace": "place", "referencetransition": "transition"}
_NODES = ("place", "transition", *_REFERS_TO)
_READ_ARCS = ("read", "test", "bothdir")


class PlainTransition(NamedTuple):
    label: str | None
    """None for a silent one."""
    inputs: Counter[str]
    outputs: Counter[str]
    resets: set[str]


@dataclass
class PlainNet:
    """Places and transitions go by their ids."""

    places: dict[str, str] = field(default_factory=dict)
    """The name of each."""
    transitions: dict[str, PlainTransition] = field(default_factory=dict)
    initial: Counter[str] = field(default_factory=Counter)
    finals: list[Counter[str]] = field(default_factory=list)
    elements: dict[str, Element] = field(default_factory=dict)
    """Where each was read from."""


def plain_net(net: Element) -> PlainNet:
    parts = _on_all_pages(net)
    nodes, arcs = _by_id(parts), [part for part in parts if part.tag == "arc"]
    colours, plain, final = Colours(arcs), PlainNet(elements=nodes), Counter[str]()
    for key, node in nodes.items():
        if node.tag == "place":
            plain.places[key] = _one_line(node.label("name") or key)
            plain.initial[key] = colours.marking(node, "initialmarking", "hlinitialmarking")
            final[key] = colours.marking(node, "finalmarking")
        elif node.tag == "transition":
            plain.transitions[key] = PlainTransition(_label(node), Counter(), Counter(), set())
    real = _resolved(nodes)
    if sum(map(colours.weight, arcs)) + plain.initial.total() > MOST_ARC_TOKENS:
        net.refuse(f"the net's arcs and places hold more than {MOST_ARC_TOKENS:,} tokens in all")
    for arc in arcs:
        _add_arc(plain, arc, real, colours.weight(arc))
    markings = [each for part in parts if part.tag == "finalmarkings" for each in part.all("marking")]
    markings += (part for part in parts if part.tag == "finalmarking")
    finals = [final, *(_final_marking(marking, plain, real, colours) for marking in markings)]
    # ProM and pm4py write a marking without tokens when they know of none.
    plain.initial, plain.finals = +plain.initial, [+each for each in finals if +each]
    return plain


def _on_all_pages(page: Element) -> list[Element]:
    parts = []
    for child in page.children:
        if child.tag in ("net", "module", "instance"):
            child.refuse(f"a <{child.tag}> inside a net is not supported", "export the net flattened")
        parts += _on_all_pages(child) if child.tag == "page" else [child]
    return parts


def _by_id(parts: list[Element]) -> dict[str, Element]:
    nodes: dict[str, Element] = {}
    for node in (part for part in parts if part.tag in _NODES):
        key = node.attributes.get("id") or node.refuse(f"the {node.tag} has no id")
        if key in nodes:
            node.refuse(f'the id "{key}" is already used on line {nodes[key].line}')
        if len(nodes) == MOST_NODES:
            node.refuse(f"the net has more than {MOST_NODES:,} places and transitions")
        nodes[key] = node
    return nodes


def _resolved(nodes: dict[str, Element]) -> dict[str, str]:
    """For every id, that of the place or transition that it stands for."""
    real = {key: key for key, node in nodes.items() if node.tag not in _REFERS_TO}
    for key in nodes:
        chain: dict[str, None] = {}
        while key not in real:
            node, chain[key] = nodes[key], None
            key, kind = node.attributes.get("ref", ""), _REFERS_TO[node.tag]
            if key not in nodes or nodes[key].tag not in (kind, node.tag):
                node.refuse(f'the reference is to "{key}", which is no {kind} of the net')
            if key in chain:
                node.refuse(f'the references from "{key}" go round in a circle')
        real |= dict.fromkeys(chain, real[key])
    return real


def _label(transition: Element) -> str | None:
    extras = [each for tool in transition.all("toolspecific") for each in (tool, *tool.below())]
    for extra in (transition, *extras):
        flag = extra.value if extra.attributes.get("key") == "invisible" else extra.label("invisible")
        if extra.attributes.get("activity") == "$invisible$" or (flag or "").lower() == "true":
            return None
    event = next((extra for extra in extras if extra.tag == "logevent"), None)
    name = (event or transition).label("name")
    return _one_line(transition.attributes["id"] if name is None else name) or None


def _one_line(name: str) -> str:
    return " ".join(line.strip() for line in name.strip().splitlines())


def _add_arc(plain: PlainNet, arc: Element, real: dict[str, str], weight: int) -> None:
    source, target = (_named(arc, end, real) for end in ("source", "target"))
    inward = source in plain.places
    if inward == (target in plain.places):
        arc.refuse(f'the arc from "{source}" to "{target}" joins two {"places" if inward else "transitions"}')
    place, transition = (source, plain.transitions[target]) if inward else (target, plain.transitions[source])
    kind = (arc.label("arctype", "type") or "normal").lower()
    if kind == "reset":
        transition.resets.add(place)
    elif kind not in ("normal", "regular", *_READ_ARCS):
        arc.refuse(f'the arc is of the type "{kind}"; only normal and read arcs can be followed')
    elif weight:
        if inward or kind in _READ_ARCS:
            transition.inputs[place] += weight
        if not inward or kind in _READ_ARCS:
            transition.outputs[place] += weight


def _named(element: Element, attribute: str, real: dict[str, str]) -> str:
    key = element.attributes.get(attribute, "")
    if key not in real:
        element.refuse(f'the {element.tag}\'s {attribute}, "{key}", is not the id of a place or transition')
    return real[key]


def _final_marking(marking: Element, plain: PlainNet, real: dict[str, str], colours: Colours) -> Counter[str]:
    tokens: Counter[str] = Counter()
    for entry in marking.all("place"):
        place = _named(entry, "idref", real)
        if place not in plain.places:
            entry.refuse(f'the final marking names "{place}", which is a transition')
        tokens[place] += colours.marking(entry, "text", "value") if entry.children else 1
    return tokens
