"""The text of a first topology, its protocol, and traffic to try them on."""

import json
from typing import Any

import yaml

from streamcpn.topology.draft import Draft
from streamcpn.topology.proposal import Proposal

_ADVICE = {
    "conversation_id": "what the messages of one conversation share",
    "performative": "the kind of message, as the diagram's arrows name it",
    "sender": "who is blamed for a wrong message",
    "receivers": "one name or a list",
    "timestamp": "without it, the Kafka record's time serves",
    "content": "what guards read",
}

EXAMPLE_PROTOCOL = """\
sequenceDiagram
    title {name}
    %% An arrow's label is a message's kind. A guard follows in [ ] and a deadline in {{ }}.
    Customer->>Shop: order [content.amount > 0]
    alt
        Shop->>Customer: confirm {{within 5s}}
        Shop->>Customer: ship {{within 30m}}
    else
        Shop->>Customer: reject {{within 5s}}
    end
"""
EXAMPLE_MAPPING = Proposal(mapping={slot: f"value.{slot}" for slot in _ADVICE})


def example_traffic() -> str:
    """Two orders, of which the second is confirmed too late."""
    script = [
        ("order-1", "order", "customer-1", "shop", "00:00"),
        ("order-1", "confirm", "shop", "customer-1", "00:02"),
        ("order-2", "order", "customer-2", "shop", "00:10"),
        ("order-2", "confirm", "shop", "customer-2", "00:19"),
        ("order-1", "ship", "shop", "customer-1", "05:00"),
        ("order-2", "ship", "shop", "customer-2", "06:00"),
    ]
    lines = []
    for order, kind, sender, receiver, clock in script:
        message = {"conversation_id": order, "performative": kind, "sender": sender, "receivers": [receiver]}
        content = {"content": {"amount": 3}} if kind == "order" else {}
        lines.append(json.dumps(message | {"timestamp": f"2026-01-05T10:{clock}Z"} | content))
    return "\n".join(lines) + "\n"


def topology_text(name: str, topics: list[str], proposal: Proposal, draft: Draft) -> str:
    rules: dict[str, Any] = dict(proposal.mapping)
    if draft.renamed:
        rules["performative"] = {"from": rules["performative"], "translate": draft.renamed}
    mapping = "".join(_mapping_line(slot, rules) for slot in _ADVICE | rules)
    return f"""\
# What StreamCPN overhears, and what it holds that to. docs/topology.md has every key.
version: 1
name: {_inline(name)}

sources:
  - topics: {_inline(topics)}
    format: {proposal.format}
    # Where each part of a message is: a path from value, key or headers; [a, b] for the first that is there.
    mapping:
{mapping}    # Pass over the records that belong to no conversation:
    # filter: value.type != "heartbeat"

protocols:
  - file: {_inline(f"{name}.mmd")}

# With several protocols, map `protocol` or let each conversation's first message choose.
default_protocol: {_inline(name)}

time:
  grace: 2s      # how far out of order messages may arrive
  idle: {draft.idle:<8} # the silence after which an unfinished conversation is reported
  retention: 1h  # how long an ended one is remembered

# outputs:
#   redaction: [content]  # keep message content out of every output
"""


def _mapping_line(slot: str, rules: dict[str, Any]) -> str:
    advice = _ADVICE.get(slot, "a second message with the same id is a retry, and is ignored")
    if slot in rules:
        return f"      {f'{slot}: {_inline(rules[slot])}':<40}  # {advice}\n"
    return f"      {f'# {slot}: value.{slot}':<40}  # {advice}\n"


def _inline(value: Any) -> str:
    text = yaml.safe_dump(value, default_flow_style=True, width=2**20, sort_keys=False)
    return text.removesuffix("...\n").strip()
