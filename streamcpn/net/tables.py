"""What `set` keeps: values that all threads of a conversation share, like the tokens of a fusion place."""

from typing import Any, Final

import msgspec
from immutables import Map
from msgspec import Struct

TABLES: Final = "%"
"""The name under which the root thread keeps them."""
Change = tuple[str, str | None]
"""An `entry_key`, and the new value as JSON or None to remove it."""


class Tables(Struct, frozen=True):
    entries: Map[str, str] = Map()
    weight: int = 0
    """Never below the stored size."""

    def changed(self, changes: tuple[Change, ...]) -> "Tables":
        entries, weight = self.entries, self.weight
        for key, value in changes:
            if key in entries:
                entries, weight = entries.delete(key), weight - _weight(key, entries[key])
            if value is not None:
                entries, weight = entries.set(key, value), weight + _weight(key, value)
        return Tables(entries, weight)

    def read(self, name: str, key: Any = None) -> Any:
        """Raises KeyError."""
        return msgspec.json.decode(self.entries[entry_key(name, key)])


NO_TABLES: Final = Tables()


def entry_key(name: str, key: Any) -> str:
    return name if key is None else f"{name} {as_json(key)}"


def as_json(value: Any) -> str:
    return msgspec.json.encode(value, order="sorted").decode()


def _weight(key: str, value: str) -> int:
    return 16 + 2 * len((key + value).encode())
