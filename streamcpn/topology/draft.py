"""A first diagram, drawn from the commonest course of a sample's conversations."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from streamcpn.net.message import Message
from streamcpn.times import DAY, HOUR

_MOST_ARROWS = 30
_PLAIN_KIND = re.compile(r"[\w./-]+( [\w./-]+)*")
# Mermaid's keywords, and the two roles that stand in for unknown parties.
_NO_ROLE = re.compile(
    "|actor|alt|and|as|autonumber|activate|box|break|create|critical|deactivate|destroy|details|else|end|"
    "links?|loop|note|off|opt|option|over|par|participant|properties|rect|title|producer|topic",
    re.IGNORECASE,
)
_HEADING = """\
sequenceDiagram
    title {name}
    %% A draft: the commonest course of the sample. Add the other legal ones with alt, opt and loop,
    %% and a deadline by ending an arrow with {{within 5s}}. See docs/notation.md.
"""


@dataclass(frozen=True)
class Draft:
    diagram: str
    remark: str | None = None
    renamed: dict[str, str] = field(default_factory=dict)
    """The arrow's label for each kind that an arrow cannot spell."""
    idle: str = "1h"


def draft_protocol(name: str, messages: Iterable[Message]) -> Draft:
    conversations: dict[str, list[Message]] = defaultdict(list)
    for message in sorted(messages, key=lambda message: message.time):
        conversations[message.conversation_id].append(message)
    courses = {key: tuple(each.performative for each in heard) for key, heard in conversations.items()}
    counts = Counter(courses.values())
    key = max(courses, key=lambda key: (counts[courses[key]], len(courses[key])))
    remark = f"{name}.mmd is the course that {counts[courses[key]]} of the {len(courses)} conversations take"
    if len(courses[key]) > _MOST_ARROWS:
        remark += f", cut after {_MOST_ARROWS} messages"
    roles: dict[str, str] = {}
    labels = {kind: kind for course in counts for kind in course if _PLAIN_KIND.fullmatch(kind)}
    arrows = "".join(_arrow(message, roles, labels) for message in conversations[key][:_MOST_ARROWS])
    renamed = {kind: label for label, kind in labels.items() if kind != label}
    return Draft(_HEADING.format(name=name) + arrows, f"{remark}.", renamed, _idle(conversations.values()))


def _idle(conversations: Iterable[list[Message]]) -> str:
    """Well above the longest silence that a conversation of the sample came back from."""
    pairs = (pair for heard in conversations for pair in pairwise(each for each in heard if each.timed))
    enough = 2 * max((after.time - before.time for before, after in pairs), default=0)
    return "1h" if enough <= HOUR else f"{min(enough // DAY + 1, 3650)}d"


def _arrow(message: Message, roles: dict[str, str], labels: dict[str, str]) -> str:
    sender = _role(message.sender, roles) or "Producer"
    receiver = _role(next(iter(message.receivers), None), roles) or "Topic"
    kind = message.performative
    label = kind if _PLAIN_KIND.fullmatch(kind) else "-".join(re.findall(r"\w+", kind)) or "message"
    return f"    {sender}->>{receiver}: {_unique(label, labels, kind)}\n"


def _role(agent: str | None, roles: dict[str, str]) -> str | None:
    if agent is None:
        return None
    words = "".join(word.capitalize() for word in re.findall(r"[A-Za-z]+", agent.partition("@")[0])[-3:])
    return _unique(f"{words}Agent" if _NO_ROLE.fullmatch(words) else words, roles, agent)


def _unique(wish: str, taken: dict[str, str], owner: str) -> str:
    name, number = wish, 1
    while taken.setdefault(name, owner) != owner:
        number += 1
        name = f"{wish}{number}"
    return name
