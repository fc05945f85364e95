"""A drawn arrow to the messages that it stands for."""

import re
from dataclasses import replace

from streamcpn.errors import SourceError
from streamcpn.net.model import Inscription
from streamcpn.notation.context import Context
from streamcpn.notation.diagram import Arrow, Body, Loop
from streamcpn.notation.labels import Label, read_annotations
from streamcpn.notation.prose import plain
from streamcpn.notation.statements import Signal, mistake, quoted


def read_arrow(signal: Signal, context: Context) -> Body:
    where, whole = signal.where, context.whole
    if signal.sender == signal.receiver:
        whole.labels.find(signal.label)
        whole.remark(
            where, "self-message", f"{quoted(signal.label)} is left out: nobody overhears a self-message"
        )
        return ()
    label = _label(signal, context)
    if label is None:
        whole.remark(where, "unheard", f"{quoted(signal.label)} is left out: `labels` maps it to nothing")
        return ()
    if signal.two_headed:
        raise mistake(where, "an arrow with two heads has no one sender", "draw an arrow each way")
    whole.spend("arrows", where)
    kinds = _kinds(label.words)
    if not kinds:
        raise mistake(where, "the arrow names no kind of message", "write it after a colon")
    said = read_annotations(label.annotations or "", where, lambda text: context.expression(text, where))
    guard = None if label.guard is None else context.expression(label.guard, where)
    whole.vocabulary.messages.update(
        [said.name] if said.name else (re.sub(r"\W", "_", kind) for kind in kinds)
    )
    sender, receiver = context.role(signal.sender, where), context.role(signal.receiver, where)
    inscription = Inscription(guard=guard, **said.inscription)
    arrow = Arrow(where, sender, receiver, kinds, signal.label, said.name, said.state, inscription)
    body: Body = (arrow,)
    if said.acknowledged:
        answer = Arrow(where, receiver, sender, (said.acknowledged,), said.acknowledged, state=said.state)
        body = (replace(arrow, state=None), answer)
    return (Loop(where, body, *said.times),) if said.times else body


def _label(signal: Signal, context: Context) -> Label | None:
    """After the topology's `labels`. What these say is added to the arrow's own guard and annotations."""
    where, whole = signal.where, context.whole
    try:
        own = context.split(signal.label, where)
    except SourceError:
        # A label that is mapped as a whole may be any text.
        if whole.labels.find(signal.label) is None:
            raise
        own = Label(signal.label, None, None)
    found = whole.labels.find(signal.label, own.words)
    if found is None:
        if any(re.search(r"[\s\[{(]", kind) for kind in _kinds(own.words)):
            text = f"{quoted(plain(own.words))} is the kind, word for word; `labels` can map it"
            whole.remark(where, "prose-label", text)
        return own
    if not found[1].strip():
        return None
    mapped = context.split(found[1], where)
    if found[0] == 0:
        return mapped
    guard = f"({mapped.guard}) && ({own.guard})" if mapped.guard and own.guard else mapped.guard or own.guard
    return Label(mapped.words, guard, ", ".join(filter(None, (mapped.annotations, own.annotations))))


def _kinds(words: str) -> tuple[str, ...]:
    """A `|` inside brackets or quotes, or beside another, is prose."""
    text = plain(words)
    kinds = tuple(dict.fromkeys(kind.strip() for kind in text.split("|")))
    if all(kinds) and not re.search(r"[\[{(\"][^\]})]*\|", text):
        return kinds
    return (text,) if text.strip("| ") else ()
