"""Which agents may play a message's roles, and which threads the message may belong to."""

from typing import Any, NamedTuple

from msgspec import Struct

from streamcpn.monitor.colours import Env
from streamcpn.monitor.marking import Pool
from streamcpn.monitor.scope import DELEGATES, Scope
from streamcpn.net.message import Message
from streamcpn.net.model import Group, MessagePlace

Bindings = tuple[tuple[str, str], ...]


class Delivery(Struct, frozen=True):
    """A message as it reaches one of its receivers."""

    message: Message
    kind: str
    receiver: str | None
    step: int
    timed: bool
    forgiving: bool = False
    """Its true place in the order is lost, so nothing that follows from it is owed."""
    restart_before: int = 0
    """Threads born up to this step belong to an earlier use of the id, and may start again."""
    any_guard: bool = False
    any_count: bool = False

    @property
    def arrival(self) -> int | None:
        """From when the next message's time counts."""
        message = self.message
        if not self.timed:
            return None
        return message.time if message.received_at is None else max(message.time, message.received_at)


def bind(place: MessagePlace, delivery: Delivery, env: Env, scope: Scope) -> Bindings | None:
    """The roles that the delivery would bind for the first time; None if the wrong agents are on it."""
    sender, receiver = delivery.message.sender, delivery.receiver
    new: Bindings = ()
    for role, agent in ((place.sender, sender), (place.receiver, receiver)):
        if role is None or agent is None or role in scope.program.net.free_roles:
            continue
        if role in env or role in scope.outer:
            if not plays(agent, role, env, scope):
                return None
        elif may_take(agent, role, place, delivery, scope.visible(env), scope):
            new += ((role, agent),)
        else:
            return None
    return new


def plays(agent: str, role: str, env: Env, scope: Scope) -> bool:
    bound = env.get(role) or scope.outer.get(role)
    if bound == agent:
        return True
    folded = scope.fold(agent)
    return bound is not None and (scope.fold(bound) == folded or folded in delegates(role, env, scope))


def delegates(role: str | None, env: Env, scope: Scope) -> list[str]:
    key = f"{DELEGATES}{role}"
    return env.get(key) or scope.outer.get(key) or []


def may_take(
    agent: str, role: str, place: MessagePlace, delivery: Delivery, visible: Env, scope: Scope
) -> bool:
    """An agent plays one role, unless the diagram says otherwise or the agent writes to itself."""
    fold, sender = scope.fold, delivery.message.sender
    folded = fold(agent)
    to_itself = (
        sender is not None and delivery.receiver is not None and fold(sender) == fold(delivery.receiver)
    )
    return not any(
        other in visible
        and other != role
        and fold(visible[other]) == folded
        and (role, other) not in scope.program.shared
        and not (to_itself and other in (place.sender, place.receiver))
        for other in scope.program.net.roles
    )


class Address(NamedTuple):
    colour: Any
    """The agent or value that a new thread would have; None if the message cannot start one here."""
    places: list[int]
    """The message places by which the message could go to this thread."""


def addresses(index: int, pool: Pool, delivery: Delivery, env: Env, scope: Scope) -> dict[str, Address]:
    """By key, the threads of a group that the delivery may be meant for, whether they exist or not."""
    program = scope.program
    group = program.net.groups[index]
    found: dict[str, Address] = {}
    for message in program.within[index, delivery.kind]:
        place = program.net.messages[message]
        own = place.inscription.thread if program.group_of[message] == index else None
        colour = _colour(place, own, group, delivery, env, scope)
        if colour is not None:
            key = scope.thread_key(group, colour)
            found.setdefault(key, Address(colour, [])).places.append(message)
            others = pool.aliases.get(key, ())
        elif own or group.role:
            # The message does not say whose it is, so it could be anybody's.
            others = tuple(sorted(pool.threads))
        else:
            continue
        for key in others:
            found.setdefault(key, Address(None, [])).places.append(message)
    return found


def _colour(
    place: MessagePlace, own: str | None, group: Group, delivery: Delivery, env: Env, scope: Scope
) -> Any:
    source = own or group.key
    if source:
        return scope.evaluate(source, delivery.message, env)
    if place.sender == group.role:
        return delivery.message.sender
    return delivery.receiver if place.receiver == group.role else None
