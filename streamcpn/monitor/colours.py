"""How the stepping reads a message's content and words a fault, so that `tracing` can watch it."""

from collections.abc import Callable, Mapping
from typing import Any

from streamcpn.net.expression import compile_expression, read_path
from streamcpn.net.message import Message

Env = Mapping[str, Any]
Path = tuple[str | int, ...]


class Colours:
    def read(self, message: Message, path: Path) -> Any:
        return read_path(message, path)

    def evaluate(self, source: str, message: Message | None, env: Env) -> Any:
        return compile_expression(source).evaluate(message, env)

    def holds(self, source: str, message: Message | None, env: Env) -> bool:
        return compile_expression(source).holds(message, env)

    def time(self, source: str, message: Message | None, env: Env) -> int | None:
        value = compile_expression(source).evaluate(message, env)
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 2**62:
            return None
        return int(value)

    def words(self, say: Callable[..., str], *facts: Any) -> str:
        """A fault whose summary is made in this way can be learnt."""
        return say(*facts)


COLOURS = Colours()
