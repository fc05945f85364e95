"""A conversation and a message made of symbols, for the ordinary stepping to run on while it is watched."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from msgspec import structs

from streamcpn.monitor.colours import COLOURS, Colours, Env, Path
from streamcpn.monitor.conversation import Conversation
from streamcpn.monitor.rules import Rules
from streamcpn.monitor.shapes import is_small
from streamcpn.monitor.symbols import Agent, Symbol, Trace, call, term_of
from streamcpn.monitor.terms import MESSAGE
from streamcpn.net.expression import MISSING, compile_expression, path_key
from streamcpn.net.message import Message

_SETTLED = ("mode", "status", "protocol", "protocol_version", "timed", "silent", "pardons")
_OWN = ("filled", "shape", "names", "values")


class Stage:
    """`agents_in_order` is false where the caller sorts the result, so that their order need not be asked."""

    def __init__(
        self, rules: Rules, names: Sequence[str], message: Message | None, agents_in_order: bool = True
    ) -> None:
        fold = str.casefold if rules.ignore_case else str
        self._protocols = rules.protocols
        self.trace = Trace(fold if agents_in_order else None)
        self.agents = {name: Agent(self.trace, number, name) for number, name in enumerate(names)}
        self.rules = replace(rules, ignore_case=False, colours=_WatchedColours(self.trace, message))

    def field(self, owner: str, name: str, value: Any) -> Any:
        return None if value is None else Symbol(self.trace, ("field", owner, name), value)

    def has_no_agent_named_as_a_role(self) -> bool:
        """A role that nobody plays goes by its own name, which a symbol would never be found to equal."""
        roles = frozenset(role for each in self._protocols for role in each.net.roles)
        condition = call(roles.isdisjoint, tuple(self.agents.values()))
        return self.trace.require(condition, roles.isdisjoint(self.agents))

    def conversation(self, real: Conversation) -> Conversation:
        """What the stepping branches on without asking a symbol stays real, and must key the trace."""
        fields = {name: getattr(real, name) for name in real.__struct_fields__}
        symbols = {n: self.field("c", n, value) for n, value in fields.items() if n not in _SETTLED + _OWN}
        values = [Symbol(self.trace, ("value", number), value) for number, value in enumerate(real.values)]
        staged = structs.replace(real, **symbols, pardons=Conversation("", 0, 0, 0).pardons)
        self._protocols += real.protocols
        staged.runs = real.shape.filled(list(self.agents.values()), values) if real.shape else ()
        return staged

    def message(self, real: Message) -> Message:
        return Message(
            "",
            real.performative,
            self.field("m", "time", real.time),
            None if real.sender is None else self.agents[real.sender],
            tuple(self.agents[name] for name in real.receivers),
            real.protocol,
            self.field("m", "reply_by", real.reply_by),
            received_at=self.field("m", "received_at", real.received_at),
            timed=real.timed,
        )


class _WatchedColours(Colours):
    """Each reading is made on the real message, and made again whenever the trace is used."""

    def __init__(self, trace: Trace, message: Message | None) -> None:
        self._trace = trace
        self._message = message

    def read(self, message: Message, path: Path) -> Any:
        assert self._message
        trace, value = self._trace, COLOURS.read(self._message, path)
        found = trace.let(("call", COLOURS.read, MESSAGE, term_of(path)), value)
        if value is MISSING or value is None:
            found.is_(value)
            return value
        if not trace.require(call(is_small, found), is_small(value)):
            raise TypeError
        return found

    def evaluate(self, source: str, message: Message | None, env: Env) -> Any:
        if not self._call(COLOURS.evaluate, source, message, env).is_(None):
            raise TypeError

    def holds(self, source: str, message: Message | None, env: Env) -> bool:
        return bool(self._call(COLOURS.holds, source, message, env))

    def time(self, source: str, message: Message | None, env: Env) -> Any:
        result = self._call(COLOURS.time, source, message, env)
        return None if result.is_(None) else result

    def words(self, say: Callable[..., str], *facts: Any) -> Any:
        return Symbol(self._trace, call(say, *facts), None)

    def _call(self, method: Callable[..., Any], source: str, message: Message | None, env: Env) -> Symbol:
        keys = sorted(path_key(path) for path in compile_expression(source).recalls)
        recalled = {key: env[key] for key in keys if key in env}
        real = {
            key: each.value if isinstance(each, Symbol | Agent) else each for key, each in recalled.items()
        }
        term = ("call", method, term_of(source), MESSAGE if message else term_of(None), term_of(recalled))
        return self._trace.let(term, method(source, message and self._message, real))
