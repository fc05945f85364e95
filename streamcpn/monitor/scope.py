"""Where a thread stands among its ancestors, and the names under which a config keeps its values.

A role's own name holds its agent, and a path such as `cfp.content.budget` holds what a guard will read.
The other keys begin with one of the marks below, which no role or path does.
"""

from collections.abc import Callable
from typing import Any, Final

from msgspec import Struct

from streamcpn.monitor.colours import Colours, Env
from streamcpn.monitor.marking import EMPTY_POOL, Pool
from streamcpn.monitor.program import Program
from streamcpn.net.message import Message
from streamcpn.net.model import ROOT, Bound, Group
from streamcpn.net.tables import as_json

COUNTER: Final = "#"
"""With a number: a loop's rounds. With a name: how often that call was made."""
REPLY_BY: Final = "<"
"""With a role: when its next message is due, or UNKNOWN_TIME."""
DELEGATES: Final = "@"
"""With a role: the agents that its `reply_to` named."""
MEMBERS: Final = "*"
"""With a role: its agents in the last group that closed."""
MISSED: Final = "!"
"""The last deadline that was reported."""
KEY: Final = "="
"""The value that tells a keyed thread apart."""

EARLY: Final = "# early"
"""In a ghost: the message place whose message came before its turn."""
OVERTAKEN: Final = "# overtaken"
"""In a ghost: it was the thread's real config until another ghost took a message."""

UNKNOWN_TIME: Final = -1
NOT_BEFORE: Final = ""
"""Stands for a not-before time among a pool's barriers."""


class Scope(Struct, frozen=True, eq=False):
    program: Program
    fold: Callable[[str], str]
    """Makes agent names comparable."""
    most_markings: int
    colours: Colours
    group: int = ROOT
    outer: Env = {}
    """The values of the ancestors."""
    pool: Pool = EMPTY_POOL
    """The thread and its siblings."""

    def inside(self, group: int, env: Env, pool: Pool) -> "Scope":
        return Scope(
            self.program, self.fold, self.most_markings, self.colours, group, self.visible(env), pool
        )

    def visible(self, env: Env) -> Env:
        return {**self.outer, **env} if self.outer else env

    def evaluate(self, source: str, message: Message | None, env: Env) -> Any:
        return self.colours.evaluate(source, message, self.visible(env))

    def holds(self, source: str, message: Message | None, env: Env) -> bool:
        return self.colours.holds(source, message, self.visible(env))

    def agent(self, role: str | None, env: Env) -> str | None:
        """Who plays a role; the role's name if nobody does yet."""
        return role and (env.get(role) or self.outer.get(role) or role)

    def moment(self, bound: Bound, since: int | None, message: Message | None, env: Env) -> int | None:
        """None if it cannot be known, as in a conversation without times."""
        if since is not None and bound.base is not None:
            since = self.colours.time(bound.base, message, self.visible(env))
        return None if since is None else since + bound.offset

    def thread_names(self, env: Env) -> tuple[str, ...]:
        """As `call 3`, for a thread that no agent's name tells apart."""
        return (f"{self.program.net.groups[self.group].name} {as_json(env[KEY])}",) if KEY in env else ()

    def thread_key(self, group: Group, value: Any) -> str:
        """Keys keep their JSON type: 1, 1.0 and "1" are three threads."""
        if group.role is None:
            return as_json(value)
        return self.fold(str(value))
