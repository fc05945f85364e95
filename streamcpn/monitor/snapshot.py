"""A conversation as its state record tells it."""

from collections import Counter
from itertools import islice
from typing import Any

import msgspec

from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.hearing import root_scope
from streamcpn.monitor.marking import Config, Thread
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.scope import KEY, MEMBERS, Scope
from streamcpn.monitor.silence import claims
from streamcpn.monitor.verdicts import LISTED, Expected, Snapshot
from streamcpn.net.message import Message


class _Census:
    def __init__(self) -> None:
        self.marking: dict[str, list[dict[str, str]]] = {}
        self.tokens: Counter[str] = Counter()
        self.roles: dict[str, dict[str, None]] = {}

    def count(self, thread: Thread, scope: Scope, outer: dict[str, str]) -> None:
        """Where a thread has several configs, a place shows if any of them marks it."""
        net = scope.program.net
        shown: Counter[int] = Counter()
        colour = outer
        for config in reversed(thread.configs):
            shown |= Counter(token.shown for token in config.tokens if token.place not in scope.program.hosts)
            colour = outer | self._colour(config, scope)
        for place, count in sorted(shown.items()):
            if net.places[place].kind == "joint":
                name = net.places[place].name
                self.tokens[name] += count
                listed = self.marking.setdefault(name, [])
                listed += [colour] * min(count, LISTED - len(listed))
        first = thread.configs[0]
        for group, pool in sorted(first.pools.items()):
            host = next(token for token in first.tokens if token.place == net.groups[group].host)
            if not pool.size and net.places[host.shown].kind == "joint":
                self.tokens[net.places[host.shown].name] += 1
                self.marking.setdefault(net.places[host.shown].name, []).append(colour)
            for _, child in pool.members():
                self.count(child, scope.inside(group, first.env, pool), colour)

    def _colour(self, config: Config, scope: Scope) -> dict[str, str]:
        net, env = scope.program.net, config.env
        colour = {role: env[role] for role in net.roles if role in env}
        for role in net.roles:
            for agent in (*env.get(f"{MEMBERS}{role}", ()), *([env[role]] if role in env else ())):
                self.roles.setdefault(role, {})[agent] = None
        if KEY in env:
            colour[net.groups[scope.group].name] = _as_text(env[KEY])
        return colour


def _as_text(key: Any) -> str:
    return key if isinstance(key, str) else msgspec.json.encode(key).decode()


def snapshot(conversation: Conversation, rules: Rules, message: Message | None = None) -> Snapshot:
    census, expected = _Census(), tuple[Expected, ...]()
    for run in conversation.runs[:1]:
        scope = root_scope(run.protocol, rules)
        census.count(run.root, scope, {})
        owed = (each for claim in claims(run.root, scope) for each in claim.expected)
        expected = tuple(dict.fromkeys(islice(owed, LISTED)))
    timed = conversation.timed
    return Snapshot(
        conversation_id=conversation.id,
        protocol=conversation.protocol,
        protocol_version=conversation.protocol_version,
        status=conversation.status,
        step=conversation.step,
        violations=conversation.violations,
        errors=conversation.errors,
        marking=census.marking,
        tokens=dict(census.tokens),
        roles={role: sorted(agents)[:LISTED] for role, agents in census.roles.items()},
        expected=expected,
        response_times=dict(sorted(conversation.response_times.items())),
        transmission_times=dict(sorted(conversation.transmission_times.items())),
        started_at=conversation.started_at if timed else None,
        updated_at=conversation.updated_at if timed else None,
        message=message,
    )
