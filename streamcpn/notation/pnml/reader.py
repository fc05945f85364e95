"""A PNML file to a net that the monitor can follow exactly."""

import re
from collections import Counter
from pathlib import Path

from streamcpn.net.model import Group, Inscription, MessagePlace, Net, Page, Place, Transition, Where
from streamcpn.notation.pnml.payload import read_payload
from streamcpn.notation.pnml.plain import PlainNet, plain_net
from streamcpn.notation.pnml.tree import Element, read_tree

_RUNNING = ""
"""The id of the place that keeps a token until the conversation ends, so that it ends just once."""
_COMPLETE = re.compile(r"(\+|\\+n)complete$")


def read_pnml(path: Path) -> Net:
    """Raises SourceError for a net that cannot be followed as its author meant it."""
    root = read_tree(path)
    if root.tag == "workspaceelements":
        root.refuse("this is a CPN Tools workspace, not PNML", "export the net as PNML")
    nets = root.all("net") if root.tag == "pnml" else []
    if not nets:
        root.refuse("there is no <net> inside a <pnml>")
    if len(nets) > 1:
        nets[1].refuse("the file holds a second net", "a protocol is one net: give each a file of its own")
    plain = plain_net(nets[0])
    if own := read_payload(nets[0], plain):
        return own
    _check_behaviour(nets[0], plain)
    return _net(path.stem, plain)


def _check_behaviour(net: Element, plain: PlainNet) -> None:
    if not any(transition.label for transition in plain.transitions.values()):
        net.refuse("the net has no visible transition, so there is no message to overhear")
    if not plain.initial and all(transition.inputs for transition in plain.transitions.values()):
        net.refuse("no place has an initial marking", "put a token on the place where a case begins")
    for key in plain.places:
        element = plain.elements[key]
        if element.label("capacity") not in (None, "", "0"):
            element.refuse(f'the place "{key}" has a capacity', "model it as a place of free slots")
        if any(extra.tag == "operator" for extra in element.below()):
            element.refuse(f'the place "{key}" is inside a WoPeD operator', "draw its join and split apart")
    priorities = set()
    for key, transition in plain.transitions.items():
        element = plain.elements[key]
        priorities.add(element.label("priority") or "1")
        if len(priorities) > 1:
            element.refuse(f'the transition "{key}" has a priority of its own, which cannot be followed')
        if _is_guarded(element):
            element.refuse(f'the transition "{key}" has a guard', "write guards in a sequence diagram")
        if transition.resets:
            element.refuse(
                f'the transition "{key}" has a reset arc; only normal and read arcs can be followed'
            )
        if transition.label is None and transition.outputs and not transition.inputs:
            element.refuse(f'the invisible transition "{key}" has no input, so it makes tokens without end')


def _is_guarded(transition: Element) -> bool:
    if text := transition.label("condition", "guard"):
        return text.strip("[]() ").lower() not in ("", "true")
    terms = (term for condition in transition.all("condition") for term in condition.below())
    return any(
        term.tag not in ("text", "structure", "graphics", "offset") and term.value != "true" for term in terms
    )


def _net(name: str, plain: PlainNet) -> Net:
    index = {key: number for number, key in enumerate((*plain.places, _RUNNING))}
    kinds, uses = _kinds(plain), Counter[str]()
    spellings = Counter(kind.casefold() for kind in set(kinds.values()))
    places, messages, transitions = [], [], []

    def marked(tokens: Counter[str]) -> tuple[int, ...]:
        return tuple(sorted(index[key] for key in tokens.elements()))

    for key, title in plain.places.items():
        uses[title] += 1
        title += f" ({uses[title]})" if uses[title] > 1 else ""
        places.append(Place(title, where=_where(plain.elements[key])))
    for key, transition in plain.transitions.items():
        inputs, outputs = marked(transition.inputs), marked(transition.outputs)
        if key in kinds:
            # Kinds compare without regard to case, unless the net itself tells "e" from "E".
            exact = (
                f"string(performative) == {_quoted(kinds[key])}"
                if spellings[kinds[key].casefold()] > 1
                else None
            )
            where = _where(plain.elements[key])
            messages.append(MessagePlace((kinds[key],), inscription=Inscription(exact), where=where))
            always = () if inputs else (index[_RUNNING],)
            transitions.append(Transition(inputs + always, outputs + always, len(messages) - 1))
        elif inputs:
            transitions.append(Transition(inputs, outputs))
    running = Counter([_RUNNING])
    transitions += (Transition(marked(ending), ()) for ending in _endings(plain, running))
    places.append(Place("running", "control"))
    groups = (Group(marked(plain.initial + running)),)
    return Net(name, tuple(places), tuple(messages), tuple(transitions), groups, (Page(name),))


def _kinds(plain: PlainNet) -> dict[str, str]:
    """ProM's default classifier adds the life cycle to every activity, which the events' names lack."""
    labels = {key: each.label for key, each in plain.transitions.items() if each.label}
    if all(map(_COMPLETE.search, labels.values())):
        return {key: _COMPLETE.sub("", label) or label for key, label in labels.items()}
    return labels


def _endings(plain: PlainNet, running: Counter[str]) -> list[Counter[str]]:
    """What the silent transitions take that end a conversation."""
    if plain.finals:
        return [final + running for final in plain.finals]
    taken = {place for transition in plain.transitions.values() for place in transition.inputs}
    sinks = [place for place in plain.places if place not in taken]
    if sinks or not all(transition.outputs for transition in plain.transitions.values()):
        return [running, *(Counter([sink]) for sink in sinks)]
    return [plain.initial + running]


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _where(element: Element) -> Where:
    return Where(element.file, element.line)
