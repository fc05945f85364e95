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
from streamcpn.monitor.shapes import Run, Shape
from streamcpn.monitor.silence import claims
from streamcpn.monitor.tracing import Stage
from streamcpn.monitor.verdicts import LISTED, Expected, Snapshot
from streamcpn.net.message import Message

_MOST_TRACED = 12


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


Counted = tuple[dict[str, list[dict[str, str]]], dict[str, int], dict[str, list[str]], list[Expected]]
"""The marking, the tokens, the roles and what is owed. The lists are in no fixed order."""


def _count(runs: tuple[Run, ...], rules: Rules) -> Counted:
    census, expected = _Census(), list[Expected]()
    for run in runs[:1]:
        scope = root_scope(run.protocol, rules)
        census.count(run.root, scope, {})
        expected += islice((each for claim in claims(run.root, scope) for each in claim.expected), LISTED)
    roles = {role: list(agents) for role, agents in sorted(census.roles.items())}
    return dict(sorted(census.marking.items())), dict(sorted(census.tokens.items())), roles, expected


def _count_by_shape(conversation: Conversation, shape: Shape, rules: Rules) -> Counted | None:
    arguments, censuses = (conversation, conversation.names, conversation.values, None), shape.censuses
    for traced in censuses:
        found: Counted | None = traced.run(*arguments)
        if found is not None:
            return found
    if len(censuses) >= _MOST_TRACED:
        return None
    stage = Stage(rules, conversation.names, None, agents_in_order=False)
    try:
        counted = _count(stage.conversation(conversation).runs, stage.rules)
    except TypeError:
        counted = None
    # A list that was cut short would keep other entries under other names.
    whole = counted and len(counted[3]) < LISTED and max(counted[1].values(), default=0) < LISTED
    censuses.append(stage.trace.close(counted if whole else ()))
    return _count_by_shape(conversation, shape, rules) if whole else None


def _by_values(colour: dict[str, str]) -> list[str]:
    return [*colour.values()]


def _by_parties(each: Expected) -> tuple[str, str, str, int]:
    return each.sender or "", each.receiver or "", each.performative, each.by or 0


def snapshot(conversation: Conversation, rules: Rules, message: Message | None = None) -> Snapshot:
    counted = conversation.shape and _count_by_shape(conversation, conversation.shape, rules)
    marking, tokens, roles, expected = counted or _count(conversation.runs, rules)
    for colours in marking.values():
        if len(colours) > 1:
            colours.sort(key=_by_values)
    for agents in roles.values():
        agents.sort()
        del agents[LISTED:]
    timed = conversation.timed
    return Snapshot(
        conversation_id=conversation.id,
        protocol=conversation.protocol,
        protocol_version=conversation.protocol_version,
        status=conversation.status,
        step=conversation.step,
        violations=conversation.violations,
        errors=conversation.errors,
        marking=marking,
        tokens=tokens,
        roles=roles,
        expected=tuple(sorted(set(expected), key=_by_parties)) if expected else (),
        response_times=conversation.response_times,
        transmission_times=conversation.transmission_times,
        started_at=conversation.started_at if timed else None,
        updated_at=conversation.updated_at if timed else None,
        instance=conversation.instance(rules.key(conversation.id)),
        message=message,
    )
