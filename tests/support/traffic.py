"""Conversations written in one line, and the core's verdict on them."""

import json
import re
from functools import cache

from msgspec import Struct

from streamcpn.monitor.monitor import Monitor
from streamcpn.monitor.rules import Protocol, Rules
from streamcpn.net.message import Message
from streamcpn.notation.compiler import compile_diagram
from streamcpn.notation.reader import parse_diagram
from streamcpn.times import SECOND, parse_time
from streamcpn.topology.loader import load_topology

START = parse_time("2026-01-05T10:00:00Z")
_LINE = re.compile(r"(?P<sender>[^>\s]*)>(?P<to>\S*) (?P<kind>\S+)(?P<options>[^{]*)(?P<content>\{.*)?")


def at(seconds):
    return START + round(float(seconds) * SECOND)


def messages(script, protocol=None, **common):
    """Parts like `a>b,c cfp @1 by=5 {"price": 3}`, split by `;`. A part without `@` comes a second later."""
    found, time = [], START
    for part in script.split(";"):
        line = _LINE.fullmatch(part.strip())
        options = dict(
            word.replace("@", "at=", word[0] == "@").split("=") for word in line["options"].split()
        )
        time = at(options["at"]) if "at" in options else time + SECOND
        fields = {
            "sender": line["sender"] or None,
            "receivers": tuple(filter(None, line["to"].split(","))),
            "protocol": options.get("protocol", protocol),
            "reply_by": at(options["by"]) if "by" in options else None,
            "received_at": at(options["received"]) if "received" in options else None,
            "reply_to": tuple(filter(None, options.get("reply_to", "").split(","))),
            "message_id": options.get("id"),
            "content": json.loads(line["content"]) if line["content"] else None,
        }
        found.append(Message(options.get("in", "c1"), line["kind"], time, **fields | common))
    return found


@cache
def built_in(name):
    return load_topology(name).rules


def net_of(body):
    """The net of a diagram whose lines are split by `;`."""
    lines = ["sequenceDiagram", "title p", *(line.strip() for line in body.split(";"))]
    return compile_diagram(parse_diagram("\n".join(lines)))


def drawn(body, **policy):
    return Rules((Protocol(net_of(body)),), default_protocol="p", **policy)


class Verdict(Struct):
    violations: list
    states: list

    @property
    def faults(self):
        """Like `wrong-party x; unfinished b`."""
        return "; ".join(" ".join((each.kind, *each.blame)) for each in self.violations)

    @property
    def state(self):
        return self.states[-1]


def judge(rules, script, protocol=None, finalize=True):
    monitor = Monitor(rules)
    heard = messages(script, protocol) if isinstance(script, str) else script
    monitor.feed(sorted(heard, key=lambda message: message.time))
    if finalize:
        monitor.finalize()
    output = monitor.take()
    return Verdict(output.violations, output.states)
