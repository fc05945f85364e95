"""One message played on the board: what is wrong with it, if anything, and where it leads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from streamcpn.net.expression import MISSING, compile_expression, path_key, read_path
from streamcpn.net.message import Message
from streamcpn.net.model import Bound, Report
from streamcpn.net.tables import NO_TABLES, TABLES, as_json, entry_key
from streamcpn.simulate.board import Board, Chance, Env, Frame, Pool, Thread, Token, coloured, key_of
from streamcpn.simulate.wishes import Wishes

ALIASES = "=="
"""In a thread's values, the further keys that it goes by."""
_LAST = "^"


class Flaw(NamedTuple):
    kind: str
    blame: str | None
    severity: str = "error"


class Outcome(NamedTuple):
    root: Thread | None
    """None if the message is set aside, for the one flaw."""
    flaws: tuple[Flaw, ...]


def _value(source: str | None, message: Message | None, env: Env) -> Any:
    return None if source is None else compile_expression(source).evaluate(message, env)


def _moment(bound: Bound | None, chance: Chance, message: Message | None) -> int | None:
    if bound is None:
        return None
    base = chance.since if bound.base is None else _value(bound.base, message, chance.env)
    return int(base) + bound.offset if isinstance(base, int | float) else None


def earliest(chance: Chance, message: Message | None = None) -> int | None:
    return _moment(chance.place.inscription.not_before, chance, message)


def deadline(chance: Chance, message: Message | None = None) -> int | None:
    """The diagram's, or a `reply_by` that the sender was given."""
    asked = chance.frames[-1].thread.env.get(f"<{chance.place.sender}")
    asked = asked if asked and chance.since is not None and asked > chance.since else None
    drawn = _moment(chance.place.inscription.deadline, chance, message)
    return min((each for each in (asked, drawn) if each is not None), default=None)


class Taker:
    def __init__(self, board: Board, wishes: Wishes) -> None:
        self._board = board
        self._net = board.net
        self._wishes = wishes
        self._shared = {frozenset(pair) for pair in board.net.shared_roles}

    def take(self, chance: Chance, message: Message) -> Outcome | None:
        """None if the message is not for this chance at all."""
        place, rules = chance.place, chance.place.inscription
        if message.performative.casefold() not in map(str.casefold, place.kinds):
            return None
        frames, env = [chance.frames[0]], dict(chance.frames[0].thread.env)
        for frame in chance.frames[1:]:
            found = self._addressed(frame, frames[-1].thread.pools[frame.group], chance, message, env)
            if found is None:
                return None
            frames.append(found)
            env.update(found.thread.env)
        shared: dict[str, Any] = {}
        for role, agent in (
            (place.sender, message.sender),
            (place.receiver, next(iter(message.receivers), None)),
        ):
            if role and agent and role not in self._net.free_roles and env.get(role) != agent:
                if role in env or not self._is_free_for(agent, role, env):
                    return None
                env[role] = shared[role] = agent
        chance = chance._replace(frames=tuple(frames), env=env)
        exceeds = chance.exceeds or self._pool(chance).tally.get(place, 0) == rules.most_in_all
        fails = rules.guard is not None and _value(rules.guard, message, env) is not True
        if exceeds or fails:
            flaw = Flaw("count-exceeded" if exceeds else "guard-failed", message.sender)
            return None if fails and (exceeds or rules.report) else Outcome(None, (flaw,))
        if rules.sets:
            shared[TABLES] = env.get(TABLES, NO_TABLES).changed(tuple(_changes(chance, message)))
        return Outcome(self._after(chance, message, shared), tuple(self._flaws(chance, message)))

    def is_barred(self, chance: Chance) -> bool:
        """Whether it must wait for another thread's answer."""
        call, own = chance.place.inscription.after_answers, chance.frames[-1]
        return call is not None and any(
            key != own.key
            and call in thread.env.get(_LAST, ())
            and thread.env[f"#{call}"] <= own.thread.env.get(f"#{call}", 0)
            and not self._board.may_end(thread, chance.env)
            for key, thread in self._pool(chance).threads.items()
        )

    def _pool(self, chance: Chance) -> Pool:
        frames = chance.frames
        return frames[-2].thread.pools[frames[-1].group] if len(frames) > 1 else _NO_POOL

    def _is_free_for(self, agent: str, role: str, env: Env) -> bool:
        others = (each for each in self._net.roles if each != role and env.get(each) == agent)
        return all(frozenset((role, each)) in self._shared for each in others)

    def _addressed(
        self, frame: Frame, pool: Pool, chance: Chance, message: Message, env: Env
    ) -> Frame | None:
        group, place = self._net.groups[frame.group], chance.place
        own = place.inscription.thread if frame.group == chance.transition.group else None
        parties = {place.sender: message.sender, place.receiver: next(iter(message.receivers), None)}
        value = _value(own or group.key, message, env) if own or group.key else parties.get(group.role)
        if value is None:
            return frame if frame.key is not None and (own or group.role) else None
        key = key_of(group, value)
        if frame.key is not None:
            return frame if frame.key in (key, *pool.aliases.get(key, ())) else None
        if key in pool.threads and not (group.reusable and self._board.may_end(pool.threads[key], env)):
            return None
        is_free = group.role is None or self._is_free_for(key, group.role, env)
        return Frame(frame.group, key, coloured(frame.thread, group, value)) if is_free else None

    def _flaws(self, chance: Chance, message: Message) -> Iterator[Flaw]:
        rules, due, first = chance.place.inscription, deadline(chance, message), earliest(chance, message)
        if due is not None and message.time >= due:
            yield Flaw("deadline-missed", message.sender)
        if self.is_barred(chance):
            # Once a round has been decided, a thread that joins later cannot make that too early.
            is_news = self._pool(chance).tally.get(rules.after_answers, 0) < chance.env.get(
                f"#{rules.after_answers}", 0
            )
            yield Flaw("too-early" if is_news else "barred", message.sender)
        elif first is not None and message.time < first:
            yield Flaw("too-early", message.sender)
        if rules.delivered_within and (message.received_at or 0) - message.time >= rules.delivered_within:
            yield Flaw("slow-delivery", message.sender)
        failed = [each.report for each in rules.checks if _value(each.condition, message, chance.env) is True]
        for report in filter(None, (rules.report, *failed)):
            yield Flaw(report.kind, self._blamed(report, message, chance.env), report.severity)

    def _blamed(self, report: Report, message: Message, env: Env) -> str | None:
        if report.blame in self._net.roles:
            return str(env.get(str(report.blame), report.blame))
        named = _value(report.blame, message, env)
        return message.sender if named is None else str(named)

    def _after(self, chance: Chance, message: Message, shared: dict[str, Any]) -> Thread:
        place, rules, leaf = chance.place, chance.place.inscription, chance.frames[-1]
        since = max(message.time, message.received_at or message.time)
        values = {path_key(path): read_path(message, path[1:]) for path in self._wishes.recalled(place.names)}
        values |= {
            f"#{name}": leaf.thread.env.get(f"#{name}", 0) + 1
            for name in place.names
            if name in self._wishes.calls
        }
        values |= {_LAST: place.names, f"<{place.sender}": MISSING}
        values |= {f"<{place.receiver}": message.reply_by} if message.reply_by else {}
        if (alias := _value(rules.alias, message, {**chance.env, **values})) is not None:
            values[ALIASES] = (*leaf.thread.env.get(ALIASES, ()), alias)
        given = (Token(each, since) for each in chance.transition.outputs)
        thread = _with(leaf.thread, values)._replace(tokens=(*leaf.thread.tokens, *given))
        thread = self._board.settled(thread, {**chance.env, **shared} if len(chance.frames) > 1 else shared)
        for parent, child in reversed(list(zip(chance.frames, chance.frames[1:], strict=False))):
            group, pool, key = self._net.groups[child.group], parent.thread.pools[child.group], str(child.key)
            pool = pool._replace(threads=pool.threads.set(key, thread))
            if child is leaf:
                pool = _with_news(pool, chance, key, None if alias is None else key_of(group, alias))
            tokens = tuple(
                Token(each.place, since) if each.place == group.host else each
                for each in parent.thread.tokens
            )
            thread = Thread(tokens, parent.thread.env, parent.thread.pools.set(child.group, pool))
            thread = _with(thread, {f"<{place.sender}": MISSING})
        return _with(thread, shared)


_NO_POOL = Pool(Thread(()).env, None, False)


def _with(thread: Thread, values: dict[str, Any]) -> Thread:
    env = thread.env
    for name, value in values.items():
        env = env.set(name, value) if value is not MISSING else env.delete(name) if name in env else env
    return thread._replace(env=env)


def _with_news(pool: Pool, chance: Chance, key: str, alias: str | None) -> Pool:
    rules, tally = chance.place.inscription, pool.tally
    if rules.most_in_all is not None:
        tally = tally.set(chance.place, tally.get(chance.place, 0) + 1)
    if call := rules.after_answers:
        tally = tally.set(call, max(tally.get(call, 0), chance.env.get(f"#{call}", 0)))
    return pool._replace(
        tally=tally, aliases=pool.aliases if alias is None else pool.aliases.set(alias, (key,))
    )


def _changes(chance: Chance, message: Message) -> Iterator[tuple[str, str | None]]:
    for each in chance.place.inscription.sets:
        key = _value(each.key, message, chance.env)
        if (key is None) == (each.key is None) and _value(
            each.condition or "true", message, chance.env
        ) is True:
            value = _value(each.value, message, chance.env)
            yield entry_key(each.name, key), None if value is None else as_json(value)
